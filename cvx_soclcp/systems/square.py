"""The Newton system of a problem's square core."""

import numpy as np

from ..accuracy.scaling.scaled import ScaledProblem, subtract_constants
from ..accuracy.scaling.structure import NO_ROW
from ..cones.interface import Derivative
from ..linalg.interface import LinearSolver
from ..linalg.products import gather_rows, largest, times
from ..linalg.solvers import is_dense
from ..support import csr
from ..support.compiled import FIRST, Indices, U, Vector, kernel
from ..support.csr import Csr
from .core_rows import row_signs
from .general import GeneralJacobian
from .symmetric import SymmetricJacobian

# A matrix is regular if refinement changes a solve by less than this share.
_CONTRACTION = 0.1
# A larger cone is cheaper to factor as a diagonal with two more unknowns.
_LARGEST_DENSE_BLOCK = 8
# Each pass shrinks what lies in the null space to the share that rounding has of the shift.
_FILTERS = 4


class SquareSystem:
    """The equations, ordered and signed so that a monotone problem's Jacobian has a positive
    diagonal. A shift on that diagonal then regularizes singular problems.

    An entry of z that occurs in no equation gets an empty row, and so keeps its value.
    """

    def __init__(self, scaled: ScaledProblem, rows: Indices, linear_solver: str) -> None:
        self._pair = scaled.cones.jacobian(scaled.p, _LARGEST_DENSE_BLOCK)
        self._matched, self._is_held = np.maximum(rows, 0), rows == NO_ROW
        self.covers_problem = len(scaled.r) == len(rows) - np.count_nonzero(self._is_held)
        self._shift, self._choice = np.zeros(self._pair.matrix.columns), linear_solver
        if not self._try_symmetric(scaled):
            self._be_general(scaled)
        self.load(scaled)

    @property
    def solver(self) -> LinearSolver:
        return self._jacobian.solver

    @property
    def is_symmetric(self) -> bool:
        return isinstance(self._jacobian, SymmetricJacobian)

    def load(self, scaled: ScaledProblem) -> None:
        """Take the numbers of a problem that has the pattern for which this system was built."""
        if scaled.balance.matrix is not self._matrix:
            self._take_rows(scaled, self._rows)
            if not self._jacobian.load(scaled, self._left, self._rows):
                self._be_general(scaled)
        self.r = self._signs * scaled.r[self._rows]

    def _try_symmetric(self, scaled: ScaledProblem) -> bool:
        """Only sparse factors gain from symmetry, and a large cone has no sparse eigenvectors."""
        matrix, choice = scaled.balance.matrix, self._choice
        assert matrix is not None
        wants_dense = is_dense(len(self._shift), len(matrix.data) - scaled.n, choice)
        if wants_dense or choice == "iterative" or self._pair.extras or scaled.problem.psd:
            return False
        if (scaled.balance.slack_rows[scaled.n :] == NO_ROW).any():
            return False
        # A matching moves rows off a zero diagonal, where a saddle point's symmetry has them.
        in_order, free = self._matched.copy(), np.flatnonzero(~self._is_held)[scaled.n :]
        in_order[free] = np.sort(in_order[free])
        self._take_rows(scaled, in_order)
        self._jacobian: SymmetricJacobian | GeneralJacobian
        self._jacobian = SymmetricJacobian(scaled, self._pair.groups, choice)
        return self._jacobian.load(scaled, self._left, self._rows)

    def _be_general(self, scaled: ScaledProblem) -> None:
        self._take_rows(scaled, self._matched)
        self._jacobian = GeneralJacobian(scaled, self._left, self._pair, self._choice)

    def _take_rows(self, scaled: ScaledProblem, rows: Indices) -> None:
        matrix, extras = scaled.balance.matrix, self._pair.extras
        assert matrix is not None
        self._matrix, self._rows = matrix, rows
        self._signs = row_signs(matrix, rows, self._is_held, scaled.n)
        self._left = self.equations = csr.take(matrix, rows, self._signs)
        if extras:
            links = csr.selection(matrix.columns + np.arange(extras), matrix.columns + extras)
            self._left = csr.stack([self.equations, links])

    def residual(self, w: Vector) -> Vector:
        """It has a zero for each extra unknown, so it can be a right-hand side."""
        errors = np.empty(len(self._shift))
        _equation_errors(self.equations, self.r, w, errors)
        return errors

    def factor(self, derivative: Derivative, shift: float, more: Vector | None = None) -> None:
        """`more` adds a shift of its own to each row of (v, z), the same within a block."""
        self._pair.update(derivative)
        _fill_shift(self._is_held, shift, self._shift)
        if more is not None:
            self._shift[: len(more)] += more
        self._jacobian.factor(derivative, self._shift)

    def is_regular(self) -> bool:
        """False if the shift or rounding decides a solve, which refinement then shows."""
        probe = np.cos(np.arange(len(self._shift)) ** 2.0)
        if self.solver.finds_null_vector(probe):
            return False
        first = self.solve(probe)
        return largest(self.solve(probe - self._unshifted(first))) < _CONTRACTION * largest(first)

    def correction(self, residual: Vector, is_regular: bool) -> Vector:
        """The dw that cancels `residual`, or as much of it as a singular matrix can."""
        dv = self.solve(residual)
        for _ in range(0 if is_regular else _FILTERS):
            dv = self.solve(self._unshifted(dv))
        return self._pair_step(dv)

    def _pair_step(self, dv: Vector) -> Vector:
        return _pair_step(self._pair.matrix, dv, np.zeros(0), self.equations.columns)

    def _unshifted(self, dv: Vector) -> Vector:
        image = times(self._left, times(self._pair.matrix, dv))
        image[: len(self._rows)] += self._is_held * dv[: len(self._rows)]
        return image

    def of_core(self, values: Vector) -> Vector:
        """The core's share of a value for each row, as a right-hand side."""
        picked = np.zeros(len(self._shift))
        picked[: len(self._rows)] = self._signs * values[self._rows]
        return picked

    def leaves_out(self, rows: int) -> Indices:
        """Which of all rows are not in the core."""
        is_left_out = np.ones(rows, bool)
        is_left_out[self._rows[~self._is_held]] = False
        return is_left_out

    def solve(self, change: Vector) -> Vector:
        """The dv that changes the residual by this much."""
        return self._jacobian.solve(change)

    def image_of(self, offset: Vector) -> Vector:
        """The change of the residual when `offset` is added to both x and y."""
        change = np.zeros(len(self._shift))
        _add_offset_image(self.equations, offset, change)
        return change

    def has_diagonal(self) -> Vector:
        """1 for each entry of (v, z) that occurs in its own equation. A multiplier does not."""
        pattern = csr.product(self._left, self._pair.matrix)
        rows, found = pattern.entry_rows(), np.zeros(len(self._shift))
        found[rows[rows == pattern.indices]] = 1
        return found[: len(self._rows)]

    def step(self, residual: Vector, offset: Vector) -> Vector:
        """The dw that cancels `residual`, with dx = D dv + offset and dy = (D − I) dv + offset."""
        change = residual.copy()
        _add_offset_image(self.equations, offset, change)
        return _pair_step(self._pair.matrix, self.solve(change), offset, self.equations.columns)


