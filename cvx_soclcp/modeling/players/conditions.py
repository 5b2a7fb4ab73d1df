"""The players' optimality conditions, as one square complementarity problem.

With the constraints g(x) ∈ K, they are ∇f − ∇gᵀλ = 0 and K ∋ λ ⊥ g(x) ∈ K. Each unknown has a
row of its own, with the sign that makes a convex program monotone: a variable has its derivative,
and a multiplier has its constraint.
"""

from typing import Any, NamedTuple

import numpy as np

from ...data.infinity import HUGE
from ...linalg.products import absolute_times, times
from ...support import csr
from ...support.compiled import Indices, Vector
from ...support.csr import Csr
from ..expressions.columns import Column, Columns
from ..recognition.table import NO_COLUMN, NO_ENTRY, Origins, Row, Table
from .game import Game
from .rows import only, placed, scaled
from .slopes import NOBODY, PRIVATE


class Conditions(NamedTuple):
    """For each row of the game's table, `multipliers` has the row of `table` that is its
    multiplier, and `columns` the column that is. Either may be −1. With neither, it is zero.

    The first rows of `table` are multiples of the game's rows, or of the derivatives in the
    columns, which count after those. `sources` has the number and the factor of each.
    """

    table: Table
    multipliers: Indices
    columns: Indices
    sources: tuple[Indices, Vector]


class _Part(NamedTuple):
    """Some rows of the new table."""

    rows: Csr
    kinds: Indices
    owners: Indices
    entries: Indices
    partners: Indices


def derive(
    game: Game, slopes: Csr, gradient: Csr, named: Indices, columns: Columns, places: Indices
) -> Conditions:
    """`named` has each row's column if `dual` names its multiplier, and otherwise NO_COLUMN.

    `slopes` are those of the rows, and `places` the players' places among the constraints.
    """
    table, owners, is_head = game.table, game.slopes.owners, game.heads()
    cone, is_named = is_head.cumsum() - 1, named != NO_COLUMN

    def in_any(holds: Indices) -> Indices:
        return (np.bincount(cone, holds) > 0)[cone]

    # A cone that its holders cannot move has no multiplier, and stays as a side constraint.
    is_live = in_any((slopes.row_lengths() > 0) | is_named) & ~in_any(
        is_head & _loose(game, columns)
    )
    is_equation = table.kinds == Row.EQUATION
    # A cone of plain variables needs no multiplier either: it pairs with their derivatives.
    column = np.append(slopes.indices, 0)[slopes.indptr[:-1]].astype(np.int64)
    is_plain = (table.rows.row_lengths() == 1) & (slopes.row_lengths() == 1)
    is_plain &= np.append(table.rows.indices, 0)[table.rows.indptr[:-1]] == column
    claims = np.flatnonzero(is_live & ~in_any(~is_plain | is_equation | is_named))
    is_direct = np.zeros(len(cone), bool)
    is_direct[claims[np.unique(column[claims], return_index=True)[1]]] = True
    is_direct = ~in_any(~is_direct)

    has_multiplier, multipliers = is_live & ~is_direct, named.copy()
    is_new = has_multiplier & ~is_named
    multipliers[is_new] = columns.block("multipliers", Column.VARIABLE, is_new.sum()).indices
    # CVXPY adds an equation to the Lagrangian. The columns of a matrix hold its plain entries.
    signs = np.where(is_equation, -1.0, game.entry_factors())
    weights = csr.partial_selection(
        has_multiplier, multipliers[has_multiplier], columns.count, -signs[has_multiplier]
    )
    derivatives = csr.add(gradient, csr.product(csr.transpose(slopes), weights))

    whose = np.where(owners >= 0, places[np.maximum(owners, 0)], NOBODY)
    is_private = owners[slopes.indices] == PRIVATE
    whose[slopes.indices[is_private]] = table.origins.owners[slopes.entry_rows()[is_private]]
    whose[column[is_direct]] = NOBODY
    free = np.flatnonzero(whose != NOBODY)
    sides, equations, pairs, idle = map(
        np.flatnonzero,
        (~is_live, is_live & is_equation, is_live & ~is_equation, is_named & ~is_live),
    )

    # Each pair has its unknown on the left, and the row of that unknown on the right.
    direct, unknowns = is_direct[pairs], np.where(is_direct, column, multipliers)
    factors = np.where(direct, np.append(slopes.data, 1.0)[slopes.indptr[pairs]], signs[pairs])
    left = csr.selection(unknowns[pairs], columns.count, factors)
    picks = np.where(direct, len(cone) + column[pairs], pairs)
    right = csr.take(
        csr.stack([table.rows, derivatives]), picks, np.where(direct, 1 / factors, 1.0)
    )

    is_matrix = table.kinds == Row.SEMIDEFINITE

    def part(rows: Csr, kind: Any, of: Indices, partners: Indices | None = None) -> _Part:
        kinds = table.kinds[of] if kind is None else np.full(len(of), kind, np.int64)
        partners = np.full(len(of), NO_COLUMN) if partners is None else partners
        return _Part(rows, kinds, *table.origins.of(of), partners)

    parts = [
        part(csr.take(table.rows, sides), None, sides),
        part(left, np.where(is_matrix[pairs], Row.LEFT_MATRIX, Row.LEFT), pairs),
        part(
            right, np.where(is_matrix[pairs], Row.RIGHT_MATRIX, Row.RIGHT), pairs, unknowns[pairs]
        ),
        part(
            csr.take(table.rows, equations, signs[equations]), None, equations, unknowns[equations]
        ),
        part(csr.selection(named[idle], columns.count), Row.EQUATION, idle, named[idle]),
        _equations(csr.take(derivatives, free), whose[free], free),
    ]
    whole = _with_aggregates(_joined(parts), game, columns)
    is_lorentz = is_head & (table.kinds == Row.LORENTZ)
    lengths = np.bincount(cone)[cone]
    orders, is_paired = table.sizes[Row.SEMIDEFINITE], is_live[is_head & is_matrix]
    sizes = table.sizes | {
        Row.SEMIDEFINITE: orders[~is_paired],
        Row.LEFT_MATRIX: np.append(table.sizes[Row.LEFT_MATRIX], orders[is_paired]),
        Row.LORENTZ: lengths[is_lorentz & ~is_live],
        Row.LEFT: np.append(table.sizes[Row.LEFT], lengths[pairs[(is_head & ~is_matrix)[pairs]]]),
    }
    found = np.full(len(cone), -1)
    found[pairs] = len(sides) + np.arange(len(pairs)) + len(pairs) * direct
    rows = csr.without_zeros(whole.rows._replace(columns=columns.count))
    new = Table(rows, whole.kinds, Origins(whole.owners, whole.entries), sizes, whole.partners)
    sources = np.concatenate([sides, pairs, picks, equations, idle, len(cone) + free])
    of_pairs = np.append(direct, np.where(direct, 1 / factors, 1.0))
    shares = np.ones(len(sides)), of_pairs, signs[equations], 0 * idle, np.ones(len(free))
    return Conditions(new, found, multipliers, (sources, np.concatenate(shares)))


