"""A Jacobian's inverse, or its pseudoinverse, from one factorization that serves both J and Jᵀ."""

import numpy as np

from ...linalg.interface import PIVOTED_SHIFT
from ...linalg.products import exact_residual, largest
from ...linalg.solvers import choose_solver
from ...support import csr
from ...support.compiled import Indices, Vector
from ...support.csr import Csr

_MOST_REFINEMENTS = 30
_ROUNDING = 1e-14
# Refinement that cannot bring its steps down to this share of the answer has met a null space.
_SETTLED = 1e-7
# Singular values below this count as zero. Fixed pivots need its square to be above rounding.
_DAMPING = 1e-7
# Pivots that small leave a solve only two or three digits, and each refinement adds as many.
_BLOCK_REFINEMENTS = 3
# Each pass leaves (damping / σ)² of what does not lie in the null space.
_FILTERS = 3
# The share of a vector below which it has no part in the null space.
NEGLIGIBLE = 1e-7


def probe(size: int, seed: int = 0) -> Vector:
    """A vector in general position."""
    return np.random.default_rng(seed).standard_normal(size)


class Inverse:
    """Of a square matrix, ordered and signed as the Newton system is."""

    def __init__(self, matrix: Csr, groups: Indices) -> None:
        self._matrices = matrix, csr.transpose(matrix)
        self._solver = choose_solver(matrix, groups, "auto")
        shift = self._solver.least_shift() or PIVOTED_SHIFT
        self._solver.factor(matrix, np.full(matrix.columns, shift))

    def is_regular(self) -> bool:
        return self._refined(probe(self._matrices[0].columns), False, _SETTLED)[1]

    def solve(self, rhs: Vector, transposed: bool = False) -> Vector:
        return self._refined(rhs, transposed, _ROUNDING)[0]

    @np.errstate(all="ignore")
    def _refined(self, rhs: Vector, transposed: bool, goal: float) -> tuple[Vector, bool]:
        """The solution without the shift, and whether it reached the goal."""
        d = self._solver.solve(rhs, transposed)
        last = largest(d)
        for _ in range(_MOST_REFINEMENTS):
            step = self._solver.solve(
                exact_residual(self._matrices[transposed], d, rhs), transposed
            )
            if not largest(step) < last / 2:
                break
            d, last = d - step, largest(step)
            if last <= goal * largest(d):
                return d, True
        return d, False


class Pseudoinverse:
    """Of any matrix, through the system [[εI, Jᵀ], [−J, εI]], which keeps J's condition."""

    def __init__(self, matrix: Csr) -> None:
        self._matrices = matrix, csr.transpose(matrix)
        rows, self._columns = matrix.shape
        self._size, upper = rows + self._columns, self._matrices[1]
        upper = Csr(upper.indptr, upper.indices + self._columns, upper.data, self._size)
        self._system = system = csr.stack([upper, matrix.with_data(-matrix.data)])
        self._solver = choose_solver(system, np.arange(self._size + 1), "sparse")
        self._solver.factor(system, np.full(self._size, _DAMPING))

    def solve(self, rhs: Vector, transposed: bool = False) -> Vector:
        """The shortest d among those that bring Jd, or Jᵀd, nearest to `rhs`."""
        matrix = self._matrices[transposed]
        rhs = rhs - self.null_part(rhs, not transposed)
        d, last = np.zeros(matrix.columns), np.inf
        for _ in range(_MOST_REFINEMENTS):
            errors = exact_residual(matrix, d, rhs)
            step = self._block(errors, not transposed, transposed)
            if not _ROUNDING * largest(d) < largest(step) < last / 2:
                break
            d, last = d - step if transposed else d + step, largest(step)
        return d - self.null_part(d, transposed)

    def null_part(self, d: Vector, transposed: bool = False) -> Vector:
        """The projection onto the null space of J, or of Jᵀ."""
        for _ in range(_FILTERS):
            d = _DAMPING * self._block(d, transposed, transposed)
        return d

    def _block(self, values: Vector, from_rows: bool, to_rows: bool) -> Vector:
        """One of the four blocks of the system's inverse, times the values."""
        parts, rhs = (slice(self._columns), slice(self._columns, None)), np.zeros(self._size)
        rhs[parts[from_rows]] = values
        if not rhs.any():
            return rhs[parts[to_rows]]
        d = self._solver.solve(rhs)
        for _ in range(_BLOCK_REFINEMENTS):
            d = d - self._solver.solve(exact_residual(self._system, d, rhs) + _DAMPING * d)
        return d[parts[to_rows]]
