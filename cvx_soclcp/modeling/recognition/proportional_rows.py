"""Sort affine rows into classes of multiples of each other, in time linear in their entries."""

from typing import NamedTuple

import numpy as np

from ...support import csr
from ...support.compiled import Indices, Vector
from ...support.csr import Csr

EMPTY = 0  # The class of the rows that are identically zero.
# Rows are proportional if the ratios of their entries agree to about this, far above rounding.
_TOLERANCE = 1e-11
# A fingerprint is a sum of logarithms, and carries a few roundings of its own size.
_FINGERPRINT_ROUNDING = 1e-15
# An entry this far below its terms has cancelled. Generous, or noise could pass for a new row.
_CANCELLED = 1e-13
# About 600 MB. No matrix that is built only to compare rows may have more entries.
MOST_ENTRIES = 5 * 10**7


class TooDense(Exception):
    """Multiplying out would take more memory than a comparison is worth."""


class Proportions(NamedTuple):
    """Row i is `scales[i]` times the normal form of its class.

    `signs`, if known, is 1 or −1 for a row that a bound keeps away from zero, and otherwise 0.
    """

    classes: Indices
    scales: Vector
    signs: Vector | None = None


def denoised_product(left: Csr, right: Csr) -> Csr:
    """left @ right, without the entries that cancel up to rounding."""
    if csr.product_size(left, right) > MOST_ENTRIES:
        raise TooDense
    product = csr.product(left, right)
    sizes = csr.product(*(matrix.with_data(np.abs(matrix.data)) for matrix in (left, right))).data
    is_noise = np.abs(product.data) < _CANCELLED * sizes
    return csr.without_zeros(product.with_data(np.where(is_noise, 0.0, product.data)))


def find_proportions(matrix: Csr) -> Proportions:
    """Compare fingerprints: an exact one of the pattern and the signs, then two of the values.

    Those use logarithms, so that a small entry counts as much as a huge one beside it.
    """
    lengths = matrix.row_lengths()
    classes, scales = np.full(len(lengths), EMPTY), np.zeros(len(lengths))
    filled = np.flatnonzero(lengths)
    if not len(filled):
        return Proportions(classes, scales)
    starts, lengths = matrix.indptr[filled].astype(np.intp), lengths[filled]
    columns, random = matrix.indices.astype(np.intp), np.random.default_rng(0)
    is_first = columns == np.minimum.reduceat(columns, starts).repeat(lengths)
    scales[filled] = matrix.data[is_first]
    ratios = matrix.data / scales[filled].repeat(lengths)

    keys = random.integers(2**62, size=2 * matrix.columns)
    pattern = np.add.reduceat(keys[2 * columns + (ratios < 0)], starts)
    labels = np.unique(pattern, return_inverse=True)[1]
    logarithms = np.log(np.abs(ratios, out=ratios), out=ratios)
    for _ in range(2):
        weights = random.uniform(1, 2, matrix.columns)
        prints = np.add.reduceat(weights[columns] * logarithms, starts)
        tolerances = _TOLERANCE * np.sqrt(lengths) + _FINGERPRINT_ROUNDING * np.abs(prints)
        labels = _split_at_gaps(labels, prints, tolerances)
    classes[filled] = 1 + labels
    return Proportions(classes, scales)


def _split_at_gaps(labels: Indices, prints: Vector, tolerances: Vector) -> Indices:
    """Split each class wherever its sorted fingerprints leave a gap."""
    some_print = np.empty(len(labels))
    some_print[labels] = prints
    is_mixed = np.zeros(len(labels), bool)
    is_mixed[labels[~(np.abs(prints - some_print[labels]) <= tolerances)]] = True
    rows = np.flatnonzero(is_mixed[labels])
    if len(rows):
        rows = rows[np.lexsort((prints[rows], labels[rows]))]
        same = (np.diff(labels[rows]) == 0) & (np.diff(prints[rows]) <= tolerances[rows[1:]])
        labels[rows] = len(labels) + np.append(0, np.cumsum(~same))
        labels = np.unique(labels, return_inverse=True)[1]
    return labels
