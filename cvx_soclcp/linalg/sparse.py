"""A sparse LU whose solves are checked, and what it does when they fail."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU, splu

from ..support.compiled import Vector
from ..support.csr import Csr
from . import costs
from .fronts import Fronts
from .interface import PIVOTED_SHIFT
from .memory import DEFAULT_MEMORY, DOUBLE
from .multifrontal import Multifrontal
from .products import largest, times, transposed_times

_REFINEMENTS = 3  # Factors that need more are too poor to be worth their solves.
_ACCURATE = 1e-4  # A residual of this share of the right-hand side does not slow Newton's method.
_ROUNDING = 1e-14  # A residual of this share of the solution cannot be improved.
# The share that still makes a step: where SuperLU could do better, and where it is too dear.
_USABLE, _BARELY_USABLE = 1e-2, 0.1
_PIVOTING_FLOPS = 5e8  # Beyond this, SuperLU takes seconds.
_PIVOTING_FILL = 20  # Free pivots can fill in this many times more.
_STATIC_SHIFT = 1e-13  # Fixed pivots make rounding errors grow by the inverse of the shift.
_SHIFT_GROWTH = 30  # Four factorizations then span all shifts.
_LARGEST_EXTRA_SHIFT = 1e-8  # From here on the shift does more harm than rounding.


class SparseLU:
    """Pivots fixed in advance, which is stable for monotone problems unless they are tiny.

    Where that fails, SuperLU pivots freely. It fills in far more, so a large system instead gets a
    larger shift in its factors, which refinement then makes up for.
    """

    def __init__(self, fronts: Fronts, memory: float = DEFAULT_MEMORY) -> None:
        self._static = Multifrontal(fronts)
        self.solves_per_factor = costs.sparse_solves_per_factor(fronts)
        fits = _PIVOTING_FILL * DOUBLE * fronts.factors[-1] <= memory
        self._may_pivot = fits and fronts.flops < _PIVOTING_FLOPS
        self._least_shift = 0.0

    @property
    def has_pivoted(self) -> bool:
        """Whether the present matrix needed SuperLU."""
        return self._pivoted is not None

    def factor(self, matrix: Csr, shift: Vector) -> None:
        self._matrix, self._shift = matrix, shift
        self._pivoted: SuperLU | None = None
        self._is_trusted = False
        self._static.factor(matrix.data, np.maximum(shift, self._least_shift))

    def solve(self, rhs: Vector, transposed: bool = False) -> Vector:
        if self._pivoted is not None:
            return self._pivoted.solve(rhs, "T" if transposed else "N")
        if self._is_trusted:
            return self._static.solve(rhs, transposed)
        d, is_usable = self._refined(rhs, transposed)
        if is_usable:
            return d
        larger = _SHIFT_GROWTH * max(self._least_shift, self._shift.min())
        if self._may_pivot:
            try:
                shifted = self._matrix.to_scipy() + sp.diags_array(self._shift)
                self._pivoted = splu(shifted.tocsc())
            except RuntimeError:  # Exactly singular.
                return np.full(len(rhs), np.nan)
        elif larger <= _LARGEST_EXTRA_SHIFT:
            self._least_shift = max(larger, PIVOTED_SHIFT)
            self.factor(self._matrix, self._shift)
        else:
            return d
        return self.solve(rhs, transposed)

    def least_shift(self) -> float:
        return PIVOTED_SHIFT if self._may_pivot else max(self._least_shift, _STATIC_SHIFT)

    def _refined(self, rhs: Vector, transposed: bool) -> tuple[Vector, bool]:
        """The best solution from the static factors, and whether it is good enough to use."""
        multiply = transposed_times if transposed else times
        best = d = self._static.solve(rhs, transposed)
        size, least = largest(rhs), np.inf
        for refinement in range(_REFINEMENTS + 1):
            residual = rhs - multiply(self._matrix, d) - self._shift * d
            if not (error := largest(residual)) < least:
                break
            best, least = d, error
            if error <= max(_ACCURATE * size, _ROUNDING * largest(d)):
                self._is_trusted = not refinement and size > 0
                return d, True
            if refinement < _REFINEMENTS:
                d = d + self._static.solve(residual, transposed)
        return best, least <= (_USABLE if self._may_pivot else _BARELY_USABLE) * size
