"""Levenberg-Marquardt on the smoothed normal map, for any shape of system and any cone 𝓔."""

import math

import numpy as np

from ..accuracy.scaling.scaled import ScaledProblem
from ..cones.interface import Jacobian, from_pair
from ..linalg.least_squares import DampedLeastSquares
from ..linalg.products import dot, largest, norm, times
from ..support import csr
from ..support.compiled import Vector
from ..support.csr import Csr
from ..systems.objectives import Evaluation, NormalMap
from .parts.descent import armijo
from .parts.interface import Events, Start, Step, Task
from .parts.patience import PATH, Patience

# A larger block is split into dyads, whose defining equations then get this weight.
_LARGEST_DENSE_BLOCK, _DYAD_WEIGHT = 32, 1e3
# The damping is a factor times the residual. That factor starts here, stays within this range,
# and is multiplied by these after a full step and after a short one.
_CAUTION, _CAUTION_RANGE, _BOLDER, _WARIER = 0.1, (1e-4, 1e4), 0.3, 4.0
_LEAST_DAMPING = 1e-12
# On the path, μ is multiplied by itself within these limits. It is halved where a step leaves
# more than the third share of the objective.
_FASTEST, _SLOWEST, _STUCK = 0.01, 0.2, 0.8


def levenberg_marquardt(task: Task, start: Start) -> Events:
    scaled, mu = task.scaled, start.distance
    objective, v = NormalMap(scaled), from_pair(start.w, scaled.n)
    pair = scaled.cones.jacobian(scaled.p, _LARGEST_DENSE_BLOCK)
    least_squares = DampedLeastSquares(task.settings.linear_solver, task.workspace.memory)
    patience, caution, least, error = Patience(PATH), _CAUTION, math.inf, math.inf
    while error > 0 and not patience.has_run_out(least):
        point = objective.at(v, mu)
        jacobian, residual = _linear_model(scaled, pair, point, mu)
        least_squares.set_matrix(jacobian)
        damping = max(caution * min(norm(residual), 1.0), _LEAST_DAMPING)
        direction = least_squares.solve(residual, damping)
        slope, direction = dot(residual, times(jacobian, direction)), direction[: len(v)]
        accepted = armijo(task, objective.along(point, direction, mu), point, slope)
        step, trial = accepted or (0.0, point)
        caution = float(np.clip(caution * (_BOLDER if step == 1 else _WARIER), *_CAUTION_RANGE))
        if largest(trial.violation) <= mu:
            mu *= max(min(_SLOWEST, mu), _FASTEST)
        elif trial.value > _STUCK * point.value:
            mu /= 2
        exact = objective.at(v := trial.argument)
        error = largest(exact.violation)
        yield Step(exact.w, error, exact.value, norm(direction), step)
        least = min(least, error + mu)


def _linear_model(
    scaled: ScaledProblem, pair: Jacobian, point: Evaluation, mu: float
) -> tuple[Csr, Vector]:
    """J and f such that the violation at v + d has about the norm of Jd + f."""
    rows, residual = scaled.balance.matrix, point.violation
    assert rows is not None
    if not scaled.side.only_equations:
        active = scaled.side.linearize_violation(point.affine)
        rows, residual = csr.product(active, rows), times(active, residual)
    if pair.extras:
        links = rows.columns + np.arange(pair.extras)
        weights = np.full(pair.extras, _DYAD_WEIGHT)
        rows = csr.stack([rows, csr.selection(links, rows.columns + pair.extras, weights)])
    chain = pair.update(scaled.cones.linearize(point.argument, mu)[0])
    return csr.product(rows, chain), np.pad(residual, (0, pair.extras))
