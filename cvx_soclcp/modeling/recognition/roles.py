"""Decide which rows of the table are x, which are y, and which are side constraints."""

from typing import NamedTuple

import numpy as np

from ...cones.blocks import block_heads
from ...cones.semidefinite.storage import order_of
from ...cones.specification import Cone
from ...data.infinity import HUGE
from ...linalg.products import absolute_times, times
from ...support.compiled import Indices, Vector
from ..expressions.columns import Column
from .bilinear_terms import split_products
from .comparisons import Match, match
from .dual_pairs import ConeRows
from .matrix_pairs import MatrixPair, find_matrix_pairs
from .proportional_rows import Proportions
from .reading import Reader
from .redundancy import PairedBlocks, distinct_blocks, implied_cones, implied_signs, settled_rays
from .table import Row, Table


class Roles(NamedTuple):
    """(x, y) is `factors` times the rows `pairs` of `table`. The rows `sides` lie in `omega`.

    The last of the blocks, whose numbers of entries are `sizes`, are matrices of the orders `psd`.
    """

    table: Table
    pairs: Indices
    factors: Vector
    sizes: Indices
    sides: Indices
    omega: Cone
    sources: Indices  # The row that states each block: its inner product, or its left head.
    holds_for_any_data: bool
    least_huge_bound: float  # Variables with a smaller 1-norm meet the bounds that were left out.
    psd: list[int]
    proportions: Proportions | None = None  # Of the table's rows, if they were compared.


def recognize(reader: Reader, table: Table, data: Vector) -> Roles:
    """`data` has the values of the columns that are not variables."""
    terms, table = split_products(reader.columns, table)
    cones, least_huge_bound = _finite_cones(reader, table, times(table.rows, data))
    table, terms, matrices, other_matrices, is_general = find_matrix_pairs(
        reader.columns, table, terms, data
    )
    rows = np.stack([table.where(side) for side in (Row.LEFT, Row.RIGHT)])
    sizes = table.sizes[Row.LEFT]
    blocks = PairedBlocks(rows, np.ones(rows.shape), sizes, rows[0, sizes.cumsum() - sizes])
    nonneg, is_side, holds_for_any_data = cones.nonneg, np.ones(len(cones.heads) - 1, bool), True
    zero, proportions = table.where(Row.EQUATION), None
    if len(terms.sums) or (len(sizes) and len(nonneg) + len(is_side)):
        found = match(reader.columns, table, terms, cones, data)
        table, proportions, holds_for_any_data = (
            found.table,
            found.proportions,
            found.holds_for_any_data,
        )
        blocks = distinct_blocks(_with_found(blocks, found), proportions)
        nonneg = nonneg[~implied_signs(nonneg, blocks, proportions)]
        is_side = ~implied_cones(cones, found.pairs.used_cones, blocks, proportions)
        blocks, vanishing = settled_rays(blocks, proportions)
        zero = np.append(zero, vanishing)

    # A cone whose head is zero is a set of equations.
    lorentz_sizes, lengths = np.diff(cones.heads), table.rows.row_lengths()
    is_point = is_side & (lengths[cones.members[cones.heads[:-1]]] == 0)
    zero = np.append(zero, cones.members[is_point.repeat(lorentz_sizes)])
    zero, is_side = zero[lengths[zero] > 0], is_side & ~is_point
    lorentz = cones.members[is_side.repeat(lorentz_sizes)]
    sides = np.concatenate([zero, nonneg, lorentz, *other_matrices])
    soc, psd = lorentz_sizes[is_side].tolist(), [order_of(len(rows)) for rows in other_matrices]
    if matrices:
        blocks = _with_matrices(blocks, matrices)
    return Roles(
        table,
        blocks.rows.ravel(),
        blocks.factors.ravel(),
        blocks.sizes,
        sides,
        Cone(len(zero), len(nonneg), soc, psd),
        blocks.sources,
        holds_for_any_data and is_general,
        least_huge_bound,
        [order_of(len(pair.left)) for pair in matrices],
        proportions,
    )


def _finite_cones(reader: Reader, table: Table, constants: Vector) -> tuple[ConeRows, float]:
    """The cone constraints, without those whose bound is infinite or huge, and the least such."""
    members, sizes = table.where(Row.LORENTZ), table.sizes[Row.LORENTZ]
    heads, is_bound = members[block_heads(sizes)[:-1]], table.kinds == Row.NONNEG
    limits = constants
    if (is_huge := (constants >= HUGE) & (constants < np.inf)).any():
        # In 1e200 * x <= 1e200, the bound on x is 1.
        slopes = absolute_times(table.rows, (reader.columns.kinds != Column.DATUM).astype(float))
        limits = np.where(is_huge, constants / np.maximum(slopes, 1), constants)
    is_loose = limits >= HUGE
    nonneg = np.flatnonzero(is_bound & ~is_loose)
    is_bound[heads] = True
    if (is_bad := ~np.isfinite(constants) & ~(is_bound & (constants == np.inf))).any():
        reader.refuse(
            table.origins.owners[is_bad.argmax()],
            "Its data holds NaN or a misplaced inf. Only a bound that restricts nothing, as in "
            "x <= inf, may be infinite.",
        )
    is_finite = ~is_loose[heads]
    is_point = (table.rows.row_lengths()[heads] == 0).repeat(sizes)
    zero = np.append(table.where(Row.EQUATION), members[is_point])
    cones = ConeRows(members[is_finite.repeat(sizes)], block_heads(sizes[is_finite]), nonneg, zero)
    return cones, limits[is_bound & is_loose].min(initial=np.inf)


def _with_matrices(blocks: PairedBlocks, matrices: list[MatrixPair]) -> PairedBlocks:
    left, right, sources = zip(*matrices, strict=True)
    rows = np.array([np.concatenate(left), np.concatenate(right)])
    new = rows, np.ones(rows.shape), np.array([len(own) for own in left]), np.array(sources)
    return PairedBlocks._make(map(np.hstack, zip(blocks, new, strict=True)))


def _with_found(stated: PairedBlocks, found: Match) -> PairedBlocks:
    """Append the blocks of the inner products, each with its head first."""
    pairs = found.pairs
    terms = np.flatnonzero(pairs.leader >= 0)
    terms = terms[np.lexsort((pairs.rows[terms, 0], pairs.leader[terms]))]
    leaders, sizes = np.unique(pairs.leader[terms], return_counts=True)
    new = pairs.rows[terms].T, pairs.factors[terms].T, sizes, found.terms.sums[leaders]
    return PairedBlocks._make(map(np.hstack, zip(stated, new, strict=True)))
