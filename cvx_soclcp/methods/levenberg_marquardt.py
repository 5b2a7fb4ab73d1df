"""Levenberg-Marquardt on the smoothed normal map, for any shape of system and any cone 𝓔."""

import math

from ..cones.interface import from_pair
from ..linalg.least_squares import DampedLeastSquares
from ..linalg.products import dot, largest, norm, times
from ..systems.objectives import NormalMap
from .parts.descent import armijo
from .parts.gauss_newton import LARGEST_DENSE_BLOCK, Damping, linear_model
from .parts.interface import Events, Start, Step, Task
from .parts.patience import PATH, Patience

# On the path, μ is multiplied by itself within these limits. It is halved where a step leaves
# more than the third share of the objective.
_FASTEST, _SLOWEST, _STUCK = 0.01, 0.2, 0.8


def levenberg_marquardt(task: Task, start: Start) -> Events:
    scaled, mu = task.scaled, start.distance
    objective, v = NormalMap(scaled), from_pair(start.w, scaled.n)
    pair = scaled.cones.jacobian(scaled.p, LARGEST_DENSE_BLOCK)
    least_squares = DampedLeastSquares(task.settings.linear_solver, task.workspace.memory)
    patience, damping, least, error = Patience(PATH), Damping(), math.inf, math.inf
    rows = scaled.balance.matrix
    assert rows is not None
    while error > 0 and not patience.has_run_out(least):
        point = objective.at(v, mu)
        jacobian, residual = linear_model(scaled, rows, pair, point, mu)
        least_squares.set_matrix(jacobian)
        direction = least_squares.solve(residual, damping.for_residual(residual))
        slope, direction = dot(residual, times(jacobian, direction)), direction[: len(v)]
        accepted = armijo(task, objective.along(point, direction, mu), point, slope)
        step, trial = accepted or (0.0, point)
        damping.learn(step)
        if largest(trial.violation) <= mu:
            mu *= max(min(_SLOWEST, mu), _FASTEST)
        elif trial.value > _STUCK * point.value:
            mu /= 2
        exact = objective.at(v := trial.argument)
        error = largest(exact.violation)
        yield Step(exact.w, error, exact.value, norm(direction), step)
        least = min(least, error + mu)
