"""The derivative of (v, z) ↦ (x, y, z) as a sparse matrix with a fixed pattern."""

import numpy as np

from ..compiled import Indices, Vector, kernel
from ..csr import INDEX, Csr
from .lorentz import U
from .smoothing import Derivative

LARGEST_DENSE_BLOCK = 8


class PairJacobian:
    """A small block is stored dense. A larger one is a multiple of I plus two dyads.

    Each dyad ccᵀ gets an extra unknown t in a column after those of (v, z), and the equation
    cᵀdv − t = 0 in a row after those of (x, y, z). Memory then stays linear in the block's size.
    """

    def __init__(self, heads: Indices, free: int, largest_dense: int = LARGEST_DENSE_BLOCK) -> None:
        self._heads, self._largest_dense = heads, largest_dense
        indptr, indices, data, self.groups = _pattern(heads, free, largest_dense)
        self.matrix = Csr(indptr, indices, data, int(self.groups[-1]))
        self.extras = self.matrix.columns - int(heads[-1]) - free

    def update(self, derivative: Derivative) -> Csr:
        _fill(self.matrix, self._heads, self._largest_dense, *derivative)
        return self.matrix


@kernel
def _pattern(heads: Indices, free: int, largest_dense: int) -> tuple[Indices, ...]:
    """The arrays of the matrix, and the groups of columns that are dense together."""
    n, entries, extras = heads[-1], free, 0
    for block in range(len(heads) - 1):
        size = heads[block + 1] - heads[block]
        entries += 2 * size * size if size <= largest_dense else 8 * size + 2
        extras += 0 if size <= largest_dense else 2
    indptr = np.zeros(2 * n + free + extras + 1, INDEX)
    indices, data = np.empty(entries, INDEX), np.full(entries, 1.0)
    groups = np.empty(n + free + extras + 1, np.int64)
    count = group = 0
    for side in range(2):
        extra = n + free
        for block in range(len(heads) - 1):
            head, end = heads[block], heads[block + 1]
            is_dense = end - head <= largest_dense
            for j in range(head, end):
                if is_dense:
                    for column in range(head, end):
                        indices[count] = column
                        count += 1
                else:
                    indices[count], indices[count + 1], indices[count + 2] = j, extra, extra + 1
                    count += 3
                indptr[side * n + j + 1] = count
                if side == 0 and (j == head or not is_dense):
                    groups[group] = j
                    group += 1
            extra += 0 if is_dense else 2
    for j in range(n, n + free):
        indices[count], indptr[n + j + 1], groups[group] = j, count + 1, j
        count, group = count + 1, group + 1
    extra = n + free
    for block in range(len(heads) - 1):
        if heads[block + 1] - heads[block] > largest_dense:
            groups[group] = extra
            group += 1
            for _ in range(2):
                for j in range(heads[block], heads[block + 1]):
                    indices[count] = j
                    count += 1
                indices[count], data[count], indptr[n + extra + 1] = extra, -1.0, count + 1
                count, extra = count + 1, extra + 1
    groups[group] = extra
    return indptr, indices, data, groups[: group + 1]


@kernel
def _fill(matrix: Csr, heads: Indices, largest_dense: int, frame: Vector, weights: Vector) -> None:
    n, data, half = heads[-1], matrix.data, np.sqrt(0.5)
    extra_row = len(matrix.indptr) - 1
    for block in range(len(heads) - 1, 0, -1):
        head, end = heads[block - 1], heads[block]
        for side in range(2):
            sign, at = 1.0 - 2 * side, np.int64(matrix.indptr[side * n + head])
            lower, upper = (
                sign * weights[block - 1, 3 * side],
                sign * weights[block - 1, 3 * side + 1],
            )
            rest, size = sign * weights[block - 1, 3 * side + 2], end - head
            if size <= largest_dense:
                mean, skew = (upper + lower) / 2, (upper - lower) / 2
                data[U(at)] = mean
                for i in range(1, size):
                    along = frame[U(head + i)]
                    data[U(at + i)] = data[U(at + i * size)] = skew * along
                    for j in range(1, size):
                        data[U(at + i * size + j)] = (mean - rest) * along * frame[U(head + j)]
                    data[U(at + i * size + i)] += rest
            else:
                for i in range(size):
                    high = half * frame[head + i]
                    data[at + 3 * i] = rest
                    data[at + 3 * i + 1] = (lower - rest) * (-high if i else high)
                    data[at + 3 * i + 2] = (upper - rest) * high
        if end - head > largest_dense:
            extra_row -= 2
            for i in range(end - head):
                high = half * frame[head + i]
                data[matrix.indptr[extra_row] + i] = -high if i else high
                data[matrix.indptr[extra_row + 1] + i] = high
