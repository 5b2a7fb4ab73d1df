"""M, N, P and E, each of which is a checked sparse matrix or the user's `LinearOperator`."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from . import csr
from .compiled import Vector
from .csr import Csr
from .errors import InputError
from .inputs import as_matrix

Matrix: TypeAlias = Csr | LinearOperator


def is_absent(P: Any) -> bool:
    """MATLAB and plain lists spell an empty matrix without its number of rows."""
    if isinstance(P, Csr):
        return False
    if isinstance(P, list | tuple):
        return not P
    return P is None or getattr(P, "shape", None) in ((0,), (0, 0))


def as_factor(value: Any, name: str) -> Matrix:
    if not isinstance(value, LinearOperator):
        return as_matrix(value, name)
    if np.issubdtype(value.dtype, np.complexfloating):
        raise InputError(f"{name} must be real, not {value.dtype}.")
    try:
        value.rmatvec(np.zeros(value.shape[0]))
    except NotImplementedError:
        raise InputError(f"The LinearOperator {name} needs an rmatvec, for gradients.") from None
    return value


def owned(matrix: Matrix) -> Matrix:
    """A copy that the user cannot change behind the kernels' back."""
    return csr.without_zeros(matrix) if isinstance(matrix, Csr) else matrix


def for_users(matrix: Matrix) -> sp.csr_array | LinearOperator:
    return matrix.to_scipy() if isinstance(matrix, Csr) else matrix


class JoinedOperator(LinearOperator):
    """[M, −N, P]."""

    def __init__(self, *blocks: Any) -> None:
        self._M, self._N, self._P = map(aslinearoperator, blocks)
        rows, self._n = self._M.shape
        super().__init__(np.float64, (rows, 2 * self._n + self._P.shape[1]))

    def _matvec(self, w: Vector) -> Vector:
        x, y, z = np.split(w, [self._n, 2 * self._n])
        return self._M.matvec(x) - self._N.matvec(y) + self._P.matvec(z)

    def _rmatvec(self, u: Vector) -> Vector:
        return np.concatenate([self._M.rmatvec(u), -self._N.rmatvec(u), self._P.rmatvec(u)])
