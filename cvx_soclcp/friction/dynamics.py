"""How the bodies and the contacts respond to reactions, in one model for both of FCLIB's forms."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ..support.compiled import Vector
from ..support.errors import InputError

# With a unit diagonal, a smaller pivot is the rounding of a zero.
_SINGULAR_PIVOT = 1e-14


class Dynamics:
    """u = W r + Hᵀ v + w with M v = H r + f. A local problem has no v, a global one has W = 0."""

    def __init__(self, W: sp.csr_array, M: sp.csr_array, H: sp.csr_array) -> None:
        self.W, self.M, self.H, self.mass = W, M, H, _Mass(M)
        # About the velocity that a unit reaction causes in its own direction.
        self.mobility = np.abs(W.diagonal()) + H.power(2).T @ (1 / self.mass.diagonal)

    def body_response(self, r: Vector) -> Vector:
        """What the reactions add to v."""
        return self.mass.solve(self.H @ r)

    def response(self, r: Vector) -> Vector:
        """What the reactions add to u."""
        return self.W @ r + self.H.T @ self.body_response(r)

    def term_sizes(self, r: Vector) -> Vector:
        """About the size of the response's terms, which bounds its rounding error."""
        H, sizes = abs(self.H), np.abs(r)
        return abs(self.W) @ sizes + H.T @ (H @ sizes / self.mass.diagonal)


class _Mass:
    """A factorization of M, scaled to a unit diagonal so that the bodies' units do not matter."""

    def __init__(self, M: sp.csr_array) -> None:
        self._M, self.diagonal = M, M.diagonal()
        if (self.diagonal <= 0).any():
            k = int(np.argmin(self.diagonal))
            raise InputError(f"M must be positive definite, but M[{k}, {k}] is {M[k, k]:g}.")
        self._scale = self.diagonal**-0.5
        try:
            self._lu = splu(sp.csc_array(M * self._scale * self._scale[:, None]))
            smallest_pivot = np.abs(self._lu.U.diagonal()).min(initial=1)
        except RuntimeError:
            smallest_pivot = 0
        if smallest_pivot < _SINGULAR_PIVOT:
            raise InputError("M must be positive definite, but it is singular.")

    def solve(self, impulses: Vector) -> Vector:
        return self._scale * self._lu.solve(self._scale * impulses)

    def __reduce__(self) -> tuple[type, tuple[sp.csr_array]]:
        return _Mass, (self._M,)  # SuperLU's factors cannot be pickled.
