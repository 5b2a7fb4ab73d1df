"""The memory of limited-memory BFGS: an inverse Jacobian that is known by its latest secants."""

import numpy as np

from ...linalg.products import dot
from ...support.compiled import Vector, vector_kernel

# A step and a change that are closer to orthogonal than this say nothing of the curvature.
_LEAST_COSINE = 1e-10


class Secants:
    """The latest steps and changes of a gradient or a residual, in a ring with one spare slot."""

    def __init__(self, pairs: int, size: int, precision: type = np.float64) -> None:
        self._steps: Vector = np.empty((pairs + 1, size), precision)
        self._changes = np.empty_like(self._steps)
        self._curvatures = np.empty(pairs + 1)
        self._scale, self.count = 1.0, 0

    def clear(self) -> None:
        self.count = 0

    def add(self, step: float, direction: Vector, after: Vector, before: Vector) -> None:
        """Remember that step · direction changed the residual, if the curvature was positive."""
        slot = self.count % len(self._curvatures)
        s, y = self._steps[slot], self._changes[slot]
        curvature, length, change = _store(s, y, step, direction, after, before)
        if curvature > _LEAST_COSINE * length**0.5 * change**0.5 and change > 0:
            self._curvatures[slot], self._scale = curvature, curvature / change
            self.count += 1

    def direction(self, residual: Vector) -> Vector:
        """The quasi-Newton step towards a residual of zero."""
        pairs = self._steps, self._changes, self._curvatures
        return _two_loops(residual, *pairs, self.count, self._scale)


@vector_kernel
def _store(
    s: Vector, y: Vector, step: float, direction: Vector, after: Vector, before: Vector
) -> tuple[float, float, float]:
    for j in range(len(s)):
        s[j], y[j] = step * direction[j], after[j] - before[j]
    return dot(s, y), dot(s, s), dot(y, y)


@vector_kernel
def _two_loops(
    residual: Vector, steps: Vector, changes: Vector, curvatures: Vector, count: int, scale: float
) -> Vector:
    slots, size = steps.shape
    oldest = max(count - slots + 1, 0)
    d, weights = np.empty(size), np.empty(slots)
    for j in range(size):
        d[j] = -residual[j]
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
