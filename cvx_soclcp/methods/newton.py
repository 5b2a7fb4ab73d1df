"""Newton's method on the smoothed normal map, following μ down to zero."""

import math
from typing import NamedTuple

from ..cones.interface import SymmetricCones, from_pair
from ..linalg.products import add_scaled, dot, largest
from ..support.compiled import Vector
from ..systems.square import SquareSystem
from .parts.interface import NEAR, Events, Start, Step, Task
from .parts.patience import LOCAL, PATH, Patience

# The factors on μ that a step tries, and then the lengths of a step that keeps μ.
_REDUCTIONS = 1e-6, 1e-3, 0.03, 0.2, 0.5, 0.8
_LENGTHS = tuple(0.5**halvings for halvings in range(16))
# The residual may be this many times μ. Far from a solution, the steps keep closer to the path.
_WIDTH_NEAR, _WIDTH_FAR = 1000.0, 30.0
_SUFFICIENT_DECREASE = 2e-4
# μ² is then far below the rounding error of any product.
_LEAST_MU = 1e-20
# The shift is this share of μ². Below the second number it follows μ itself, and stops at the
# third, which keeps rounding errors out of a singular matrix's null space.
_SHIFT_SHARE, _LINEAR_BELOW, _LEAST_SHIFT = 1e-2, 1e-7, 1e-13


class _Iterate(NamedTuple):
    v: Vector
    mu: float
    residual: Vector


def newton(task: Task, start: Start) -> Events:
    scaled, core, cones, least = task.scaled, task.core, task.scaled.cones, math.inf
    assert core is not None
    width, pace = (_WIDTH_NEAR, LOCAL) if start.distance < NEAR else (_WIDTH_FAR, PATH)
    now, patience = _at(core, cones, from_pair(start.w, scaled.n), start.distance), Patience(pace)
    while now.mu > _LEAST_MU and not patience.has_run_out(
        min(least, now.mu + largest(now.residual))
    ):
        new, length, trials = _advance(core, cones, now, width)
        task.evaluations += trials
        if not length:
            return
        w = cones.to_pair(new.v, 0.0)
        error = largest(core.residual(w))
        overall = error if core.covers_problem else largest(scaled.violation(w))
        yield Step(w, overall, error, largest(new.v - now.v), length)
        if error <= task.goal < overall:  # What is left lies outside the core.
            return
        now, least = new, min(least, error)


def _at(core: SquareSystem, cones: SymmetricCones, v: Vector, mu: float) -> _Iterate:
    return _Iterate(v, mu, core.residual(cones.to_pair(v, mu)))


def _advance(
    core: SquareSystem, cones: SymmetricCones, now: _Iterate, width: float
) -> tuple[_Iterate, float, int]:
    """Go along the path's tangent as far as keeps the residual within `width` times μ, or else
    take a damped step towards the path. Also returns its length, or 0, and the trials."""
    v, mu, residual = now
    derivative, drift = cones.linearize(v, mu)
    shift = _SHIFT_SHARE * max(min(mu, 1.0) ** 2, min(mu, _LINEAR_BELOW))
    core.factor(derivative, max(shift, _LEAST_SHIFT))
    correction, tangent = core.solve(residual), core.solve(core.image_of(drift))
    corrected, trials = add_scaled(v, -1.0, correction), 0
    for reduction in _REDUCTIONS:
        trials += 1
        new = _at(core, cones, add_scaled(corrected, (1 - reduction) * mu, tangent), reduction * mu)
        if largest(new.residual) <= width * new.mu:
            return new, 1.0, trials
    squares = dot(residual, residual)
    for length in _LENGTHS:
        trials += 1
        new = _at(core, cones, add_scaled(v, -length, correction), mu)
        if dot(new.residual, new.residual) <= (1 - _SUFFICIENT_DECREASE * length) * squares:
            return new, length, trials
    return now, 0.0, trials
