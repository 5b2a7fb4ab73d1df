"""Each player's own problem, solved by Clarabel while everything else is held fixed.

No multiplier and no optimality condition takes part, so this is a check on those.
"""

import math
from typing import NamedTuple

import clarabel
import numpy as np
import scipy.sparse as sp

from ...cones.semidefinite.storage import order_of
from ...data.infinity import HUGE
from ...linalg.products import absolute_times, times
from ...support import csr
from ...support.compiled import Indices, Vector
from ...support.csr import Csr
from ..expressions.columns import Column
from ..recognition.table import Row
from .aggregates import SHORT
from .convexity import concave_column
from .reading import GameReader
from .rows import absolute, scaled
from .slopes import PRIVATE

SOLVED, INFEASIBLE, UNBOUNDED, UNDECIDED = "solved", "infeasible", "unbounded", "undecided"
_OUTCOMES = {"Solved": SOLVED, "PrimalInfeasible": INFEASIBLE, "DualInfeasible": UNBOUNDED}
# What Clarabel is asked for, and what its cost is then trusted to, in a problem of unit size.
_TOLERANCE, _ACCURACY = 1e-9, 1e-7


class Response(NamedTuple):
    """The player would add `step` to these columns. Its cost is then right to within `noise`."""

    outcome: str
    columns: Indices
    step: Vector
    noise: float


