"""The signs that bounds imply: x ≥ 1 makes x, and 2x − 1, positive."""

import numpy as np

from ...support import csr
from ...support.compiled import Indices, Vector
from ...support.csr import Csr
from ..expressions.columns import CONSTANT
from .proportional_rows import EMPTY, find_proportions

# A row that clears its bound by less than this, relative to both, is that bound up to rounding.
_MARGIN = 1e-10


def strict_signs(rows: Csr, nonneg: Indices) -> Vector:
    """1 or −1 for a row that one of the rows `nonneg` keeps away from zero, and otherwise 0."""
    is_constant = rows.indices == CONSTANT
    constants = np.bincount(rows.entry_rows()[is_constant], rows.data[is_constant], rows.shape[0])
    slopes = find_proportions(
        csr.without_zeros(rows.with_data(np.where(is_constant, 0.0, rows.data)))
    )
    varies, signs = slopes.classes != EMPTY, np.zeros(rows.shape[0])
    sizes = np.where(varies, np.abs(slopes.scales), 1.0)
    for sign in (1, -1):
        # Up to its size, a row is a direction plus an offset. The least offset binds.
        directions = 2 * slopes.classes + (slopes.scales < 0)
        least = np.full(directions.max(initial=0) + 2, np.inf)
        np.minimum.at(least, directions[nonneg], (constants / sizes)[nonneg])
        offsets, bounds = sign * constants / sizes, least[directions ^ (sign < 0)]
        signs[varies & (offsets - bounds > _MARGIN * (np.abs(offsets) + np.abs(bounds)))] = sign
    return signs
