"""Newton's method on the smoothed normal map, following μ down to zero."""

import math

import numpy as np

from ..accuracy.scaling.scaled import ScaledProblem
from ..cones.smoothing import linearize, to_pair
from ..driver.monitor import Monitor
from ..linalg.products import dot, largest
from ..support.compiled import Indices, Vector, kernel
from ..support.csr import Csr
from ..systems.square import SquareSystem, equation_errors
from .parts.line_search import Patience

# The factors on μ that a step tries, and then the halvings of a step that keeps μ.
_REDUCTIONS = np.array([1e-6, 1e-3, 0.03, 0.2, 0.5, 0.8])
_HALVINGS = 16


def newton(
    scaled: ScaledProblem,
    monitor: Monitor,
    system: SquareSystem,
    v: Vector,
    mu: float,
    width: float,
    patience: Patience,
) -> Vector:
    """Lower μ as far as keeps the residual within `width` times μ. Returns the best point."""
    heads, best, least = scaled.heads, v, math.inf
    residual = system.residual(to_pair(v, heads, mu))
    size = largest(residual)
    while mu > 1e-20 and not patience.has_run_out(min(least, mu + size)):
        monitor.check_limits()
        derivative, drift = linearize(v, heads, mu)
        system.factor(derivative, _shift(mu))
        directions = system.solve(residual), system.solve(system.image_of(drift))
        v, w, mu, size, error, length, step, trials = _advance(
            v, *directions, residual, mu, width, heads, system.equations, system.r
        )
        monitor.evaluations += trials
        if not step:
            break
        if error < least:
            best, least = v, error
        overall = error if system.covers_problem else largest(scaled.violation(w))
        monitor.record(w, overall, error, length, step)
        if error <= min(monitor.goal, 1e-3 * overall):  # What is left lies outside the core.
            break
    return best


def _shift(mu: float) -> float:
    """Of order μ², but near the end large enough to keep rounding errors out of the null space."""
    return max(1e-2 * min(mu, 1.0) ** 2, 1e-2 * min(mu, 1e-7), 1e-13)


@kernel
def _advance(
    v: Vector,
    correction: Vector,
    slope: Vector,
    residual: Vector,
    mu: float,
    width: float,
    heads: Indices,
    equations: Csr,
    r: Vector,
) -> tuple[Vector, Vector, float, float, float, float, float, int]:
    """Step along the path's tangent, which is −slope, or else take a damped corrector.

    Updates `residual`. Returns the new v, its exactly complementary w, μ, the largest residuals
    at μ and at zero, the length of the move, the step (0 if none was found) and the trials.
    """
    trial, squares, step, reduction = np.empty(len(v)), dot(residual, residual), 0.0, 1.0
    attempt, size, length = 0, 0.0, 0.0
    for attempt in range(len(_REDUCTIONS) + _HALVINGS):
        halvings = attempt - len(_REDUCTIONS)
        reduction = _REDUCTIONS[attempt] if halvings < 0 else 1.0
        step, length = step / 2 if halvings > 0 else 1.0, 0.0
        for j in range(len(v)):
            move = (1 - reduction) * mu * slope[j] - step * correction[j]
            trial[j], length = v[j] + move, max(length, abs(move))
        equation_errors(equations, r, to_pair(trial, heads, reduction * mu), residual)
        size = largest(residual)
        if halvings < 0 and size <= width * reduction * mu:
            break
        if halvings >= 0 and dot(residual, residual) <= (1 - 2e-4 * step) * squares:
            break
    else:
        step = 0.0
    w, errors = to_pair(trial, heads, 0.0), np.empty(len(residual))
    equation_errors(equations, r, w, errors)
    return trial, w, reduction * mu, size, largest(errors), length, step, attempt + 1
