"""Limited-memory BFGS, for the unconstrained problem (16) and for the normal map."""

import numpy as np

from ..compiled import Vector, vector_kernel
from ..linalg.products import dot, norm
from .line_search import Patience, armijo
from .monitor import Monitor
from .objectives import Objective
from .scaled import ScaledProblem


def lbfgs(
    scaled: ScaledProblem,
    monitor: Monitor,
    objective: Objective,
    start: Vector,
    patience: Patience,
    epsilon: float = 0.0,
) -> Vector:
    """Descend until f and |<x, y>| are within ε or progress stalls, and return the last w."""
    settings = monitor.settings
    point = objective.at(start)
    gradient = objective.gradient(point)
    monitor.evaluations += 1
    memory = _Memory(settings.memory, len(start))
    while not patience.has_run_out(point.value):
        monitor.check_limits()
        direction = memory.direction(gradient)
        length, slope = norm(direction), dot(gradient, direction)
        accepted = armijo(objective.along(point, direction), point, slope, monitor)
        if accepted is None:
            if not memory.count:
                break
            memory.count = 0
            continue
        step, point = accepted
        monitor.record(point.w, monitor.guess(point.value), point.value, length, step, slope)
        if point.value <= epsilon and abs(dot(*scaled.problem._split(point.w)[:2])) <= epsilon:
            break
        previous, gradient = gradient, objective.gradient(point)
        memory.add(step, direction, gradient, previous)
    return point.w


class _Memory:
    """The latest steps and changes of the gradient, in a ring with one spare slot."""

    def __init__(self, pairs: int, size: int) -> None:
        self._steps, self._changes = np.empty((2, pairs + 1, size))
        self._curvatures = np.empty(pairs + 1)
        self._scale, self.count = 1.0, 0

    def add(self, step: float, direction: Vector, gradient: Vector, previous: Vector) -> None:
        slot = self.count % len(self._curvatures)
        s = np.multiply(direction, step, out=self._steps[slot])
        y = np.subtract(gradient, previous, out=self._changes[slot])
        curvature, change = dot(s, y), dot(y, y)
        if curvature > 1e-10 * norm(s) * change**0.5 and change > 0:
            self._curvatures[slot], self._scale = curvature, curvature / change
            self.count += 1

    def direction(self, gradient: Vector) -> Vector:
        pairs = self._steps, self._changes, self._curvatures
        return _two_loops(gradient, *pairs, self.count, self._scale)


@vector_kernel
def _two_loops(
    gradient: Vector, steps: Vector, changes: Vector, curvatures: Vector, count: int, scale: float
) -> Vector:
    slots, size = steps.shape
    oldest = max(count - slots + 1, 0)
    d, weights = np.empty(size), np.empty(slots)
    for j in range(size):
        d[j] = -gradient[j]
    for pair in range(count - 1, oldest - 1, -1):
        slot = pair % slots
        weights[slot] = weight = dot(steps[slot], d) / curvatures[slot]
        for j in range(size):
            d[j] -= weight * changes[slot, j]
    for j in range(size):
        d[j] *= scale
    for pair in range(oldest, count):
        slot = pair % slots
        weight = weights[slot] - dot(changes[slot], d) / curvatures[slot]
        for j in range(size):
            d[j] += weight * steps[slot, j]
    return d
