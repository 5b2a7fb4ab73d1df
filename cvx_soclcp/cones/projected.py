"""One cone that is known by its projection: a semidefinite one, or the user's own."""

from collections.abc import Callable

import numpy as np

from ..support import csr
from ..support.compiled import Vector
from ..support.csr import INDEX, Csr

# A larger cone is linearized along its normal alone, since its derivative is dense.
LARGEST_EXACT = 120
# Differences are taken this far out along the normal, off the kink, and with this step.
_OFFSET, _STEP = 1e-4, 1e-8


class ProjectedCone:
    def __init__(self, project: Callable[[Vector], Vector], size: int) -> None:
        self._project, self.heads = project, np.array([0, size])

    def violation(self, u: Vector) -> Vector:
        return u - self._project(u) if np.isfinite(u).all() else u

    def linearize_violation(self, u: Vector) -> Csr:
        violation, size = self.violation(u), len(u)
        if not violation.any():
            return csr.zeros(0, size)
        if np.array_equal(u, violation):
            return csr.identity(size)
        normal, scale = violation / np.linalg.norm(violation), np.linalg.norm(u)
        if size > LARGEST_EXACT:
            return _dense(normal[None, :])
        base, step, identity = u + _OFFSET * scale * normal, _STEP * scale, np.eye(size)
        images = np.array([self._project(base + step * e) for e in identity])
        slopes = (images - self._project(base)) / step
        return _dense(identity - (slopes + slopes.T) / 2)


def _dense(matrix: Vector) -> Csr:
    rows, columns = matrix.shape
    indptr = np.arange(rows + 1, dtype=INDEX) * INDEX(columns)
    return Csr(indptr, np.tile(np.arange(columns, dtype=INDEX), rows), matrix.ravel(), columns)
