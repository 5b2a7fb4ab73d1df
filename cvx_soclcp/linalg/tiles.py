"""A large matrix in square tiles, whose parts of both vectors stay in the processor's cache.

By rows, each entry of a scattered matrix waits for main memory, which is several times slower.
"""

from typing import NamedTuple

import numpy as np

from ..support.compiled import Indices, Vector, kernel, split, vector_kernel
from ..support.csr import INDEX, Csr

_BITS = 14  # Two vectors of this many doubles fill a core's own cache.
_SIDE = 1 << _BITS
# Rows that keep to this many tiles' worth of columns are fast as they are.
_FEW_TILES = 4


class Tiles(NamedTuple):
    """The entries of tile (I, J) start at starts[I, J]. A place packs a local row and column."""

    starts: Indices
    places: Indices
    data: Vector
    shape: tuple[int, int]


def tiled(matrix: Csr) -> Tiles | None:
    """A copy in tiles, if that makes products faster."""
    if matrix.columns <= _FEW_TILES * _SIDE:
        return None
    rows, columns = (-(-size // _SIDE) for size in matrix.shape)
    entries, counts = len(matrix.data), np.zeros((rows, columns + 1), np.int64)
    split(_count, rows, entries, matrix, counts)
    if entries <= _FEW_TILES * counts.max(axis=1, initial=0).sum():
        return None
    starts = counts.cumsum().reshape(counts.shape)
    tiles = Tiles(starts, np.empty(entries, INDEX), np.empty(entries), matrix.shape)
    split(_distribute, rows, entries, matrix, tiles)
    return tiles


def tiled_times(
    tiles: Tiles, v: Vector, is_transposed: bool = False, power: int = 0, threads: int | None = None
) -> Vector:
    """With a `power` of 1 or 2, each entry is replaced by that power of its absolute value."""
    out = np.zeros(tiles.shape[is_transposed])
    arguments = tiles, v, out, is_transposed, power
    split(_multiply, -(-len(out) // _SIDE), len(tiles.data), *arguments, threads=threads)
    return out


@kernel
def _count(first: int, last: int, matrix: Csr, counts: Indices) -> None:
    rows = len(matrix.indptr) - 1
    for band in range(first, last):
        own, end = counts[band, 1:], min((band + 1) * _SIDE, rows)
        for k in range(matrix.indptr[band * _SIDE], matrix.indptr[end]):
            own[matrix.indices[k] >> np.uint64(_BITS)] += 1


@kernel
def _distribute(first: int, last: int, matrix: Csr, tiles: Tiles) -> None:
    rows = len(matrix.indptr) - 1
    for band in range(first, last):
        free = tiles.starts[band].copy()
        for i in range(band * _SIDE, min((band + 1) * _SIDE, rows)):
            for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
                j = np.int64(matrix.indices[k])
                slot = free[j >> _BITS]
                free[j >> _BITS] += 1
                tiles.places[slot] = (i % _SIDE) << 16 | (j % _SIDE)
                tiles.data[slot] = matrix.data[k]


@vector_kernel
def _multiply(
    first: int, last: int, tiles: Tiles, v: Vector, out: Vector, is_transposed: bool, power: int
) -> None:
    """Fill these bands of `out`. Rows ascend within a tile, so only its columns need the cache."""
    rows, columns = tiles.starts.shape[0], tiles.starts.shape[1] - 1
    to, of = (np.uint32(0), np.uint32(16)) if is_transposed else (np.uint32(16), np.uint32(0))
    mask = np.uint32(_SIDE - 1)
    for j in range(first, last) if is_transposed else range(columns):
        for i in range(rows) if is_transposed else range(first, last):
            target, source = (j, i) if is_transposed else (i, j)
            image, argument = out[target * _SIDE :], v[source * _SIDE :]
            for k in range(np.uint64(tiles.starts[i, j]), np.uint64(tiles.starts[i, j + 1])):
                place, entry = tiles.places[k], tiles.data[k]
                if power:
                    entry = abs(entry) if power == 1 else entry * entry
                image[place >> to & mask] += entry * argument[place >> of & mask]
