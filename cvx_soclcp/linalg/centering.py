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


@vector_kernel
def center_logarithms(
    matrix: Csr,
    constants: Vector,
    row_group: Indices,
    column_group: Indices,
    rows: Vector,
    columns: Vector,
) -> None:
    """Works in place. `constants` are those of the equations, which are the first rows."""
    sizes, row_peak, column_peak = _entry_sizes(matrix, constants, rows, columns)
    row_sum, row_count, row_log = np.zeros(len(rows)), np.zeros(len(rows)), np.zeros(len(rows))
    column_sum, column_count = np.zeros(len(columns)), np.zeros(len(columns))
    column_log = np.zeros(len(columns))
    starts, partners = np.zeros(len(rows) + 1, INDEX), np.empty(len(sizes), INDEX)
    for i in range(len(rows)):
        count, total = starts[i] + np.uint64(0), 0.0
        for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
            j = matrix.indices[k]
            if sizes[k] > _NOISE * min(row_peak[i], column_peak[j]):
                log = (np.float64(sizes[k]).view(np.int64) - _BITS_OF_ONE) * 2.0**-52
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
def _entry_sizes(
    matrix: Csr, constants: Vector, rows: Vector, columns: Vector
) -> tuple[Vector, Vector, Vector]:
    """The size of each entry, and the largest in each row and column.

    A variable that an equation fixes at zero adds nothing to a row, whatever its coefficient.
    """
    sizes, is_fixed = np.empty(len(matrix.data)), np.zeros(len(columns))
    row_peak, column_peak = np.zeros(len(rows)), np.zeros(len(columns))
    for i in range(len(constants)):
        if constants[i] == 0 and matrix.indptr[i + 1] - matrix.indptr[i] == 1:
            is_fixed[matrix.indices[matrix.indptr[i]]] = 1.0
    for i in range(len(rows)):
        peak = 0.0
        for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
            j = matrix.indices[k]
            sizes[k] = size = abs(matrix.data[k]) * rows[i] * columns[j]
            peak, column_peak[j] = max(peak, size * (1 - is_fixed[j])), max(column_peak[j], size)
        row_peak[i] = peak
    return sizes, row_peak, column_peak


@subroutine
def _half_step(logs: Vector, others: Vector, sums: Vector, counts: Vector) -> float:
    """Halve each mean, and clear `others`. Rows and columns alike, so that symmetry is kept."""
    change = 0.0
    for i in range(len(logs)):
        if counts[i]:
            mean = logs[i] + (sums[i] + others[i]) / counts[i]
            logs[i], others[i], change = logs[i] - mean / 2, 0.0, max(change, abs(mean))
    return change
