"""Linear systems (J + diag(shift)) d = rhs, solved in the way that suits J's structure."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Protocol

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack
from scipy.sparse import linalg as sla

from ..support import csr
from ..support.compiled import Indices, Vector, kernel
from ..support.csr import Csr
from .blas import threads_for
from .fronts import MAX_FACTOR_ENTRIES, Fronts, analyse
from .krylov import Krylov
from .multifrontal import Multifrontal
from .products import largest, times

_ALWAYS_DENSE = 80
# One Krylov iteration takes as long as this many flops of a factorization, per entry of J.
_FLOPS_PER_KRYLOV_ENTRY = 80
_FEWEST_KRYLOV_ITERATIONS = 100
_MOST_KRYLOV_ITERATIONS = 2000
# Nested dissection repays its cost when a factorization takes this many flops for each unknown.
_DISSECTION_FLOPS = 5e4
_REFINEMENTS = 3
_PIVOTING_FLOPS = 5e8
_LARGEST_EXTRA_SHIFT = 1e-8
# Just above rounding with free pivots. Fixed ones grow by the inverse of the shift.
_PIVOTED_SHIFT, _STATIC_SHIFT = 1e-14, 1e-13


class LinearSolver(Protocol):
    """Serves every matrix of one pattern. A failed solve returns entries that are not finite."""

    solves_per_factor: float  # How many solves take as long as one factorization.

    def factor(self, matrix: Csr, shift: Vector) -> None: ...

    def solve(self, rhs: Vector) -> Vector: ...

    def least_shift(self) -> float | None:
        """The smallest shift that its factors can bear. None if it has no factors."""


def choose_solver(pattern: Csr, groups: Indices, choice: str) -> LinearSolver:
    """Choose from the size, the density and the predicted fill. `groups` is as in `analyse`."""
    size, entries = pattern.columns, len(pattern.data)
    is_dense = choice == "auto" and (size <= _ALWAYS_DENSE or 3 * entries > size**2)
    if (is_dense or choice == "dense") and size**2 <= MAX_FACTOR_ENTRIES:
        return DenseLU(size)
    if choice == "iterative":
        return Krylov(groups, _MOST_KRYLOV_ITERATIONS)
    fronts = analyse(pattern, groups)
    flops = np.inf if fronts is None else fronts.flops
    find_fronts = partial(_best_fronts, pattern, groups, fronts)
    affordable = flops / (_FLOPS_PER_KRYLOV_ENTRY * (entries + 20 * size))
    if fronts is None or (choice == "auto" and affordable >= _FEWEST_KRYLOV_ITERATIONS):
        return KrylovFirst(
            Krylov(groups, int(min(affordable / 2, _MOST_KRYLOV_ITERATIONS))), find_fronts
        )
    return SparseLU(find_fronts() or fronts)


def _best_fronts(pattern: Csr, groups: Indices, fronts: Fronts | None) -> Fronts | None:
    """The fronts of minimum degree, or of nested dissection if those are dear and it wins."""
    if fronts is None or fronts.flops > max(1e9, _DISSECTION_FLOPS * pattern.columns):
        other = analyse(pattern, groups, dissected=True)
        if other is not None and (fronts is None or other.flops < fronts.flops):
            fronts = other
    return fronts


class DenseLU:
    def __init__(self, size: int) -> None:
        self.solves_per_factor = size / 60
        self._transpose = np.empty((size, size))
        is_small = size <= _ALWAYS_DENSE
        self._threads = nullcontext() if is_small else threads_for(2 * size**3 / 3)

    def factor(self, matrix: Csr, shift: Vector) -> None:
        _spread(matrix, shift, self._transpose)
        with self._threads:
            self._lu, self._swaps, _ = lapack.dgetrf(self._transpose.T, True)

    def solve(self, rhs: Vector) -> Vector:
        return lapack.dgetrs(self._lu, self._swaps, rhs)[0]

    def least_shift(self) -> float:
        return _PIVOTED_SHIFT


class SparseLU:
    """Pivots fixed in advance, which is stable for monotone problems unless they are tiny.

    Where that fails, SuperLU pivots freely. It fills in far more, so a large system instead gets a
    larger shift in its factors, which refinement then makes up for.
    """

    def __init__(self, fronts: Fronts) -> None:
        self._static, entries = Multifrontal(fronts), fronts.factors[-1]
        # Measured costs, in units of the time of one flop in a large front.
        solve = 24 * entries + 40 * len(fronts.source) + 600 * len(fronts.place)
        self.solves_per_factor = (fronts.flops + 120 * entries) / solve
        self._may_pivot = fronts.flops < _PIVOTING_FLOPS and 20 * entries <= MAX_FACTOR_ENTRIES
        self._least_shift = 0.0

    def factor(self, matrix: Csr, shift: Vector) -> None:
        self._matrix, self._shift = matrix, shift
        self._pivoted: sla.SuperLU | None = None
        self._is_trusted = False
        self._static.factor(matrix.data, np.maximum(shift, self._least_shift))

    def solve(self, rhs: Vector) -> Vector:
        if self._pivoted is not None:
            return self._pivoted.solve(rhs)
        if self._is_trusted:
            return self._static.solve(rhs)
        d, is_usable = self._refined(rhs)
        if is_usable:
            return d
        if self._may_pivot:
            try:
                shifted = self._matrix.to_scipy() + sp.diags_array(self._shift)
                self._pivoted = sla.splu(shifted.tocsc())
            except RuntimeError:  # Exactly singular.
                return np.full(len(rhs), np.nan)
        elif (larger := 30 * max(self._least_shift, self._shift.min())) <= _LARGEST_EXTRA_SHIFT:
            self._least_shift = max(larger, 1e-14)
            self.factor(self._matrix, self._shift)
        else:
            return d
        return self.solve(rhs)

    def least_shift(self) -> float:
        return _PIVOTED_SHIFT if self._may_pivot else max(self._least_shift, _STATIC_SHIFT)

    def _refined(self, rhs: Vector) -> tuple[Vector, bool]:
        """The best solution from the static factors, and whether it is good enough to use."""
        best = d = self._static.solve(rhs)
        size, least = largest(rhs), np.inf
        for refinement in range(_REFINEMENTS + 1):
            residual = rhs - times(self._matrix, d) - self._shift * d
            if not (error := largest(residual)) < least:
                break
            best, least = d, error
            if error <= max(1e-4 * size, 1e-14 * largest(d)):
                self._is_trusted = not refinement and size > 0
                return d, True
            if refinement < _REFINEMENTS:
                d = d + self._static.solve(residual)
        return best, least <= (1e-2 if self._may_pivot else 0.1) * size


class KrylovFirst:
    """Iterate while that is cheaper than factoring. The systems only get harder along a path."""

    def __init__(self, krylov: Krylov, find_fronts: Callable[[], Fronts | None]) -> None:
        self._krylov = krylov
        self._find_fronts: Callable[[], Fronts | None] | None = find_fronts
        self._direct: SparseLU | None = None
        self.solves_per_factor = 0.0

    def factor(self, matrix: Csr, shift: Vector) -> None:
        self._system = matrix, shift
        (self._direct or self._krylov).factor(matrix, shift)

    def solve(self, rhs: Vector) -> Vector:
        if self._direct is None:
            d = self._krylov.solve(rhs)
            if self._krylov.converged or self._find_fronts is None:
                return d
            fronts, self._find_fronts = self._find_fronts(), None
            if fronts is None:
                return d
            self._direct = SparseLU(fronts)
            self._direct.factor(*self._system)
            self.solves_per_factor = self._direct.solves_per_factor
        return self._direct.solve(rhs)

    def least_shift(self) -> float | None:
        return None if self._direct is None else self._direct.least_shift()


class DampedLeastSquares:
    """min ‖Jd + f‖² + damping²‖d‖², through a system that does not square J's condition."""

    def __init__(self, choice: str) -> None:
        self._choice = choice
        self._pattern = csr.zeros(0, 0)

    def set_matrix(self, jacobian: Csr) -> None:
        self._jacobian = jacobian
        rows, columns = jacobian.shape
        upper = csr.transpose(jacobian)
        upper = Csr(upper.indptr, upper.indices + columns, upper.data, rows + columns)
        self._system = csr.stack([upper, jacobian.with_data(-jacobian.data)])
        if not self._system.has_pattern_of(self._pattern):
            self._pattern = self._system
            self._solver = choose_solver(self._system, np.arange(rows + columns + 1), self._choice)

    def solve(self, f: Vector, damping: float) -> Vector:
        rows, columns = self._jacobian.shape
        if isinstance(self._solver, Krylov | KrylovFirst):
            matrix = self._jacobian.to_scipy()
            return sla.lsmr(matrix, -f, damping, 1e-6, 1e-4, 0, _MOST_KRYLOV_ITERATIONS)[0]
        self._solver.factor(self._system, np.full(rows + columns, damping))
        return self._solver.solve(np.concatenate([np.zeros(columns), f]))[:columns]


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
