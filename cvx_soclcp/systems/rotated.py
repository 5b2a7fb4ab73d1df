"""The Newton system in the eigenvectors of D, for semidefinite blocks.

D is a full matrix of order k(k + 1)/2 for a block of order k, and is never formed here. Rotated, a
block whose rows hold only multiples of its own x and y is diagonal, and the other unknowns are a
border. For a semidefinite program that leaves the Schur complement of its m constraints, at a cost
of mk³ + m²k² instead of k⁶.
"""

from typing import Any

import numpy as np

from ..accuracy.scaling.scaled import ScaledProblem
from ..accuracy.scaling.structure import NO_ROW
from ..cones.interface import Derivative
from ..cones.semidefinite.storage import stored_sizes
from ..linalg.bordered import Bordered, BorderedLU
from ..linalg.memory import DOUBLE
from ..linalg.products import times
from ..support import csr
from ..support.compiled import Indices, Vector
from ..support.csr import Csr
from .core_rows import row_signs
from .square import SquareSystem

# Scaling leaves equal coefficients this close to each other.
_ROUNDING = 2e-15
# A border of this many flops is always cheap, and so is one of this multiple of the flops that the
# full blocks of D would take in a sparse factorization.
_CHEAP, _BESIDE_FULL_BLOCKS = 1e6, 5
_COPIES = 8  # Of the border, while it is rotated.
_FULL_SHARE = 0.1  # With more entries than this, a product is faster in BLAS.
# A factorization takes a solve's time for each so many unknowns of the border. With the scaling of
# the cones before it, it never takes less than the second number of solves.
_BORDER_PER_SOLVE, _FEWEST_SOLVES = 15, 5


def system_for(scaled: ScaledProblem, rows: Indices, linear_solver: str) -> SquareSystem:
    """Many small matrices that are sparsely coupled are left to the sparse factorizations."""
    if scaled.problem.psd and linear_solver in ("auto", "dense"):
        system = RotatedSystem(scaled, rows)
        size, border = float(len(rows)), len(system.border)
        full = (stored_sizes(np.array(scaled.problem.psd, float)) ** 3).sum()
        is_cheap = size * border**2 <= max(_CHEAP, _BESIDE_FULL_BLOCKS * full)
        if is_cheap and _COPIES * DOUBLE * size * border <= scaled.balance.memory:
            return system
    return SquareSystem(scaled, rows, linear_solver)


class RotatedSystem(SquareSystem):
    solver: Any = None

    def __init__(self, scaled: ScaledProblem, rows: Indices) -> None:
        self._cones, self._n, self._is_held = scaled.cones, scaled.n, rows == NO_ROW
        self._rows, self._shift = np.maximum(rows, 0), np.zeros(len(rows))
        self.covers_problem = len(scaled.r) == len(rows) - np.count_nonzero(self._is_held)
        if (scaled.balance.slack_rows[scaled.n :] != NO_ROW).all():
            # The shift regularizes a saddle point only with its rows in their own order.
            free = np.flatnonzero(~self._is_held)[scaled.n :]
            self._rows[free] = np.sort(self._rows[free])
        self._loaded: Csr | None = None
        self.load(scaled)

    def load(self, scaled: ScaledProblem) -> None:
        self._cones, matrix = scaled.cones, scaled.balance.matrix
        assert matrix is not None
        if matrix is not self._loaded:
            self._loaded, self._signs = (
                matrix,
                row_signs(matrix, self._rows, self._is_held, self._n),
            )
            self.equations = csr.take(matrix, self._rows, self._signs)
            is_diagonal, multiples = _diagonal_blocks(self.equations, self._cones.heads)
            self._diagonal, self._multiples = np.flatnonzero(is_diagonal), multiples[:, is_diagonal]
            self.border = np.append(
                np.flatnonzero(~is_diagonal), np.arange(self._n, len(self._rows))
            )
            self._order = np.append(self._diagonal, self.border)
            self.solver = BorderedLU(max(len(self.border) / _BORDER_PER_SOLVE, _FEWEST_SOLVES))
            self._border: _Border | None = None
        self.r = self._signs * scaled.r[self._rows]

    def factor(self, derivative: Derivative, shift: float, more: Vector | None = None) -> None:
        self._derivative, self._shift = derivative, np.where(self._is_held, 1.0, shift)
        if more is not None:
            self._shift[: len(more)] += more
        self._slopes = self._cones.eigenvalues(derivative) * [[1.0], [-1.0]]  # Of x and of y.
        if self._border is None:
            self._border = _Border(self.equations, self._n, self.border)
        columns, rows = self._border.rotated(self._rotate, self._slopes, len(self._diagonal) > 0)
        matrix = Bordered(
            (self._multiples * self._slopes[:, self._diagonal]).sum(axis=0),
            columns.take(self._diagonal, axis=1).T,
            rows.take(self._diagonal, axis=1),
            columns.take(self.border, axis=1).T,
        )
        self.solver.factor(matrix, self._shift[self._order])

    def solve(self, change: Vector, transposed: bool = False) -> Vector:
        return self._rotate(self._solve_rotated(change, transposed), True)

    def step(self, residual: Vector, offset: Vector) -> Vector:
        dw = -self._pair_change(self._solve_rotated(residual + self.image_of(offset)))
        dw[: 2 * self._n].reshape(2, -1)[:] += offset
        return dw

    def has_diagonal(self) -> Vector:
        rows, found = self.equations.entry_rows(), np.zeros(len(self._rows))
        found[: self._n] = found[rows[rows + self._n == self.equations.indices]] = 1
        return found

    def _pair_step(self, dv: Vector) -> Vector:
        return -self._pair_change(self._rotate(dv))

    def _unshifted(self, dv: Vector) -> Vector:
        return self._is_held * dv - times(self.equations, self._pair_step(dv))

    def _solve_rotated(self, change: Vector, transposed: bool = False) -> Vector:
        du = np.empty(len(change))
        du[self._order] = self.solver.solve(self._rotate(change)[self._order], transposed)
        return du

    def _pair_change(self, du: Vector) -> Vector:
        """The dw of a rotated dv. Tiny eigenvalues of D apply before rounding can hide them."""
        pair = self._cones.rotate(self._derivative, self._slopes * du[: self._n], back=True)
        return np.concatenate([*pair, du[self._n :]])

    def _rotate(self, vectors: Vector, back: bool = False) -> Vector:
        """Entries after those of the cones stay as they are."""
        turned = self._cones.rotate(self._derivative, vectors[..., : self._n], back)
        return np.concatenate([turned, vectors[..., self._n :]], axis=-1)


