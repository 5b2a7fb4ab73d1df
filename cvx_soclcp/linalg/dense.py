"""LAPACK's LU, for matrices that are small or full."""

import numpy as np
from scipy.linalg import lapack

from ..support.compiled import Vector, kernel
from ..support.csr import Csr
from . import costs
from .blas import threads_for
from .fronts import front_flops
from .interface import PIVOTED_SHIFT

# Up to this size an analysis costs more than it saves.
ALWAYS_DENSE = 80


class DenseLU:
    def __init__(self, size: int) -> None:
        self.solves_per_factor = costs.dense_solves_per_factor(size)
        self._transpose = np.empty((size, size))
        self._threads = threads_for(front_flops(size, 0))

    def factor(self, matrix: Csr, shift: Vector) -> None:
        _spread(matrix, shift, self._transpose)
        with self._threads:
            self._lu, self._swaps, _ = lapack.dgetrf(self._transpose.T, True)

    def solve(self, rhs: Vector, transposed: bool = False) -> Vector:
        return lapack.dgetrs(self._lu, self._swaps, rhs, transposed)[0]

    def finds_null_vector(self, start: Vector) -> bool:
        return False

    def least_shift(self) -> float:
        return PIVOTED_SHIFT


@kernel
def _spread(matrix: Csr, shift: Vector, dense: Vector) -> None:
    """Write the transpose of matrix + diag(shift) into `dense`."""
    for i in range(len(shift)):
        for j in range(len(shift)):
            dense[i, j] = 0.0
    for i in range(len(shift)):
        for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
            dense[matrix.indices[k], i] = matrix.data[k]
        dense[i, i] += shift[i]
