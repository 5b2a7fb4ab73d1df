"""The square core of a problem: as many equations as (v, z) has entries, and its Newton system."""

import numpy as np
from scipy.sparse.csgraph import maximum_bipartite_matching

from .. import csr
from ..compiled import Indices, Vector, kernel, split
from ..cones.jacobian import PairJacobian
from ..cones.lorentz import U
from ..cones.smoothing import Derivative
from ..csr import Csr
from ..linalg.products import gather_rows, times
from ..linalg.solvers import LinearSolver, choose_solver
from ..linalg.structure import NO_ROW
from .scaled import ScaledProblem, subtract_constants


class SquareSystem:
    """The equations, ordered and signed so that a monotone problem's Jacobian has a positive
    diagonal. A shift on that diagonal then regularizes singular problems.

    An entry of z that occurs in no equation gets an empty row, and so keeps its value.
    """

    def __init__(self, scaled: ScaledProblem, rows: Indices, linear_solver: str) -> None:
        self._pair = PairJacobian(scaled.heads, scaled.p)
        self._linear_solver, self._n = linear_solver, scaled.n
        self._rows, self._held = np.maximum(rows, 0), rows == NO_ROW
        self.covers_problem = len(scaled.r) == len(rows) - np.count_nonzero(self._held)
        self._jacobian: Csr | None = None
        self._solver: LinearSolver | None = None

    def load(self, scaled: ScaledProblem) -> None:
        """Take the numbers of a problem that has the pattern for which this system was built."""
        matrix, extras = scaled.balance.matrix, self._pair.extras
        assert matrix is not None
        signs = _signs(matrix, self._rows, self._held, self._n)
        self._equations = csr.take(matrix, self._rows, signs)
        self._r = signs * scaled.r[self._rows]
        self._left, self._shifted, self._unshifted = self._equations, 1.0 - self._held, self._held
        if extras:
            links = csr.selection(matrix.columns + np.arange(extras), matrix.columns + extras)
            self._left = csr.stack([self._equations, links])
            self._shifted = np.pad(self._shifted, (0, extras))
            self._unshifted = np.pad(self._held, (0, extras))

    def residual(self, w: Vector) -> Vector:
        image = times(self._equations, w)
        subtract_constants(image, self._r)
        return image

    def factor(self, derivative: Derivative, shift: float) -> None:
        chain = self._pair.update(derivative)
        if self._jacobian is None or self._solver is None:
            self._jacobian = csr.product(self._left, chain)
            self._solver = choose_solver(self._jacobian, self._pair.groups, self._linear_solver)
        else:
            split(
                _multiply_again,
                len(self._shifted),
                len(self._jacobian.data),
                self._left,
                chain,
                self._jacobian,
            )
        self._solver.factor(self._jacobian, shift * self._shifted + self._unshifted)

    def step(self, residual: Vector, offset: Vector) -> Vector:
        """The dw that cancels `residual`, with dx = D dv + offset and dy = (D − I) dv + offset."""
        assert self._solver is not None
        rhs, dw = _right_side(self._equations, residual, offset, self._pair.extras)
        _add_image(self._pair.matrix, self._solver.solve(rhs), dw)
        return dw


def core_rows(scaled: ScaledProblem) -> Indices | None:
    """For each entry of (v, z), its equation or NO_ROW. None if there are too few equations."""
    n, p, equations = scaled.n, scaled.p, scaled.side.equations
    if equations < n or not equations or (matrix := scaled.balance.matrix) is None:
        return None
    rows, spare, unmatched, on_diagonal = _match_in_order(
        matrix, scaled.balance.slack_rows, equations, p
    )
    if len(spare) < len(unmatched):
        return None
    if len(spare) > len(unmatched) or not on_diagonal:
        columns = np.concatenate([np.arange(n), np.arange(n + p)])
        merged = csr.product(csr.take(matrix, spare), csr.selection(columns, n + p))
        pattern = merged.with_data(np.ones(len(merged.data))).to_scipy()[:, unmatched]
        matched = maximum_bipartite_matching(pattern, perm_type="row")
        if len(spare) > len(unmatched) or (matched >= 0).all():
            unused = np.setdiff1d(np.arange(len(spare)), matched)
            matched[matched < 0] = unused[: np.count_nonzero(matched < 0)]
            spare = spare[matched]
    rows[unmatched] = spare
    return rows