class Responses:
    """`values` has the point, and `units` a positive size for each column that is a variable."""

    def __init__(self, reader: GameReader, values: Vector, units: Vector) -> None:
        self._game = game = reader.game
        self._kinds, self._units = reader.columns.kinds, units
        aggregates, terms, owners = game.slopes.aggregates, game.terms, game.slopes.owners
        values = aggregates.filled_in(values)
        self._slacks, self._gradient = (
            times(game.table.rows, values),
            times(terms.gradient(), values),
        )
        sizes = aggregates._replace(definitions=absolute(aggregates.definitions))
        self._terms = absolute_times(terms.gradient(), sizes.filled_in(np.abs(values)))
        self._rows = game.row_slopes()
        self._by_column = csr.transpose(self._rows)
        is_head = game.heads()
        self._cones, self._heads = is_head.cumsum() - 1, np.append(is_head.nonzero(), len(is_head))
        self._owned = _groups(owners, len(game.held))
        self._rows_of = _groups(game.table.origins.owners, len(game.holders))
        # A long square would fill the Hessian, so it gets an unknown if the rest stays convex.
        is_long = reader.is_square & (terms.weights > 0) & (terms.left_slopes.row_lengths() > SHORT)
        if is_long.any() and concave_column(terms.of(np.flatnonzero(~is_long))) is not None:
            is_long[:] = False
        self._hessian = terms.of(np.flatnonzero(~is_long)).hessian()
        self._squares = _groups(np.where(is_long, terms.players, -1), len(game.held))

    def best(self, player: int, seconds: float = math.inf, reach: float = math.inf) -> Response:
        """No variable moves by more than `reach` of its units."""
        held = csr.take(self._rows, self._held_rows(player)).indices
        columns = np.union1d(self._owned[player], held[self._game.slopes.owners[held] == PRIVATE])
        units, by_column = self._units[columns], csr.take(self._by_column, columns)
        rows = self._whole_cones(by_column.indices)
        matrix = _restricted(scaled(by_column, units), rows).T
        hessian = _restricted(scaled(csr.take(self._hessian, columns), units), columns, units)
        squares, terms = self._squares[player], self._game.terms
        roots = csr.take(terms.left_slopes, squares, np.sqrt(2 * terms.weights[squares]))
        roots_matrix = _restricted(roots, columns, units)
        size = max(
            np.max(self._terms[columns] * units, initial=0.0),
            np.max(hessian.data, initial=0.0),
            np.max(roots_matrix.data**2, initial=0.0),
        )
        size = size or 1.0
        cost = (
            hessian / size,
            roots_matrix / math.sqrt(size),
            self._gradient[columns] * units / size,
        )
        outcome, step = self._solve(rows, matrix, self._slacks[rows], cost, seconds, reach)
        return Response(outcome, columns, step * units, _ACCURACY * size)

    def is_always_infeasible(self, player: int) -> bool:
        """Whether its constraints and its variables' bounds fail, whatever the others do."""
        bounds = csr.take(self._by_column, self._owned[player]).indices
        rows = self._whole_cones(np.append(self._held_rows(player), bounds))
        entries = self._game.slopes.aggregates.written_out(csr.take(self._game.table.rows, rows))
        columns = np.unique(entries.indices[self._kinds[entries.indices] == Column.VARIABLE])
        matrix, count = _restricted(entries, columns, self._units[columns]), len(columns)
        cost = sp.csc_array((count, count)), sp.csc_array((0, count)), np.zeros(count)
        return self._solve(rows, matrix, self._slacks[rows], cost)[0] == INFEASIBLE

    def _held_rows(self, player: int) -> Indices:
        return np.hstack([self._rows_of[place] for place in self._game.held[player]])

    def _whole_cones(self, rows: Indices) -> Indices:
        """All rows of the cones that these belong to, but for bounds that restrict nothing."""
        cones = np.unique(self._cones[rows])
        heads = self._heads[cones]
        is_matrix = self._game.table.kinds[heads] == Row.SEMIDEFINITE
        cones = cones[is_matrix | ~(self._slacks[heads] >= HUGE)]
        starts, sizes = self._heads[cones], self._heads[cones + 1] - self._heads[cones]
        return np.arange(sizes.sum()) + (starts - sizes.cumsum() + sizes).repeat(sizes)

    def _solve(
        self,
        rows: Indices,
        matrix: sp.sparray,
        slacks: Vector,
        cost: tuple[sp.sparray, sp.sparray, Vector],
        seconds: float = math.inf,
        reach: float = math.inf,
    ) -> tuple[str, Vector]:
        """Minimize ½dᵀHd + ½‖Rd‖² + gᵀd with slacks + matrix @ d in the cones of these rows."""
        (hessian, roots, gradient), kinds = cost, self._game.table.kinds[rows]
        _, cone, sizes = np.unique(self._cones[rows], return_inverse=True, return_counts=True)
        matrix, largest = sp.coo_array(matrix), np.zeros(len(sizes))
        np.maximum.at(largest, cone, np.abs(slacks))
        np.maximum.at(largest, cone[matrix.row], np.abs(matrix.data))
        factors = 1 / np.where(largest > 0, largest, 1.0)[cone]
        matrix.data = -factors[matrix.row] * matrix.data
        in_order = Row.EQUATION, Row.NONNEG, Row.LORENTZ, Row.SEMIDEFINITE
        parts = [np.flatnonzero(kinds == kind) for kind in in_order]
        order, count, lifted = np.hstack(parts), len(gradient), roots.shape[0]
        cones = [
            clarabel.ZeroConeT(lifted + len(parts[0])),
            clarabel.NonnegativeConeT(len(parts[1])),
        ]
        cones += map(clarabel.SecondOrderConeT, sizes[np.unique(cone[parts[2]])])
        cones += (clarabel.PSDTriangleConeT(order_of(k)) for k in sizes[np.unique(cone[parts[3]])])
        A, b = matrix.tocsr()[order], np.append(np.zeros(lifted), (factors * slacks)[order])
        if reach < math.inf:
            A = sp.vstack([A, sp.eye_array(count), -sp.eye_array(count)])
            b = np.append(b, np.full(2 * count, reach))
            cones.append(clarabel.NonnegativeConeT(2 * count))
        if lifted:
            A = sp.block_array([[roots, -sp.eye_array(lifted)], [A, None]])
            hessian = sp.block_diag([hessian, sp.eye_array(lifted)])
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.time_limit = False, max(seconds, 0.0)
        settings.chordal_decomposition_enable = False  # It has returned wrong optima.
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = _TOLERANCE
        settings.reduced_tol_feas = settings.reduced_tol_gap_abs = _ACCURACY
        P, q = sp.csc_matrix(sp.triu(hessian)), np.append(gradient, np.zeros(lifted))
        solution = clarabel.DefaultSolver(P, q, sp.csc_matrix(A), b, cones, settings).solve()
        outcome = _OUTCOMES.get(str(solution.status).removeprefix("Almost"), UNDECIDED)
        return outcome, np.array(solution.x[:count])


def _groups(labels: Indices, count: int) -> list[Indices]:
    """For each label from 0 on, the positions that have it."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.searchsorted(labels[order], np.arange(count + 1)))[1:-1]


def _restricted(matrix: Csr, columns: Indices, factors: Vector | None = None) -> sp.coo_array:
    """Only these columns, which are sorted, each times its factor."""
    places = np.searchsorted(columns, matrix.indices)
    is_kept = np.append(columns, -1)[places] == matrix.indices
    data, rows, places = matrix.data[is_kept], matrix.entry_rows()[is_kept], places[is_kept]
    data = data if factors is None else data * factors[places]
    return sp.coo_array((data, (rows, places)), shape=(matrix.shape[0], len(columns)))
