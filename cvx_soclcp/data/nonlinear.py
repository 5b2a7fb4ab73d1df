"""Problem (1) with a smooth term: E(Mx − Ny + Pz) − r + Cφ(w) ∈ 𝓔, for w = (x, y, z)."""

from typing import Protocol

import numpy as np
import scipy.sparse as sp

from ..cones.specification import Cone
from ..support.compiled import Vector
from .problem import ExtendedSOCLCP

# A sum that is this small beside its terms is their rounding error.
_ROUNDING = 2.0**-51


class SmoothMap(Protocol):
    """φ, in the user's units."""

    def value(self, w: Vector) -> Vector:
        """Outside the domain, some entry is not finite."""

    def jacobian(self, w: Vector) -> sp.csr_array:
        """At a point of the domain. Where a slope is infinite, as that of √x at 0, it has zero."""


class NonlinearProblem:
    """`affine` has all but the term Cφ(w), whose C is `weights` and whose φ is `smooth`."""

    def __init__(self, affine: ExtendedSOCLCP, weights: sp.csr_array, smooth: SmoothMap) -> None:
        self.affine, self.weights, self.smooth = affine, weights, smooth
        self._matrix = joined_matrix(affine)
        self._absolute = abs(self._matrix), abs(weights)
        self._is_curved = np.diff(weights.indptr) > 0

    def rows(self, w: Vector) -> Vector | None:
        """What must lie in 𝓔, or None outside the domain."""
        return None if (found := self.rows_and_noise(w)) is None else found[0]

    def rows_and_noise(self, w: Vector) -> tuple[Vector, Vector] | None:
        """The same with each row's rounding error, below which it counts as zero."""
        if not (np.isfinite(w).all() and np.isfinite(values := self.smooth.value(w)).all()):
            return None
        rows, r = self._matrix @ w + self.weights @ values - self.affine.r, self.affine.r
        terms = self._absolute[0] @ np.abs(w) + self._absolute[1] @ np.abs(values) + np.abs(r)
        noise = _ROUNDING * terms
        return (np.where(np.abs(rows) <= noise, 0.0, rows), noise) if noise.sum() < np.inf else None

    def jacobian(self, w: Vector) -> sp.csr_array:
        """That of `rows`."""
        return sp.csr_array(self._matrix + self.weights @ self.smooth.jacobian(w))

    def linearized(self, w: Vector) -> ExtendedSOCLCP | None:
        """The affine problem with the same rows and slopes at w, or None outside the domain."""
        if (rows := self.rows(w)) is None:
            return None
        matrix = self.jacobian(w)
        r, terms = matrix @ w - rows, abs(matrix) @ np.abs(w)
        if not terms.sum() < np.inf:
            return None
        r[np.abs(r) <= _ROUNDING * terms] = 0
        return with_matrix(self.affine, matrix, np.where(self._is_curved, r, self.affine.r))

    def relaxed(self) -> ExtendedSOCLCP:
        """The affine problem in which φ's entries are free. If it is infeasible, so is this."""
        return with_matrix(self.affine, sp.hstack([self._matrix, self.weights]), self.affine.r)


def joined_matrix(problem: ExtendedSOCLCP) -> sp.csr_array:
    """E[M, −N, P]."""
    return sp.csr_array(problem.E @ sp.hstack([problem.M, -problem.N, problem.P], format="csr"))


def with_equations(rows: sp.csr_array, place: int, more: sp.csr_array) -> sp.csr_array:
    """Insert `more` before the row at this place."""
    return sp.csr_array(sp.vstack([rows[:place], more, rows[place:]], format="csr"))


def with_matrix(
    like: ExtendedSOCLCP, matrix: sp.sparray, r: Vector, omega: Cone | None = None
) -> ExtendedSOCLCP:
    """The problem with the cones of `like`, and with this for its E[M, −N, P]."""
    matrix, n = sp.csr_array(matrix), like.n
    M, N, P = matrix[:, :n], -matrix[:, n : 2 * n], matrix[:, 2 * n :]
    return ExtendedSOCLCP(M, N, r, like.cones, P, omega=omega or like.omega, psd=like.psd)
