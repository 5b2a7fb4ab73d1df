"""How the bodies and the contacts respond to reactions, in one model for both of FCLIB's forms."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from ..accuracy.scaling.balance import scaled_entries
from ..linalg.dense import ALWAYS_DENSE
from ..linalg.products import absolute_times, times
from ..support import csr
from ..support.compiled import Vector, kernel
from ..support.csr import Csr
from ..support.errors import InputError

# With a unit diagonal, a smaller pivot is the rounding of a zero.
_SINGULAR_PIVOT = 1e-14


class Dynamics:
    """u = W r + Hᵀ v + w with M v = H r + f. A local problem has no v, a global one has W = 0."""

    def __init__(self, W: Csr, M: Csr, H: Csr) -> None:
        self.W, self.M, self.H, self.Ht = W, M, H, csr.transpose(H)
        self.has_bodies = M.columns > 0
        # About the velocity that a unit reaction causes in its own direction.
        self.mobility = np.abs(diagonal_of(W))
        if self.has_bodies:
            self._mass = _Mass(M)
            self.mobility += times(self.Ht.with_data(self.Ht.data**2), 1 / self._mass.diagonal)

    def body_velocities(self, impulses: Vector) -> Vector:
        return self._mass.solve(impulses) if self.has_bodies else np.zeros(0)

    def body_response(self, r: Vector) -> Vector:
        """What the reactions add to v."""
        return self._mass.solve(times(self.H, r)) if self.has_bodies else np.zeros(0)

    def response(self, r: Vector) -> Vector:
        """What the reactions add to u."""
        return times(self.Ht, self.body_response(r)) if self.has_bodies else times(self.W, r)

    def term_sizes(self, r: Vector) -> Vector:
        """About the size of the response's terms, which bounds its rounding error."""
        if not self.has_bodies:
            return absolute_times(self.W, np.abs(r))
        return absolute_times(self.Ht, absolute_times(self.H, np.abs(r)) / self._mass.diagonal)


class _Mass:
    """A factorization of M, scaled to a unit diagonal so that the bodies' units do not matter."""

    def __init__(self, M: Csr) -> None:
        self._M, self.diagonal = M, diagonal_of(M)
        k = self.diagonal.argmin()
        if (least := self.diagonal[k]) <= 0:
            raise InputError(f"M must be positive definite, but M[{k}, {k}] is {least:g}.")
        self._scale = self.diagonal**-0.5
        factor = _dense_factors if M.columns <= ALWAYS_DENSE else _sparse_factors
        try:
            self._solve, pivots = factor(scaled_entries(M, self._scale, self._scale))
        except RuntimeError:
            pivots = np.zeros(1)
        if np.abs(pivots).min() < _SINGULAR_PIVOT:
            raise InputError("M must be positive definite, but it is singular.")

    def solve(self, impulses: Vector) -> Vector:
        return self._scale * self._solve(self._scale * impulses)

    def __reduce__(self) -> tuple[type, tuple[Csr]]:
        return _Mass, (self._M,)  # The factors cannot be pickled.


def _dense_factors(matrix: Csr) -> tuple[Callable[[Vector], Vector], Vector]:
    """The function that solves with the matrix, and the pivots."""
    full = np.zeros(matrix.shape, order="F")
    full[matrix.entry_rows(), matrix.indices] = matrix.data
    lu, swaps, _ = lapack.dgetrf(full, True)
    return lambda rhs: lapack.dgetrs(lu, swaps, rhs)[0], lu.diagonal()


def _sparse_factors(matrix: Csr) -> tuple[Callable[[Vector], Vector], Vector]:
    lu = splu(sp.csc_array(matrix.to_scipy()))
    return lu.solve, lu.U.diagonal()


@kernel
def diagonal_of(matrix: Csr) -> Vector:
    diagonal = np.zeros(matrix.columns)
    for i in range(len(diagonal)):
        for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
            if matrix.indices[k] == i:
                diagonal[i] = matrix.data[k]
    return diagonal
