"""The problem's matrices in the two ways that the tests need them.

Witnesses are checked on the user's own factors. Proofs work on G = E[M, −N, P], multiplied out and
balanced by powers of two, which adds no rounding.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from ..cones.lorentz import LorentzCones
from ..data.problem import ExtendedSOCLCP, arrays_of
from ..support.compiled import Indices, Vector
from ..systems.workspace import Workspace
from .findings import UNKNOWN, Finding

# A sum that is this small against its terms is rounding error.
ROUNDING_SHARE = 32 * 2.0**-52
# A witness comes out of a factorization, so its equations may miss by this share of their terms.
WITNESS_SHARE = 1e-12
# A solve that looks for a witness aims below that share.
WITNESS_TOL = WITNESS_SHARE / 10
# Up to this many rows and columns, dense factorizations are quick.
LARGEST_DENSE = 1000
# Up to this many, Clarabel is quick too. No clock is read, so no answer depends on the machine.
_LARGEST_TINY = 200
# A projection that keeps less of a vector's length has too few correct digits for a witness.
_SHORTEST_PROJECTION = 1e-6
# A sparse product with fewer multiplications is always quick, and one with more is too slow.
_FEW_MULTIPLICATIONS, _MOST_MULTIPLICATIONS = 1e5, 2e7
# A dense product does its multiplications this many times faster, up to a size that fits easily.
_DENSE_SPEEDUP, _LARGEST_DENSE_PRODUCT = 50, 3 * LARGEST_DENSE
# An operator hides its terms. Random signs estimate them, and this factor errs on the safe side.
_HIDDEN_TERMS = 100


class Sums(NamedTuple):
    """Computed sums, each with the total size of its terms."""

    values: Any
    terms: Any

    @classmethod
    def exact(cls, values: Any) -> "Sums":
        return cls(values, abs(values))


class ProblemData:
    def __init__(self, problem: ExtendedSOCLCP) -> None:
        self.problem = problem = _with_entries(problem)
        self.n, self.p, self.heads = problem.n, problem.p, arrays_of(problem).cones.heads
        self.factors, self.E = (problem.M, problem.N, problem.P), problem.E
        self.scaled = Workspace().scale(problem.with_r(np.ones(len(problem.r))))
        self.side = self.scaled.side
        units = self.scaled.balance.rows, self.scaled.balance.columns
        self.rows, self.columns = (np.exp2(np.round(np.log2(v))) for v in units)
        self.is_small = max(len(self.rows), self.n, self.p) <= LARGEST_DENSE
        self.is_tiny = max(len(self.rows), self.n, self.p) <= _LARGEST_TINY
        # The blocks of 𝓔, with each equation as one.
        self.row_heads = np.concatenate([np.arange(self.side.equations), self.side.heads])
        matrices = self.E, *self.factors
        self._sizes: list[Any] = [abs(A).T if sp.issparse(A) else None for A in matrices]

    @cached_property
    def G(self) -> Sums | None:
        """None if the entries cannot be had, or are too many."""
        if not arrays_of(self.problem).has_entries:
            return None
        M, N, P = self.factors
        inner = sp.hstack([M, -N, P], format="csr") @ diagonal(self.columns)
        return product(Sums.exact(diagonal(self.rows) @ self.E), Sums.exact(inner))

    @property
    def undecided(self) -> Finding:
        obstacle = "No proof was found" if self.is_small else "No quick proof was found"
        if not arrays_of(self.problem).has_entries:
            obstacle = "A large LinearOperator allows no proof"
        return Finding(UNKNOWN, f"{obstacle}, and the search met no witness.")

    def into_polar(self, u: Vector) -> Vector:
        """The unit vector along u's projection onto 𝓔°, or zero if only rounding is left of it."""
        w = self.side.violation(u)
        if (length := np.linalg.norm(w)) > _SHORTEST_PROJECTION * np.linalg.norm(u):
            return self.side.violation(w / length)
        return 0 * u

    def images(self, w: Vector) -> list[Sums]:
        """v = Eᵀw, Mᵀv, Nᵀv and Pᵀv."""
        v = _image(self.E.T, self._sizes[0], Sums.exact(w))
        pairs = zip(self.factors, self._sizes[1:], strict=True)
        return [v, *(_image(matrix.T, sizes, v) for matrix, sizes in pairs)]

    def row_terms(self, point: tuple[Vector, ...]) -> Vector:
        """The total size of each row's terms at (x, y, z). The problem must have entries."""
        outer, *inner = self._sizes
        return outer.T @ sum(sizes.T @ abs(v) for sizes, v in zip(inner, point, strict=True))

    def outside_cone(self, image: Sums) -> float:
        """How far the worst block of a vector is from K, against the size of its terms."""
        sizes = block_sums(image.terms, self.heads).repeat(np.diff(self.heads))
        outside = LorentzCones(self.heads).violation(image.values / np.where(sizes > 0, sizes, 1))
        return -outside.min(initial=0)


def product(left: Sums, right: Sums) -> Sums | None:
    """The product of two sparse matrices, or None if it would take too long."""
    (rows, middle), columns = left.terms.shape, right.terms.shape[1]
    work = np.diff(right.terms.tocsr().indptr)[left.terms.tocsr().indices].sum(dtype=float)
    is_dense_faster = work > max(_FEW_MULTIPLICATIONS, rows * middle * columns / _DENSE_SPEEDUP)
    if is_dense_faster and max(rows, middle, columns) <= _LARGEST_DENSE_PRODUCT:
        pairs = zip(left, right, strict=True)
        return Sums(*(sp.csr_array(a.toarray() @ b.toarray()) for a, b in pairs))
    if work > _MOST_MULTIPLICATIONS:
        return None
    return Sums(*(sp.csr_array(a @ b) for a, b in zip(left, right, strict=True)))


def diagonal(entries: Vector) -> sp.csr_array:
    steps = np.arange(len(entries) + 1)
    return sp.csr_array((entries, steps[:-1], steps), shape=(len(entries), len(entries)))


def block_sums(v: Vector, heads: Indices) -> Vector:
    return np.add.reduceat(v, heads[:-1]) if len(heads) > 1 else np.zeros(0)


def unit_vector(size: int, index: int) -> Vector:
    return np.eye(1, size, index)[0]


def _image(matrix: Any, sizes: Any, v: Sums) -> Sums:
    if sizes is not None:
        return Sums(matrix @ v.values, sizes @ v.terms)
    signs = np.random.default_rng(0).standard_normal(len(v.terms))
    values = matrix @ v.values
    scale = max(abs(matrix @ (signs * v.terms)).max(initial=0), abs(values).max(initial=0))
    return Sums(values, np.full(len(values), _HIDDEN_TERMS * scale))


def _with_entries(problem: ExtendedSOCLCP) -> ExtendedSOCLCP:
    """Small operators are read column by column."""
    matrices = problem.M, problem.N, problem.P, problem.E
    if (
        arrays_of(problem).has_entries
        or max(max(matrix.shape) for matrix in matrices) > LARGEST_DENSE
    ):
        return problem
    M, N, P, E = map(_entries, matrices)
    return ExtendedSOCLCP(M, N, problem.r, problem.cones, P, E, problem.omega)


def _entries(matrix: Any) -> Any:
    if not isinstance(matrix, LinearOperator):
        return matrix
    columns = [matrix.matvec(unit) for unit in np.eye(matrix.shape[1])]
    return np.reshape(columns, matrix.shape[::-1]).T
