"""Find what a model states twice. Kept, it would make a square problem a degenerate one."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...cones.blocks import block_heads
from ...support import csr
from ...support.compiled import Indices, Vector
from .dual_pairs import ConeRows
from .proportional_rows import EMPTY, Proportions, find_proportions


class PairedBlocks(NamedTuple):
    """Entry i of x is factors[0, i] times row rows[0, i] of the table, and likewise of y."""

    rows: Indices
    factors: Vector
    sizes: Indices
    sources: Indices  # The row that states each block: its inner product, or its left head.

    def only(self, is_kept: Indices) -> "PairedBlocks":
        entries = is_kept.repeat(self.sizes)
        rows, factors = self.rows[:, entries], self.factors[:, entries]
        return PairedBlocks(rows, factors, self.sizes[is_kept], self.sources[is_kept])

    def head_classes(self, proportions: Proportions) -> Indices:
        heads = block_heads(self.sizes)[:-1]
        return _signed_classes(proportions, self.rows[:, heads], self.factors[:, heads])


def distinct_blocks(blocks: PairedBlocks, proportions: Proportions) -> PairedBlocks:
    """Without the rays that are stated twice, or that pair zero with a side of another block.

    Larger blocks all stay: between two cones there are several inner products.
    """
    low, high = np.sort(blocks.head_classes(proportions), axis=0)
    is_ray, is_kept = blocks.sizes == 1, blocks.sizes > 1
    rays = np.flatnonzero(is_ray)
    is_kept[rays[np.unique(low[rays] * 2**31 + high[rays], return_index=True)[1]]] = True
    if (is_idle := is_ray & (low == 2 * EMPTY)).any():
        is_kept &= ~(is_idle & np.isin(high, [low[~is_idle], high[~is_idle]]))
    return blocks.only(is_kept)


def settled_rays(blocks: PairedBlocks, proportions: Proportions) -> tuple[PairedBlocks, Indices]:
    """Without the rays of which one side cannot vanish, and the other sides' rows, which must."""
    if proportions.signs is None:
        return blocks, np.zeros(0, np.int64)
    heads = block_heads(blocks.sizes)[:-1]
    rows = blocks.rows[:, heads]
    is_positive = proportions.signs[rows] * blocks.factors[:, heads] > 0
    is_settled = (blocks.sizes == 1) & is_positive.any(axis=0)
    return blocks.only(~is_settled), np.where(is_positive[0], rows[1], rows[0])[is_settled]


def implied_signs(nonneg: Indices, blocks: PairedBlocks, proportions: Proportions) -> Indices:
    """Which of these rows are nonnegative because they head a block."""
    return np.isin(
        _signed_classes(proportions, nonneg, np.ones(1)), blocks.head_classes(proportions)
    )


def implied_cones(
    cones: ConeRows, is_used: Indices, blocks: PairedBlocks, proportions: Proportions
) -> Indices:
    """Which Lorentz cones are a side of a block, up to a factor, a reflection or an order."""
    is_suspect = ~is_used & implied_signs(cones.members[cones.heads[:-1]], blocks, proportions)
    if not is_suspect.any():
        return is_used
    # Cone b says h² ≥ Σ tₖ². Row b holds those squares, in one column for each class of rows.
    rows = np.append(cones.members, blocks.rows)
    factors = np.append(np.ones(len(cones.members)), blocks.factors)
    sizes = np.concatenate([np.diff(cones.heads), blocks.sizes, blocks.sizes])
    heads, owners = block_heads(sizes)[:-1], np.arange(len(sizes)).repeat(sizes)
    scales, columns = factors * proportions.scales[rows], 3 * proportions.classes[rows]
    columns[heads] += 1 + (scales[heads] < 0)
    squares, is_filled = (scales / scales[heads][owners]) ** 2, columns != 3 * EMPTY
    matrix = sp.coo_array((squares[is_filled], (owners[is_filled], columns[is_filled])))
    classes = find_proportions(csr.from_scipy(matrix)).classes
    return is_used | (is_suspect & np.isin(classes[: len(is_used)], classes[len(is_used) :]))


def _signed_classes(proportions: Proportions, rows: Indices, factors: Vector) -> Indices:
    """Equal for two rows, each times its factor, if they are positive multiples of each other."""
    return 2 * proportions.classes[rows] + (np.sign(factors) * proportions.scales[rows] < 0)
