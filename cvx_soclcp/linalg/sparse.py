"""Sparse factors whose solves are checked, and what happens when they fail."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU, splu

from ..support.compiled import Vector
from ..support.csr import Csr
from .interface import PIVOTED_SHIFT
from .ldl import SupernodalLDL
from .memory import DEFAULT_MEMORY, DOUBLE
from .multifrontal import Multifrontal
from .products import largest, shifted_times, transposed_times
from .refinement import refine

_REFINEMENTS = 6  # Factors that need more are too poor to be worth their solves.
# A residual of this share still makes a step: where SuperLU could do better, and where it cannot.
_USABLE, _BARELY_USABLE = 1e-2, 0.1
_PIVOTING_FLOPS = 5e8  # Beyond this, SuperLU takes seconds.
_PIVOTING_FILL = 20  # Free pivots can fill in this many times more.
_STATIC_SHIFT = 1e-13  # Fixed pivots make rounding errors grow by the inverse of the shift.
_SHIFT_GROWTH = 30  # Four factorizations then span all shifts.
_LARGEST_EXTRA_SHIFT = 1e-8  # From here on the shift does more harm than rounding.
# Two pivots that are only the shift magnify rounding by its inverse square. With this one the
# factors are accurate, and still single out a null space.
_SAFE_SHIFT = 3e-8
_SUSPECT = 1e10  # A solve that magnifies a vector so much may have met a null space.
_VANISHED = 1e-8  # No direction has so small a share in a vector that is as good as random.
_NULL = 10  # A vector that shrinks to so many least shifts is in the null space.


class SparseDirect:
    """Pivots fixed in advance, which is stable for monotone problems unless they are tiny.

    Where that fails, the factors get a larger shift, which refinement makes up for. The last
    resort is SuperLU, which pivots freely and fills in far more.
    """

    def __init__(
        self, static: Multifrontal | SupernodalLDL, memory: float = DEFAULT_MEMORY
    ) -> None:
        self._static = static
        self.solves_per_factor = static.solves_per_factor
        fits = _PIVOTING_FILL * DOUBLE * static.entries <= memory
        self._may_pivot = fits and static.flops < _PIVOTING_FLOPS
        self._least_shift, self._is_trusted = 0.0, False

    @property
    def has_pivoted(self) -> bool:
        """Whether the present matrix needed SuperLU."""
        return self._pivoted is not None

    def factor(self, matrix: Csr, shift: Vector) -> None:
        self._matrix, self._shift, self._asked = matrix, shift, float(shift.min())
        self._pivoted: SuperLU | None = None
        # The least shift is asked for to tell tiny eigenvalues from zero, which a larger one hides.
        self._is_sharp = self._may_pivot and self._asked <= PIVOTED_SHIFT
        self._factor_with(0.0 if self._is_sharp else self._least_shift)

    def solve(self, rhs: Vector, transposed: bool = False) -> Vector:
        if self._pivoted is not None:
            return self._pivoted.solve(rhs, "T" if transposed else "N")
        if self._is_trusted:
            return self._static.solve(rhs, transposed)
        multiply = self._transposed_times if transposed else self._times
        found = refine(multiply, lambda v: self._static.solve(v, transposed), rhs, _REFINEMENTS)
        is_exact = self._used == self._asked
        usable = _USABLE if self._may_pivot else _BARELY_USABLE
        if not found.error or (found.error <= usable and (is_exact or not self._is_sharp)):
            self._is_trusted = is_exact and not (found.error or found.steps) and largest(rhs) > 0
            return found.d
        larger = max(_SHIFT_GROWTH * self._used, PIVOTED_SHIFT)
        if larger <= _LARGEST_EXTRA_SHIFT and not self._is_sharp:
            self._least_shift = larger
            self._factor_with(larger)
        elif self._is_sharp and is_exact and self._try_safe_factors():
            return self.solve(rhs, transposed)
        elif self._may_pivot:
            self._least_shift = 0.0  # No shift has helped.
            try:
                shifted = self._matrix.to_scipy() + sp.diags_array(self._shift)
                self._pivoted = splu(shifted.tocsc())
            except RuntimeError:  # Exactly singular.
                return np.full(len(rhs), np.nan)
        else:
            return found.d
        return self.solve(rhs, transposed)

    def finds_null_vector(self, start: Vector) -> bool:
        """By inverse iteration, which needs no accurate solve with the least shift."""
        if not self._asked:  # Without a shift, the question is if the tiniest eigenvalue is zero.
            return False
        null, v = _NULL * self.least_shift(), self._static.solve(start)
        if (size := largest(v)) < _SUSPECT * largest(start):
            return False
        if largest(self._times(v)) <= null * size < np.inf:
            return True
        used = self._used
        if used < _SAFE_SHIFT:
            self._factor_with(_SAFE_SHIFT)
            v = self._static.solve(start)
        for _ in range(_REFINEMENTS):
            if largest(image := self._times(v)) < null * largest(v):
                return True
            v = v - self._static.solve(image)
        if used < _SAFE_SHIFT:
            self._factor_with(used)
        return False

    def _try_safe_factors(self) -> bool:
        """False if their shift hides an eigenvalue: refinement then leaves an error along it."""
        self._factor_with(_SAFE_SHIFT)
        error = np.cos(np.arange(len(self._shift)) ** 2.0)
        for _ in range(_REFINEMENTS):
            error -= self._static.solve(self._times(error))
            if largest(error) < _VANISHED:
                return True
        return False

    def least_shift(self) -> float:
        return PIVOTED_SHIFT if self._may_pivot else max(self._least_shift, _STATIC_SHIFT)

    def _factor_with(self, least: float) -> None:
        self._used, self._is_trusted = max(least, self._asked), False
        shift = np.maximum(self._shift, least) if least > self._asked else self._shift
        self._static.factor(self._matrix.data, shift)

    def _times(self, d: Vector) -> Vector:
        return shifted_times(self._matrix, self._shift, d)

    def _transposed_times(self, d: Vector) -> Vector:
        return transposed_times(self._matrix, d) + self._shift * d
