"""Follow a nonlinear problem's smoothed solutions, x ∘ y = μ²e, by damped least squares.

It needs no linearization to have a solution, and x and y stay strictly inside their cones.
"""

import math

import numpy as np

from ..cones.interface import from_pair
from ..linalg.least_squares import DampedLeastSquares
from ..linalg.products import add_scaled, dot, largest, norm, times
from ..support.compiled import Vector
from ..systems.nonlinear import NonlinearSystem
from ..systems.objectives import Evaluation, Line
from .parts.descent import armijo
from .parts.gauss_newton import LARGEST_DENSE_BLOCK, Damping, linear_model
from .parts.interface import Events, Start, Step, Task
from .parts.patience import PATH, Patience

# μ shrinks by this factor on the path, and also where a step leaves the second share of the
# objective. Below the third number, Newton's method is faster.
_SHRINKING, _STUCK, _LAST_MU = 0.3, 0.9, 1e-7
# So many smaller changes of μ are tried where a change leaves the domain.
_RETREATS = 8


def smoothing_path(task: Task, start: Start, system: NonlinearSystem) -> Events:
    scaled, cones = task.scaled, task.scaled.cones
    pair, damping = cones.jacobian(scaled.p, LARGEST_DENSE_BLOCK), Damping()
    least_squares = DampedLeastSquares(task.settings.linear_solver, task.workspace.memory)

    def at(v: Vector, mu: float) -> Evaluation:
        return system.at(v, cones.to_pair(v, mu))

    def along(v: Vector, direction: Vector, mu: float) -> Line:
        return lambda t: at(add_scaled(v, t, direction), mu)

    v, patience = _keeping_arguments(system, start.w), Patience(PATH)
    for mu in start.distance * 0.1 ** np.arange(_RETREATS):
        if (point := at(v, mu)).value < math.inf:
            break
    error = largest(point.violation)
    while _LAST_MU < error + mu < math.inf and not patience.has_run_out(error + mu):
        jacobian, residual = linear_model(scaled, system.jacobian(point.w), pair, point, mu)
        least_squares.set_matrix(jacobian)
        direction = least_squares.solve(residual, damping.for_residual(residual))
        slope, direction = dot(residual, times(jacobian, direction)), direction[: len(v)]
        accepted = armijo(task, along(point.argument, direction, mu), point, slope)
        step, trial = accepted or (0.0, point)
        damping.learn(step)
        error = largest(trial.violation)
        yield Step(trial.w, error + mu, trial.value, norm(direction), step)
        is_done, point = error <= mu or trial.value > _STUCK * point.value, trial
        for factor in _SHRINKING ** (0.5 ** np.arange(_RETREATS if is_done else 0)):
            if (sharper := at(point.argument, factor * mu)).value < math.inf:
                point, mu = sharper, factor * mu
                break


def _keeping_arguments(system: NonlinearSystem, w: Vector) -> Vector:
    """The (v, z) of w, without those sides of the pairs that would disturb φ's arguments."""
    n, is_argument = system.scaled.n, np.zeros(len(w), bool)
    is_argument[system.problem.smooth.jacobian(system.scaled.columns * w).indices] = True
    partner = np.concatenate([is_argument[n : 2 * n], is_argument[:n], is_argument[2 * n :]])
    return from_pair(np.where(partner & ~is_argument, 0.0, w), n)
