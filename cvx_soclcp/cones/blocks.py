"""Vectors in blocks, one for each cone. Block b runs from heads[b] to heads[b + 1]."""

import numpy as np

from ..support.compiled import Indices, Vector, kernel


def block_heads(sizes: Indices, first: int = 0) -> Indices:
    """Where each block starts, followed by where the last one ends."""
    heads = np.empty(len(sizes) + 1, np.int64)
    heads[0] = first
    heads[1:] = sizes
    return np.add.accumulate(heads, out=heads)


@kernel
def largest_in_block(v: Vector, heads: Indices) -> Vector:
    """For each entry, the largest absolute value in its block. One before the first is alone."""
    out = np.empty(len(v))
    for j in range(heads[0]):
        out[j] = abs(v[j])
    for block in range(len(heads) - 1):
        peak = 0.0
        for j in range(heads[block], heads[block + 1]):
            peak = max(peak, abs(v[j]))
        for j in range(heads[block], heads[block + 1]):
            out[j] = peak
    return out
