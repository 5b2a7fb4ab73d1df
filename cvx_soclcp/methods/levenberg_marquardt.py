"""Levenberg-Marquardt on the smoothed normal map, for any shape of system and any cone 𝓔."""

import math

import numpy as np

from ..accuracy.scaling.scaled import ScaledProblem
from ..cones.jacobian import PairJacobian
from ..cones.smoothing import linearize
from ..driver.monitor import Monitor
from ..linalg.least_squares import DampedLeastSquares
from ..linalg.products import dot, largest, norm, times
from ..support import csr
from ..support.compiled import Vector
from ..support.csr import Csr
from ..systems.objectives import NormalMap, Point
from .parts.line_search import Patience, armijo

_LARGEST_DENSE_BLOCK = 32
# The equations that define a large block's dyads must hold almost exactly.
_DYAD_WEIGHT = 1e3


def levenberg_marquardt(
    scaled: ScaledProblem, monitor: Monitor, v: Vector, mu: float, patience: Patience
) -> None:
    objective = NormalMap(scaled)
    pair = PairJacobian(scaled.heads, scaled.p, _LARGEST_DENSE_BLOCK)
    least_squares = DampedLeastSquares(monitor.settings.linear_solver, scaled.balance.memory)
    caution, least = 0.1, math.inf
    while True:
        monitor.check_limits()
        point = objective.at(v, mu)
        jacobian, residual = _linear_model(scaled, pair, point, mu)
        least_squares.set_matrix(jacobian)
        size = norm(residual)
        direction = least_squares.solve(residual, max(caution * min(size, 1.0), 1e-12))
        slope, direction = dot(residual, times(jacobian, direction)), direction[: len(v)]
        accepted = armijo(objective.along(point, direction, mu), point, slope, monitor)
        step, trial = accepted or (0.0, point)
        caution = min(max(caution * (0.3 if step == 1 else 4), 1e-4), 1e4)
        v, error = trial.argument, largest(trial.violation)
        if error <= mu:
            mu *= max(min(0.2, mu), 0.01)
        elif trial.value > 0.8 * point.value:
            mu *= 0.5
        exact = objective.at(v)
        error = largest(exact.violation)
        monitor.record(exact.w, error, exact.value, norm(direction), step)
        least = min(least, error + mu)
        if patience.has_run_out(least) or error == 0:
            return


def _linear_model(
    scaled: ScaledProblem, pair: PairJacobian, point: Point, mu: float
) -> tuple[Csr, Vector]:
    """J and f such that the violation at v + d has about the norm of Jd + f."""
    rows, residual = scaled.balance.matrix, point.violation
    assert rows is not None
    if not scaled.side.only_equations:
        active = scaled.side.linearize(point.affine)
        rows, residual = csr.product(active, rows), times(active, residual)
    if pair.extras:
        links = rows.columns + np.arange(pair.extras)
        weights = np.full(pair.extras, _DYAD_WEIGHT)
        rows = csr.stack([rows, csr.selection(links, rows.columns + pair.extras, weights)])
    chain = pair.update(linearize(point.argument, scaled.heads, mu)[0])
    return csr.product(rows, chain), np.pad(residual, (0, pair.extras))