@kernel
def _equation_errors(equations: Csr, r: Vector, w: Vector, out: Vector) -> None:
    gather_rows(FIRST, len(r), equations, w, out)
    subtract_constants(out, r)
    for i in range(len(r), len(out)):
        out[i] = 0.0


@kernel
def _fill_shift(is_held: Indices, shift: float, diagonal: Vector) -> None:
    for i in range(len(is_held)):
        diagonal[i] = 1.0 if is_held[i] else shift


@kernel
def _add_offset_image(equations: Csr, offset: Vector, out: Vector) -> None:
    dw = np.zeros(equations.columns)
    for j in range(len(offset)):
        dw[j] = dw[U(len(offset) + j)] = offset[j]
    for i in range(len(equations.indptr) - 1):
        total = out[i]
        for k in range(equations.indptr[i], equations.indptr[i + 1]):
            total += equations.data[k] * dw[equations.indices[k]]
        out[i] = total


@kernel
def _pair_step(chain: Csr, dv: Vector, offset: Vector, size: int) -> Vector:
    """The offset on both x and y, less the image of dv."""
    dw = np.empty(size)
    for i in range(size):
        total = offset[U(i if i < len(offset) else i - len(offset))] if i < 2 * len(offset) else 0.0
        for k in range(chain.indptr[i], chain.indptr[i + 1]):
            total -= chain.data[k] * dv[chain.indices[k]]
        dw[i] = total
    return dw
