"""Algorithm 4.1: proximal gradient descent on the penalized problem (15)."""

import math

import numpy as np

from ..compiled import Indices, Vector
from ..cones.lorentz import project
from ..linalg.products import dot, moved
from .line_search import Patience, armijo
from .monitor import Monitor
from .objectives import Penalized
from .scaled import ScaledProblem

_SMALLEST_RHO = 1e-8


def pgd(
    scaled: ScaledProblem,
    monitor: Monitor,
    objective: Penalized,
    start: Vector,
    patience: Patience,
    epsilon: float,
) -> Vector:
    """Descend from `start` until ‖d‖ ≤ ε or progress stalls, and return the last iterate."""
    settings = monitor.settings
    heads = np.concatenate([scaled.heads[:-1], scaled.heads + scaled.n])
    start = start.copy()
    project(start, heads)
    point, rho = objective.at(start), float(settings.rho)
    gradient = objective.gradient(point)
    monitor.evaluations += 1
    while not patience.has_run_out(point.value):
        monitor.check_limits()
        direction = _direction(point.w, gradient, rho, heads)
        length, slope = math.sqrt(dot(direction, direction)), dot(gradient, direction)
        if length <= epsilon:
            break
        accepted = armijo(objective.along(point, direction), point, slope, monitor)
        if accepted is None:
            break
        step, point = accepted
        monitor.record(point.w, monitor.guess(point.value), point.value, length, step, slope, rho)
        gradient = objective.gradient(point)
        if settings.rho_growth is None:  # Barzilai and Borwein: f's curvature along the step.
            curvature = (dot(gradient, direction) - slope) / (step * length * length)
            rho = max(curvature if curvature > 0 else rho / 2, _SMALLEST_RHO)
        else:
            rho *= settings.rho_growth
        rho = min(rho, float(settings.rho_max))
    return point.w


def _direction(w: Vector, gradient: Vector, rho: float, heads: Indices) -> Vector:
    """The solution of (27): one projection."""
    target = moved(w, -1 / rho, gradient)
    project(target, heads)
    return np.subtract(target, w, out=target)
