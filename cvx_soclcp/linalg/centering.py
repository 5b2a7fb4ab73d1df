"""Factors that bring the geometric mean of each row and column near 1 (Curtis and Reid, 1972).

Ruiz's method looks at the largest entries, and on a sparse matrix it can settle with the others
far too small. Logarithms see every entry. Groups and factors are as in `equilibration`.
"""

import numpy as np

from ..compiled import Indices, Vector, kernel, subroutine, vector_kernel
from ..csr import INDEX, Csr

_SWEEPS = 96
# An entry this far below both its row and its column is rounding noise.
_NOISE = 1e-14
# A double's bits are its binary logarithm, to within 0.09.
_BITS_OF_ONE = 1023 << 52


def center_logarithms(
    matrix: Csr,
    r: Vector,
    equations: int,
    row_group: Indices,
    column_group: Indices,
    rows: Vector,
    columns: Vector,
) -> None:
    """Works in place. The constants r serve only to tell noise from a row in tiny units."""
    entries, row_peak, column_peak, has_tiny = _entry_sizes(matrix, rows, columns)
    sizes = matrix.with_data(entries)
    if has_tiny:
        _lower_false_peaks(sizes, np.abs(rows * r), equations, row_peak)
    _center(sizes, row_peak, column_peak, row_group, column_group, rows, columns)


@vector_kernel
def _center(
    sizes: Csr,
    row_peak: Vector,
    column_peak: Vector,
    row_group: Indices,
    column_group: Indices,
    rows: Vector,
    columns: Vector,
) -> None:
    row_sum, row_count, row_log = np.zeros(len(rows)), np.zeros(len(rows)), np.zeros(len(rows))
    column_sum, column_count = np.zeros(len(columns)), np.zeros(len(columns))
    column_log = np.zeros(len(columns))
    starts, partners = np.zeros(len(rows) + 1, INDEX), np.empty(len(sizes.data), INDEX)
    for i in range(len(rows)):
        count, total = starts[i] + np.uint64(0), 0.0
        for k in range(sizes.indptr[i], sizes.indptr[i + 1]):
            j, size = sizes.indices[k], sizes.data[k]
            if size > _NOISE * min(row_peak[i], column_peak[j]):
                log = (np.float64(size).view(np.int64) - _BITS_OF_ONE) * 2.0**-52
                partners[count] = group = np.uint64(column_group[j])
                count, total = count + np.uint64(1), total + log
                column_sum[group] += log
                column_count[group] += 1
        starts[i + 1] = count
        row_sum[row_group[i]] += total
        row_count[row_group[i]] += starts[i + 1] - starts[i]
    row_error, column_error = np.zeros(len(rows)), np.zeros(len(columns))
    for _ in range(_SWEEPS):
        change = _half_step(row_log, row_error, row_sum, row_count)
        if max(change, _half_step(column_log, column_error, column_sum, column_count)) < 0.3:
            break
        for i in range(len(rows)):
            own, total = row_log[row_group[i]], 0.0
            for k in range(starts[i], starts[i + 1]):
                total += column_log[partners[k]]
                column_error[partners[k]] += own
            row_error[row_group[i]] += total
    for i in range(len(rows)):
        rows[i] *= np.exp2(row_log[row_group[i]])
    for j in range(len(columns)):
        columns[j] *= np.exp2(column_log[column_group[j]])


@kernel
def _entry_sizes(matrix: Csr, rows: Vector, columns: Vector) -> tuple[Vector, Vector, Vector, bool]:
    """The size of each entry, the largest in each row and column, and if any may be noise."""
    sizes, row_peak, column_peak = (
        np.empty(len(matrix.data)),
        np.empty(len(rows)),
        np.zeros(len(columns)),
    )
    has_tiny = False
    for i in range(len(rows)):
        peak, least = 0.0, np.inf
        for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
            j = matrix.indices[k]
            sizes[k] = size = abs(matrix.data[k]) * rows[i] * columns[j]
            peak, column_peak[j] = max(peak, size), max(column_peak[j], size)
            least = size if 0 < size < least else least
        row_peak[i], has_tiny = peak, has_tiny or least <= _NOISE * peak
    return sizes, row_peak, column_peak, has_tiny


@kernel
def _lower_false_peaks(sizes: Csr, constants: Vector, equations: int, row_peak: Vector) -> None:
    """Keep a row that is merely in tiny units from being taken for noise.

    A variable that occurs in no other row, or that an equation fixes at zero, may have any
    coefficient. The row's constant then tells: in tiny units, it is as tiny as the other entries.
    """
    uses, logs, count = np.zeros(sizes.columns), 0.0, 0
    for i in range(len(row_peak)):
        is_fixing = (
            i < equations and constants[i] == 0 and sizes.indptr[i + 1] - sizes.indptr[i] == 1
        )
        for k in range(sizes.indptr[i], sizes.indptr[i + 1]):
            uses[sizes.indices[k]] += -np.inf if is_fixing else 1.0
    shared_peak = np.zeros(len(row_peak))
    for i in range(len(row_peak)):
        for k in range(sizes.indptr[i], sizes.indptr[i + 1]):
            if uses[sizes.indices[k]] > 1:
                shared_peak[i] = max(shared_peak[i], sizes.data[k])
        if constants[i] and shared_peak[i] == row_peak[i] > 0:
            logs, count = logs + np.log(constants[i] / row_peak[i]), count + 1
    plausible = np.exp(logs / count) / np.sqrt(_NOISE) if count else np.inf
    for i in range(len(row_peak)):
        if constants[i] <= plausible * shared_peak[i]:
            row_peak[i] = shared_peak[i]


@subroutine
def _half_step(logs: Vector, others: Vector, sums: Vector, counts: Vector) -> float:
    """Halve each mean, and clear `others`. Rows and columns alike, so that symmetry is kept."""
    change = 0.0
    for i in range(len(logs)):
        if counts[i]:
            mean = logs[i] + (sums[i] + others[i]) / counts[i]
            logs[i], others[i], change = logs[i] - mean / 2, 0.0, max(change, abs(mean))
    return change