class _Border:
    """The columns and the rows that belong to z and to the blocks that are not diagonal."""

    def __init__(self, equations: Csr, n: int, border: Indices) -> None:
        self._n, self._coupled = n, border[border < n]
        free_rows = csr.take(equations, border[border >= n]).to_scipy().toarray()
        self._free_rows = [free_rows[:, :n], free_rows[:, n : 2 * n]]
        by_column = csr.transpose(equations)
        self._free_columns = csr.take(by_column, n + border[border >= n]).to_scipy().toarray()
        if len(self._coupled):
            self._columns = [_factor(csr.take(by_column, at + self._coupled)) for at in (0, n)]
            self._rows = _factor(csr.take(equations, self._coupled))

    def rotated(self, rotate: Any, slopes: Vector, with_rows: bool) -> tuple[Vector, Vector]:
        """The Jacobian's columns, transposed, and the part of its rows that acts on the cones."""
        n, coupled, columns, sides = self._n, self._coupled, self._free_columns, self._free_rows
        if len(coupled):
            units = np.zeros((len(coupled), n))
            units[np.arange(len(coupled)), coupled] = 1
            basis = rotate(units, True).take(coupled, axis=1)
            x, y = (slopes[i, coupled, None] * (basis @ self._columns[i]) for i in range(2))
            columns = np.vstack([x + y, columns])
            if with_rows:
                own = basis @ self._rows
                sides = [np.vstack([own[:, i * n : (i + 1) * n], sides[i]]) for i in range(2)]
        rows = np.zeros((len(columns), n if with_rows else 0))
        for slope, side in zip(slopes, sides, strict=True):
            if with_rows and side.any():
                rows += slope * rotate(side)
        return rotate(columns), rows


def _factor(matrix: Csr) -> Any:
    is_full = len(matrix.data) > _FULL_SHARE * matrix.shape[0] * matrix.columns
    return matrix.to_scipy().toarray() if is_full else matrix.to_scipy()


def _diagonal_blocks(equations: Csr, heads: Indices) -> tuple[Indices, Vector]:
    """Which entries of v lie in blocks that a rotation leaves diagonal, and the coefficients of
    each entry's x and y in its own row. Of two blocks that are coupled, the larger may be one."""
    n, sizes, rows = heads[-1], np.diff(heads), equations.entry_rows()
    is_inside = (rows < n) & (equations.indices < 2 * n) & (equations.data != 0)
    rows, data = rows[is_inside], equations.data[is_inside]
    sides, columns = np.divmod(equations.indices[is_inside].astype(np.int64), n)
    multiples, is_own = np.zeros((2, n)), rows == columns
    multiples[sides[is_own], rows[is_own]] = data[is_own]
    first = multiples[:, heads[:-1]].repeat(sizes, axis=1)
    is_even = (np.abs(multiples - first) <= _ROUNDING * np.abs(first)).all(axis=0)
    is_diagonal, block = np.logical_and.reduceat(is_even, heads[:-1]), np.arange(len(sizes))
    a, b = block.repeat(sizes)[np.array([rows[~is_own], columns[~is_own]])]
    is_diagonal[a[a == b]] = False
    is_diagonal[np.where(sizes[a] < sizes[b], a, b)[is_diagonal[a] & is_diagonal[b]]] = False
    return is_diagonal.repeat(sizes), multiples
