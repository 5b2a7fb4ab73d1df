"""A sparse matrix that kernels take as it is. Building one of SciPy's costs a small solve."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .compiled import FIRST, Indices, Vector, kernel

# Unsigned, so that compiled loops need no test for negative indices.
INDEX = np.uint32
MAX_ENTRIES = 2**31 - 1


class Csr(NamedTuple):
    """Compressed rows without duplicate entries. A row's entries may be in any order."""

    indptr: Indices
    indices: Indices
    data: Vector
    columns: int

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.indptr) - 1, self.columns

    def with_data(self, data: Vector) -> "Csr":
        return Csr(self.indptr, self.indices, data, self.columns)

    def row_lengths(self) -> Indices:
        return np.subtract(self.indptr[1:], self.indptr[:-1], dtype=np.int64)

    def entry_rows(self) -> Indices:
        return np.arange(len(self.indptr) - 1).repeat(self.row_lengths())

    def to_scipy(self) -> sp.csr_array:
        """A copy, because SciPy sorts a matrix in place whenever it needs to."""
        arrays = self.data.copy(), self.indices.astype(np.int32), self.indptr.astype(np.int32)
        return sp.csr_array(arrays, shape=self.shape)

    def has_pattern_of(self, other: "Csr") -> bool:
        return np.array_equal(self.indptr, other.indptr) and np.array_equal(
            self.indices, other.indices
        )


def from_scipy(matrix: sp.sparray) -> Csr:
    """Convert a matrix that this package built. A user's goes through `inputs.as_matrix`."""
    rows = matrix.tocsr()
    return Csr(rows.indptr.astype(INDEX), rows.indices.astype(INDEX), rows.data, rows.shape[1])


def selection(picks: Indices, columns: int, factors: Vector | None = None) -> Csr:
    """The matrix whose row i holds factors[i], or 1, in column picks[i]."""
    data = np.ones(len(picks)) if factors is None else factors
    return Csr(np.arange(len(picks) + 1, dtype=INDEX), picks.astype(INDEX), data, columns)


def partial_selection(is_filled: Indices, picks: Indices, columns: int, factors: Vector) -> Csr:
    """A selection in the rows where `is_filled` holds. The other rows are empty."""
    return Csr(
        np.append(0, is_filled.cumsum()).astype(INDEX), picks.astype(INDEX), factors, columns
    )


def sums_of(picks: Indices, columns: int) -> Csr:
    """The matrix whose row i holds 1 in each of the columns picks[i]."""
    indptr = np.arange(len(picks) + 1, dtype=INDEX) * INDEX(picks.shape[1])
    return Csr(indptr, picks.astype(INDEX).ravel(), np.ones(picks.size), columns)


def identity(size: int) -> Csr:
    steps = np.arange(size + 1, dtype=INDEX)
    return Csr(steps, steps[:-1], np.ones(size), size)


def zeros(rows: int, columns: int) -> Csr:
    return Csr(np.zeros(rows + 1, INDEX), np.empty(0, INDEX), np.empty(0), columns)


def stack(parts: Sequence[Csr]) -> Csr:
    """Put matrices on top of each other. The widest one gives the width."""
    if len(parts) == 1:
        return parts[0]
    starts, entries = [], 0
    for part in parts:
        starts.append(part.indptr[:-1] + entries)
        entries += len(part.data)
    return Csr(
        np.concatenate([*starts, np.array([entries], INDEX)]),
        np.concatenate([part.indices for part in parts]),
        np.concatenate([part.data for part in parts]),
        max(part.columns for part in parts),
    )


def product(left: Csr, right: Csr) -> Csr:
    """left @ right. Entries that cancel stay, so the pattern depends on the patterns alone."""
    bound = product_size(left, right)
    if bound > MAX_ENTRIES:
        raise MemoryError(f"A product of two matrices may have {bound} entries, which is too many.")
    return Csr(*product_arrays(left, right, bound), right.columns)


