"""The derivative of (v, z) ↦ (x, y, z) as a sparse matrix with a fixed pattern."""

import numpy as np

from ...support.compiled import Indices, U, Vector, kernel, subroutine
from ...support.csr import INDEX, Csr
from ..interface import Derivative


class PairJacobian:
    """A small block is stored dense. A larger one is a multiple of I plus two dyads.

    Each dyad ccᵀ gets an extra unknown t in a column after those of (v, z), and the equation
    cᵀdv − t = 0 in a row after those of (x, y, z). Memory then stays linear in the block's size.
    """

    def __init__(self, heads: Indices, free: int, largest_dense: int) -> None:
        self._heads, self._largest_dense = heads, largest_dense
        n = int(heads[-1])
        indptr, indices, data, self.groups, self.extras = pattern(heads, n, free, largest_dense)
        self.matrix = Csr(indptr, indices, data, n + free + self.extras)
        if self.extras:
            _add_dyad_pattern(indptr, indices, heads, n + free, largest_dense)
            self.groups = np.append(self.groups, n + free + np.arange(2, self.extras + 1, 2))

    def update(self, derivative: Derivative) -> Csr:
        arguments = self.matrix, self._heads, self._largest_dense, derivative
        fill_dense(*arguments)
        if self.extras:
            _fill_dyads(*arguments)
        return self.matrix


@kernel
def pattern(
    heads: Indices, n: int, free: int, largest_dense: int
) -> tuple[Indices, Indices, Vector, Indices, int]:
    """The matrix's arrays but for the dyads, the groups of columns to pivot in, and the extras."""
    entries, extras = free, 0
    for block in range(len(heads) - 1):
        size = heads[block + 1] - heads[block]
        entries += 2 * size * size if size <= largest_dense else 8 * size + 2
        extras += 0 if size <= largest_dense else 2
    indptr, indices = np.zeros(2 * n + free + extras + 1, INDEX), np.empty(entries, INDEX)
    data, groups = np.empty(entries), np.empty(n + free + 1, np.int64)
    count = group = block = 0
    for i in range(2 * n + free):
        j = i if i < n else i - n
        block = 0 if j == 0 else block + (j < n and j == heads[block + 1])
        first, length = j, 1
        if j < n:
            first, length = heads[block], heads[block + 1] - heads[block]
            if length > largest_dense:
                first, length = j, 3
        for k in range(length):
            indices[count + k], data[count + k] = first + k, 1.0
        count += length
        indptr[i + 1] = count
        groups[group] = j
        group += i >= n and j == first
    groups[group] = n + free
    return indptr, indices, data, groups[: group + 1], extras


@kernel
def _add_dyad_pattern(
    indptr: Indices, indices: Indices, heads: Indices, extra: int, largest_dense: int
) -> None:
    n = heads[-1]
    for block in range(len(heads) - 1):
        head, end = heads[block], heads[block + 1]
        if end - head > largest_dense:
            for dyad in range(1, 3):
                at = indptr[n + extra] - head
                for j in range(head, end):
                    indices[indptr[j] + dyad] = indices[indptr[n + j] + dyad] = extra
                    indices[at + j] = j
                indices[at + end], indptr[n + extra + 1] = extra, at + end + 1
                extra += 1


@kernel
def fill_dense(matrix: Csr, heads: Indices, largest_dense: int, derivative: Derivative) -> None:
    indptr, data, (frame, weights) = matrix.indptr, matrix.data, derivative
    for side in range(2):
        for block in range(len(heads) - 1):
            head, size = heads[block], heads[block + 1] - heads[block]
            if size <= largest_dense:
                lower, upper, rest = _eigenvalues(weights, block, side)
                mean, skew = (upper + lower) / 2, (upper - lower) / 2
                at = np.int64(indptr[side * heads[-1] + head])
                data[U(at)] = mean
                for i in range(1, size):
                    along = frame[U(head + i)]
                    data[U(at + i)] = data[U(at + i * size)] = skew * along
                    for j in range(1, size):
                        data[U(at + i * size + j)] = (mean - rest) * along * frame[U(head + j)]
                    data[U(at + i * size + i)] += rest


@kernel
def _fill_dyads(matrix: Csr, heads: Indices, largest_dense: int, derivative: Derivative) -> None:
    indptr, data, (frame, weights) = matrix.indptr, matrix.data, derivative
    link = len(indptr) - 1
    for block in range(len(heads) - 2, -1, -1):
        head, size = heads[block], heads[block + 1] - heads[block]
        if size > largest_dense:
            link -= 2
            data[indptr[link] + size] = data[indptr[link + 1] + size] = -1.0
            for side in range(2):
                lower, upper, rest = _eigenvalues(weights, block, side)
                at = np.int64(indptr[side * heads[-1] + head])
                for i in range(size):
                    high = np.sqrt(0.5) * frame[head + i]
                    low = -high if i else high
                    data[indptr[link] + i], data[indptr[link + 1] + i] = low, high
                    data[at + 3 * i] = rest
                    data[at + 3 * i + 1] = (lower - rest) * low
                    data[at + 3 * i + 2] = (upper - rest) * high


@subroutine
def _eigenvalues(weights: Vector, block: int, side: int) -> tuple[float, float, float]:
    """Those of dx/dv on side 0, and of dy/dv on side 1."""
    sign, at = 1.0 - 2 * side, 3 * side
    return sign * weights[block, at], sign * weights[block, at + 1], sign * weights[block, at + 2]
