"""A linear solve that needs only products, for systems whose factors would fill in."""

import numpy as np

from ..support.compiled import Indices, Vector
from ..support.csr import INDEX, Csr
from .fronts import analyse
from .multifrontal import Multifrontal
from .products import add_scaled, dot, norm, times, transposed_times

MOST_ITERATIONS = 2000  # A solve that needs more will not converge at all.
_TOLERANCE = 1e-5  # A residual of this share of the right-hand side does not slow Newton's method.
_BLOCK_SHIFT = 1e-8  # This share of a row keeps a singular diagonal block invertible.


class Krylov:
    """BiCGStab, preconditioned by the diagonal blocks.

    SciPy's version returns its last iterate, which can be far worse than its best one.
    """

    def __init__(self, groups: Indices, max_iterations: int, memory: float) -> None:
        self._groups, self._max_iterations, self._memory = groups, max_iterations, memory
        self._blocks: Multifrontal | None = None
        self.converged, self.solves_per_factor = False, 0.0

    def factor(self, matrix: Csr, shift: Vector) -> None:
        self._matrix, self._shift = matrix, shift
        if self._blocks is None:
            self._blocks = self._analyse_blocks(matrix)
        entries = matrix.data[self._in_block]
        # Where a block is zero, as for the multiplier of an equation, precondition with 1.
        weight = np.bincount(self._block_rows, np.abs(entries), len(shift))
        self._blocks.factor(entries, np.where(weight > 0, shift + _BLOCK_SHIFT * weight, 1.0))

    def solve(self, rhs: Vector, transposed: bool = False) -> Vector:
        d = best = np.zeros(len(rhs))
        residual = search = rhs
        least, overlap = norm(rhs), np.float64(dot(rhs, rhs))
        goal = _TOLERANCE * least
        for _ in range(self._max_iterations // 2):
            if least <= goal or not np.isfinite(overlap):
                break
            first, first_image = self._apply(search, transposed)
            alpha = overlap / dot(rhs, first_image)
            half = add_scaled(residual, -alpha, first_image)
            second, second_image = self._apply(half, transposed)
            omega = np.float64(dot(second_image, half)) / (dot(second_image, second_image) or 1.0)
            d = add_scaled(add_scaled(d, alpha, first), omega, second)
            residual = add_scaled(half, -omega, second_image)
            if (size := norm(residual)) < least:
                best, least = d, size
            previous, overlap = overlap, np.float64(dot(rhs, residual))
            beta = overlap / previous * alpha / omega
            search = add_scaled(residual, beta, add_scaled(search, -omega, first_image))
        self.converged = least <= goal
        return best

    def finds_null_vector(self, start: Vector) -> bool:
        return False

    def least_shift(self) -> None:
        return None

    def _apply(self, v: Vector, transposed: bool) -> tuple[Vector, Vector]:
        assert self._blocks is not None
        d = self._blocks.solve(v, transposed)
        return d, (transposed_times if transposed else times)(self._matrix, d) + self._shift * d

    def _analyse_blocks(self, matrix: Csr) -> Multifrontal:
        group_of = np.arange(len(self._groups) - 1, dtype=INDEX).repeat(np.diff(self._groups))
        inside = group_of.repeat(matrix.row_lengths()) == group_of[matrix.indices]
        self._in_block = np.flatnonzero(inside)
        indptr = np.searchsorted(self._in_block, matrix.indptr).astype(INDEX)
        blocks = Csr(indptr, matrix.indices[inside], matrix.data[inside], matrix.columns)
        self._block_rows = blocks.entry_rows()
        fronts = analyse(blocks, self._groups, self._memory)
        if fronts is None:
            raise MemoryError("Even the diagonal blocks of the matrix do not fit in memory.")
        return Multifrontal(fronts)