def take(matrix: Csr, rows: Indices, factors: Vector | None = None) -> Csr:
    """The given rows, each times its factor."""
    return product(selection(rows, len(matrix.indptr) - 1, factors), matrix)


def add(first: Csr, second: Csr) -> Csr:
    rows = 2 * first.shape[0]
    return product(sums_of(np.arange(rows).reshape(2, -1).T, rows), stack([first, second]))


def without_zeros(matrix: Csr) -> Csr:
    """Always a copy."""
    nothing = zeros(matrix.shape[0], 0)
    return Csr(*join(matrix, nothing, nothing), matrix.columns)


def transpose(matrix: Csr) -> Csr:
    return Csr(*_transpose(matrix), len(matrix.indptr) - 1)


@kernel
def product_size(left: Csr, right: Csr) -> int:
    """An upper bound on the number of entries of left @ right."""
    total = 0
    for i in range(len(left.indptr) - 1):
        row = FIRST
        for k in range(left.indptr[i], left.indptr[i + 1]):
            row += np.int64(right.indptr[left.indices[k] + 1] - right.indptr[left.indices[k]])
        total += row if row < right.columns else right.columns
    return total


@kernel
def product_arrays(left: Csr, right: Csr, bound: int) -> tuple[Indices, Indices, Vector]:
    indptr, indices, data = (
        np.empty(len(left.indptr), INDEX),
        np.empty(bound, INDEX),
        np.empty(bound),
    )
    # Never cleared, or a small product would cost its width: a slot counts only if it points back.
    slots = np.empty(right.columns, INDEX)
    indptr[0] = count = 0
    for i in range(len(left.indptr) - 1):
        for k in range(left.indptr[i], left.indptr[i + 1]):
            middle, factor = left.indices[k], left.data[k]
            for e in range(right.indptr[middle], right.indptr[middle + 1]):
                column = right.indices[e]
                slot = slots[column]
                if indptr[i] <= slot < count and indices[slot] == column:
                    data[slot] += factor * right.data[e]
                else:
                    slots[column], indices[count] = count, column
                    data[count] = factor * right.data[e]
                    count += 1
        indptr[i + 1] = count
    return indptr, indices[:count], data[:count]


@kernel
def _transpose(matrix: Csr) -> tuple[Indices, Indices, Vector]:
    ends = np.zeros(matrix.columns + 2, INDEX)
    for column in matrix.indices:
        ends[column + 2] += 1
    for j in range(matrix.columns):
        ends[j + 2] += ends[j + 1]
    indices, data = np.empty(len(matrix.data), INDEX), np.empty(len(matrix.data))
    for i in range(len(matrix.indptr) - 1):
        for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
            slot = ends[matrix.indices[k] + 1]
            ends[matrix.indices[k] + 1] += 1
            indices[slot], data[slot] = i, matrix.data[k]
    return ends[:-1], indices, data


@kernel
def join(first: Csr, second: Csr, third: Csr) -> tuple[Indices, Indices, Vector]:
    """The arrays of [first, −second, third], without zero entries."""
    entries = len(first.data) + len(second.data) + len(third.data)
    indptr = np.empty(len(first.indptr), INDEX)
    indices, data = np.empty(entries, INDEX), np.empty(entries)
    indptr[0] = count = 0
    for i in range(len(indptr) - 1):
        for k in range(first.indptr[i], first.indptr[i + 1]):
            indices[count], data[count] = first.indices[k], first.data[k]
            count += first.data[k] != 0
        for k in range(second.indptr[i], second.indptr[i + 1]):
            indices[count], data[count] = second.indices[k] + first.columns, -second.data[k]
            count += second.data[k] != 0
        for k in range(third.indptr[i], third.indptr[i + 1]):
            indices[count] = third.indices[k] + first.columns + second.columns
            data[count] = third.data[k]
            count += third.data[k] != 0
        indptr[i + 1] = count
    return indptr, indices[:count], data[:count]
