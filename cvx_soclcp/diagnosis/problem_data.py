"""The problem's matrices in the two ways that the tests need them.

Witnesses are checked on the user's own factors. Proofs work on G = E[M, −N, P], multiplied out and
balanced by powers of two, which adds no rounding.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from ..cones.lorentz import project
from ..data.problem import ExtendedSOCLCP, arrays_of
from ..support.compiled import Indices, Vector
from ..systems.workspace import Workspace
from .findings import UNKNOWN, Finding

# A sum that is this small against its terms is rounding error.
ROUNDING = 32 * 2.0**-52
# Up to this many rows and columns, dense factorizations are quick.
DENSE = 1000
# Up to this many, Clarabel is quick too. No clock is read, so no answer depends on the machine.
_TINY = 200
_MOST_PRODUCTS = 2e7


class Rounded(NamedTuple):
    """Computed sums, each with the total size of its terms."""

    values: Any
    terms: Any


class Data:
    def __init__(self, problem: ExtendedSOCLCP) -> None:
        self.problem = problem = _with_entries(problem)
        self.n, self.p, self.heads = problem.n, problem.p, arrays_of(problem).heads
        self.factors, self.E = (problem.M, problem.N, problem.P), problem.E
        self.scaled = Workspace().scale(problem.with_r(np.ones(len(problem.r))))
        self.side = self.scaled.side
        self.rows = _power_of_two(self.scaled.balance.rows)
        self.columns = _power_of_two(self.scaled.balance.columns)
        self.is_small = max(len(self.rows), self.n, self.p) <= DENSE
        self.is_tiny = max(len(self.rows), self.n, self.p) <= _TINY
        # The blocks of 𝓔, with each equation as one.
        self.row_heads = np.concatenate([np.arange(self.side.equations), self.side.heads])
        self._sizes = [_absolute(matrix) for matrix in (self.E, *self.factors)]

    @cached_property
    def G(self) -> Rounded | None:
        """None if the entries cannot be had, or are too many."""
        if not arrays_of(self.problem).has_entries:
            return None
        M, N, P = self.factors
        inner = sp.hstack([M, -N, P], format="csr") @ diagonal(self.columns)
        return product(*(Rounded(v, abs(v)) for v in (diagonal(self.rows) @ self.E, inner)))

    @property
    def undecided(self) -> Finding:
        obstacle = "No proof was found" if self.is_small else "No quick proof was found"
        if not arrays_of(self.problem).has_entries:
            obstacle = "A large LinearOperator allows no proof"
        return Finding(UNKNOWN, f"{obstacle}, and the search met no witness.")

    def into_polar(self, u: Vector) -> Vector:
        """The unit vector along u's projection onto 𝓔°, or zero if only rounding is left of it."""
        w = self.side.violation(u)
        length = np.linalg.norm(w)
        return self.side.violation(w / length) if length > 1e-6 * np.linalg.norm(u) else 0 * u

    def images(self, w: Vector) -> list[Rounded]:
        """v = Eᵀw, Mᵀv, Nᵀv and Pᵀv."""
        v = _image(self.E.T, self._sizes[0], Rounded(w, abs(w)))
        pairs = zip(self.factors, self._sizes[1:], strict=True)
        return [v, *(_image(matrix.T, sizes, v) for matrix, sizes in pairs)]

    def row_terms(self, point: tuple[Vector, ...]) -> Vector:
        """The total size of each row's terms at (x, y, z). The problem must have entries."""
        outer, *inner = self._sizes
        return outer.T @ sum(sizes.T @ abs(v) for sizes, v in zip(inner, point, strict=True))

    def outside_cone(self, image: Rounded) -> float:
        """How far the worst block of a vector is from K, against the size of its terms."""
        sizes = block_sums(image.terms, self.heads).repeat(np.diff(self.heads))
        outside = -image.values / np.where(sizes > 0, sizes, 1)
        project(outside, self.heads)
        return outside.max(initial=0)


def product(left: Rounded, right: Rounded) -> Rounded | None:
    """The product of two sparse matrices, or None if it would take too long."""
    (rows, middle), columns = left.terms.shape, right.terms.shape[1]
    work = np.diff(right.terms.tocsr().indptr)[left.terms.tocsr().indices].sum(dtype=float)
    if (
        work > 1e5
        and max(rows, middle, columns) <= 3 * DENSE
        and 50 * work > rows * middle * columns
    ):
        pairs = zip(left, right, strict=True)
        return Rounded(*(sp.csr_array(a.toarray() @ b.toarray()) for a, b in pairs))
    if work > _MOST_PRODUCTS:
        return None
    return Rounded(*(sp.csr_array(a @ b) for a, b in zip(left, right, strict=True)))


def diagonal(entries: Vector) -> sp.csr_array:
    steps = np.arange(len(entries) + 1)
    return sp.csr_array((entries, steps[:-1], steps), shape=(len(entries), len(entries)))


def block_sums(v: Vector, heads: Indices) -> Vector:
    return np.add.reduceat(v, heads[:-1]) if len(heads) > 1 else np.zeros(0)


def unit_vector(size: int, index: int) -> Vector:
    return np.eye(1, size, index)[0]


def _power_of_two(v: Vector) -> Vector:
    return np.exp2(np.round(np.log2(v)))


def _absolute(matrix: Any) -> Any:
    return abs(matrix).T if sp.issparse(matrix) else None


def _image(matrix: Any, sizes: Any, v: Rounded) -> Rounded:
    if sizes is not None:
        return Rounded(matrix @ v.values, sizes @ v.terms)
    # An operator hides its terms. Random signs estimate them, and the factor errs on the safe side.
    signs = np.random.default_rng(0).standard_normal(len(v.terms))
    values = matrix @ v.values
    scale = max(abs(matrix @ (signs * v.terms)).max(initial=0), abs(values).max(initial=0))
    return Rounded(values, np.full(len(values), 100 * scale))


def _with_entries(problem: ExtendedSOCLCP) -> ExtendedSOCLCP:
    """Small operators are read column by column."""
    matrices = problem.M, problem.N, problem.P, problem.E
    if arrays_of(problem).has_entries or max(max(matrix.shape) for matrix in matrices) > DENSE:
        return problem
    M, N, P, E = map(_entries, matrices)
    return ExtendedSOCLCP(M, N, problem.r, problem.cones, P, E, problem.omega)


def _entries(matrix: Any) -> Any:
    if not isinstance(matrix, LinearOperator):
        return matrix
    columns = [matrix.matvec(unit) for unit in np.eye(matrix.shape[1])]
    return np.reshape(columns, matrix.shape[::-1]).T