def _loose(game: Game, columns: Columns) -> Indices:
    """Which rows have a bound that is infinite or huge, by the rule for side constraints."""
    rows, aggregates, data = game.table.rows, game.slopes.aggregates, columns.data()
    assert data is not None
    constants = times(rows, aggregates.filled_in(data))
    is_loose = (constants >= HUGE) & ~np.isin(game.table.kinds, [Row.EQUATION, Row.SEMIDEFINITE])
    if len(huge := np.flatnonzero(is_loose & (constants < np.inf))):
        is_variable = (columns.kinds != Column.DATUM).astype(float)
        slopes = absolute_times(aggregates.written_out(csr.take(rows, huge)), is_variable)
        is_loose[huge] = constants[huge] / np.maximum(slopes, 1) >= HUGE
    return is_loose


def _equations(rows: Csr, owners: Indices, partners: Indices) -> _Part:
    kinds, entries = (np.full(len(owners), value) for value in (Row.EQUATION.value, NO_ENTRY))
    return _Part(rows, kinds, owners, entries, partners)


def _joined(parts: list[_Part]) -> _Part:
    rows, *labels = zip(*parts, strict=True)
    return _Part(csr.stack(rows), *map(np.concatenate, labels))


def _with_aggregates(part: _Part, game: Game, columns: Columns) -> _Part:
    """Write each aggregate out, or give it an unknown and an equation."""
    count = len(part.kinds)
    rows, kept = game.slopes.aggregates.widened(columns.count).thinned_out(part.rows)
    unknowns = columns.block("aggregates", Column.VARIABLE, len(kept))
    if not len(kept):
        return part._replace(rows=rows)
    names = np.arange(columns.count, dtype=csr.INDEX)
    names[kept] = unknowns.indices
    rows = rows._replace(indices=names[rows.indices], columns=columns.count)
    part = part._replace(rows=csr.take(rows, np.arange(count)))
    definitions = csr.take(rows, count + np.arange(len(kept)))
    equations = csr.add(unknowns, definitions.with_data(-definitions.data))
    users = np.full(columns.count, part.owners[-1])
    users[part.rows.indices] = part.owners[part.rows.entry_rows()]
    partners = unknowns.indices.astype(np.int64)
    factors = _skew_factors(part, definitions, partners, columns)
    return _joined([part, _equations(scaled(equations, factors), users[partners], partners)])


def _skew_factors(part: _Part, definitions: Csr, unknowns: Indices, columns: Columns) -> Vector:
    """The factors that make the rows s − aᵀx, as nearly as can be, minus the columns of s."""
    paired = np.flatnonzero(part.partners != NO_COLUMN)
    square = placed([csr.take(part.rows, paired)], [part.partners[paired]], columns.count)
    theirs = csr.take(csr.transpose(square), unknowns).to_scipy()
    ours = only(definitions, columns.kinds[definitions.indices] == Column.VARIABLE).to_scipy()
    factors = theirs.multiply(ours).sum(axis=1) / ours.multiply(ours).sum(axis=1)
    return np.where((factors > 0) & (factors < np.inf), factors, 1.0)