@kernel
def _match_in_order(
    matrix: Csr, slack_rows: Indices, equations: int, p: int
) -> tuple[Indices, Indices, Indices, bool]:
    """Match blocks with their slacks' rows. Also returns the spare rows, the unmatched unknowns,
    and whether pairing these in order leaves an entry on the whole diagonal."""
    n = len(slack_rows) // 2
    rows, taken, occurs = np.full(n + p, NO_ROW, np.int64), np.zeros(equations), np.zeros(2 * n + p)
    for j in range(n):
        rows[j] = slack_rows[n + j] if slack_rows[n + j] != NO_ROW else slack_rows[j]
        if rows[j] != NO_ROW:
            taken[rows[j]] = 1
    if p:
        for k in range(matrix.indptr[equations]):
            occurs[matrix.indices[k]] = 1
    spare, unmatched = np.empty(equations, np.int64), np.empty(n + p, np.int64)
    spares = count = 0
    for i in range(equations):
        if not taken[i]:
            spare[spares] = i
            spares += 1
    for j in range(n + p):
        if rows[j] == NO_ROW and (j < n or occurs[n + j]):
            unmatched[count] = j
            count += 1
    on_diagonal = True
    for position in range(min(spares, count)):
        j, found = unmatched[position], False
        for k in range(matrix.indptr[spare[position]], matrix.indptr[spare[position] + 1]):
            found |= matrix.indices[k] == n + j or (j < n and matrix.indices[k] == j)
        on_diagonal &= found
    return rows, spare[:spares], unmatched[:count], on_diagonal


@kernel
def _signs(matrix: Csr, rows: Indices, held: Indices, n: int) -> Vector:
    signs = np.zeros(len(rows))
    for j in range(len(rows)):
        if not held[j]:
            in_x = in_y = 0.0
            for k in range(matrix.indptr[rows[j]], matrix.indptr[rows[j] + 1]):
                if matrix.indices[k] == (j if j < n else n + j):
                    in_x = matrix.data[k]
                elif matrix.indices[k] == n + j:
                    in_y = matrix.data[k]
            signs[j] = 1.0 if in_x >= in_y else -1.0
    return signs


@kernel
def _multiply_again(first: int, last: int, left: Csr, right: Csr, out: Csr) -> None:
    """Refill these rows of left @ right, whose pattern is known."""
    row = np.zeros(out.columns)
    for i in range(first, last):
        for k in range(left.indptr[i], left.indptr[i + 1]):
            middle, factor = left.indices[k], left.data[k]
            for e in range(right.indptr[middle], right.indptr[middle + 1]):
                row[right.indices[e]] += factor * right.data[e]
        for k in range(out.indptr[i], out.indptr[i + 1]):
            out.data[k], row[out.indices[k]] = row[out.indices[k]], 0.0


@kernel
def _right_side(
    equations: Csr, residual: Vector, offset: Vector, extras: int
) -> tuple[Vector, Vector]:
    dw, rhs = np.zeros(equations.columns), np.zeros(len(residual) + extras)
    for j in range(len(offset)):
        dw[j] = dw[U(len(offset) + j)] = offset[j]
    gather_rows(np.int64(0), len(residual), equations, dw, rhs)
    for i in range(len(residual)):
        rhs[i] = -rhs[i] - residual[i]
    return rhs, dw


@kernel
def _add_image(matrix: Csr, v: Vector, out: Vector) -> None:
    for i in range(len(out)):
        for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
            out[i] += matrix.data[k] * v[matrix.indices[k]]
