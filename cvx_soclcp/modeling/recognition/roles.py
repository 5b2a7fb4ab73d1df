"""Decide which rows of the table are x, which are y, and which are side constraints."""

from typing import NamedTuple

import numpy as np

from ...data.infinity import HUGE
from ...data.problem import Cone, block_heads
from ...linalg.products import absolute_times, times
from ...support.compiled import Indices, Vector
from ...support.csr import Csr
from ..expressions.columns import DATUM
from .bilinear_terms import split_products
from .comparisons import Match, match
from .dual_pairs import Cones
from .reading import LEFT, LORENTZ, NONNEG, RIGHT, SEMIDEFINITE, ZERO, Reader, Table
from .redundancy import Blocks, distinct_blocks, implied_cones, implied_signs, settled_rays


class Structure(NamedTuple):
    """(x, y) is `factors` times the rows `pairs` of `rows`, and the rows `sides` lie in `omega`."""

    rows: Csr
    pairs: Indices
    factors: Vector
    sizes: Indices
    sides: Indices
    omega: Cone
    owners: Indices  # For each block, the inner product that it comes from, or −1.
    holds_for_any_data: bool
    reach: float  # Variables with a smaller 1-norm meet the huge bounds that were left out.


def recognize(reader: Reader, table: Table, data: Vector) -> Structure:
    """`data` has the values of the columns that are not variables."""
    terms, table = split_products(reader.columns, table)
    cones, reach = _finite_cones(reader, table, times(table.rows, data))
    rows = np.stack([np.flatnonzero(table.kinds == side) for side in (LEFT, RIGHT)])
    sizes = table.sizes[LEFT]
    blocks = Blocks(rows, np.ones(rows.shape), sizes, np.full(len(sizes), -1))
    nonneg, is_side, holds_for_any_data = cones.nonneg, np.ones(len(cones.heads) - 1, bool), True
    zero = np.flatnonzero(table.kinds == ZERO)
    if len(terms.sums) or (len(sizes) and len(nonneg) + len(is_side)):
        found = match(reader.columns, table, terms, cones, data)
        table, likeness, holds_for_any_data = found.table, found.likeness, found.holds_for_any_data
        blocks = distinct_blocks(_with_found(blocks, found), likeness)
        nonneg = nonneg[~implied_signs(nonneg, blocks, likeness)]
        is_side = ~implied_cones(cones, found.pairing.used_cones, blocks, likeness)
        blocks, vanishing = settled_rays(blocks, likeness)
        zero = np.append(zero, vanishing)

    # A cone whose head is zero is a set of equations.
    lorentz_sizes, lengths = np.diff(cones.heads), table.rows.row_lengths()
    is_point = is_side & (lengths[cones.members[cones.heads[:-1]]] == 0)
    zero = np.append(zero, cones.members[is_point.repeat(lorentz_sizes)])
    zero, is_side = zero[lengths[zero] > 0], is_side & ~is_point
    lorentz = cones.members[is_side.repeat(lorentz_sizes)]
    sides = np.concatenate([zero, nonneg, lorentz, np.flatnonzero(table.kinds == SEMIDEFINITE)])
    soc, psd = lorentz_sizes[is_side].tolist(), table.sizes[SEMIDEFINITE].tolist()
    return Structure(
        table.rows,
        blocks.rows.ravel(),
        blocks.factors.ravel(),
        blocks.sizes,
        sides,
        Cone(len(zero), len(nonneg), soc, psd),
        blocks.owners,
        holds_for_any_data,
        reach,
    )


def _finite_cones(reader: Reader, table: Table, constants: Vector) -> tuple[Cones, float]:
    """The cone constraints, without those whose bound is infinite or huge, and the least such."""
    members, sizes = np.flatnonzero(table.kinds == LORENTZ), table.sizes[LORENTZ]
    heads, is_bound = members[block_heads(sizes)[:-1]], table.kinds == NONNEG
    limits = constants
    if (is_huge := (constants >= HUGE) & (constants < np.inf)).any():
        # In 1e200 * x <= 1e200, the bound on x is 1.
        slopes = absolute_times(table.rows, (reader.columns.kinds != DATUM).astype(float))
        limits = np.where(is_huge, constants / np.maximum(slopes, 1), constants)
    is_loose = limits >= HUGE
    nonneg = np.flatnonzero(is_bound & ~is_loose)
    is_bound[heads] = True
    if (is_bad := ~np.isfinite(constants) & ~(is_bound & (constants == np.inf))).any():
        reader.refuse(
            table.owners[is_bad.argmax()],
            "Its data holds NaN or a misplaced inf. Only a bound that restricts nothing, as in "
            "x <= inf, may be infinite.",
        )
    is_finite = ~is_loose[heads]
    is_point = (table.rows.row_lengths()[heads] == 0).repeat(sizes)
    zero = np.append(np.flatnonzero(table.kinds == ZERO), members[is_point])
    cones = Cones(members[is_finite.repeat(sizes)], block_heads(sizes[is_finite]), nonneg, zero)
    return cones, limits[is_bound & is_loose].min(initial=np.inf)


def _with_found(stated: Blocks, found: Match) -> Blocks:
    """Append the blocks of the inner products, each with its head first."""
    pairing = found.pairing
    terms = np.flatnonzero(pairing.leader >= 0)
    terms = terms[np.lexsort((pairing.rows[terms, 0], pairing.leader[terms]))]
    leaders, sizes = np.unique(pairing.leader[terms], return_counts=True)
    owners = found.table.owners[found.terms.sums[leaders]]
    new = pairing.rows[terms].T, pairing.factors[terms].T, sizes, owners
    return Blocks._make(map(np.hstack, zip(stated, new, strict=True)))
