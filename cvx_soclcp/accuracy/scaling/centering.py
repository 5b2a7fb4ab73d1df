"""Factors that bring the geometric mean of each row and column near 1 (Curtis and Reid, 1972).

Ruiz's method looks at the largest entries, and on a sparse matrix it can settle with the others
far too small. Logarithms see every entry. Groups and factors are as in `equilibration`.
"""

import numpy as np

from ...support.compiled import Indices, Vector, kernel, subroutine, vector_kernel
from ...support.csr import INDEX, Csr
from ...support.records import instead_of, shared
from ...support.sorting import ascending

_SWEEPS = 96
# An entry this far below both its row and its column is rounding noise.
NOISE = 1e-14
# No choice of units removes true noise. Centered with the rest, some of it stays this far below.
STILL_NOISE = 1e-8
_OUTLIER = 4.0  # Decades.
# A double's bits are its binary logarithm, to within 0.09.
_BITS_OF_ONE = 1023 << 52


@shared
def center_logarithms(
    matrix: Csr,
    r: Vector,
    part: Indices,
    row_group: Indices,
    column_group: Indices,
    rows: Vector,
    columns: Vector,
) -> None:
    """Works in place. Rounding noise is left out, and the constants r help to tell what is noise.

    `part` numbers each row's independent part of the problem.

    In y = 1e-18·Ax + 1e-9 the entries of A look like noise, but they are merely in tiny units.
    Where that may be so, both readings are tried, and the one that fits the data better is taken.
    """
    sizes = Csr(matrix.indptr, matrix.indices, np.empty(len(matrix.data)), matrix.columns)
    groups = row_group, column_group
    if not _measure_entries(matrix, rows, columns, NOISE, sizes.data)[1]:
        _center(sizes, *groups, rows, columns)
        return
    all_rows, all_columns = rows.copy(), columns.copy()
    _center(sizes, *groups, rows, columns)
    _measure_entries(matrix, all_rows, all_columns, 0.0, sizes.data)
    _center(sizes, *groups, all_rows, all_columns)
    if _measure_entries(matrix, all_rows, all_columns, STILL_NOISE, sizes.data)[0]:
        return
    misfit, excess = _misfit(matrix, r, part, rows, columns)
    all_misfit, all_excess = _misfit(matrix, r, part, all_rows, all_columns)
    if all_misfit < misfit and all_excess < excess + _OUTLIER:
        _overwrite(rows, all_rows)
        _overwrite(columns, all_columns)


@shared
def _misfit(
    matrix: Csr, r: Vector, part: Indices, rows: Vector, columns: Vector
) -> tuple[float, float]:
    """In decades: how far the data is from one size, and how far the top constant sticks out."""
    constants = np.abs(rows * r)
    misfit, excess = _misfit_of_constants(constants, ascending(constants), part)
    return misfit + _misfit_of_entries(matrix, rows, columns), excess


@kernel
def _misfit_of_entries(matrix: Csr, rows: Vector, columns: Vector) -> float:
    misfit = 0.0
    for i in range(len(rows)):
        for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
            size = abs(rows[i] * matrix.data[k] * columns[matrix.indices[k]])
            if size > 0:
                misfit += min(abs(np.log10(size)), _OUTLIER)
    return misfit


@kernel
def _misfit_of_constants(constants: Vector, order: Indices, part: Indices) -> tuple[float, float]:
    """Each part has a size of its own, which is its median constant."""
    parts = 0
    for own in part:
        parts = max(parts, own + 1)
    above, median = np.zeros(parts), np.zeros(parts)
    for i in order:
        above[part[i]] += constants[i] > 0
    for i in order:
        if constants[i] > 0 and above[part[i]] > 0:
            median[part[i]] = constants[i]
            above[part[i]] -= 2
    misfit = excess = 0.0
    for i in order:
        if constants[i] > 0:
            decades = np.log10(constants[i]) - np.log10(median[part[i]])
            misfit, excess = misfit + min(abs(decades), _OUTLIER), max(excess, decades)
    return misfit, excess


def _overwrite(target: Vector, source: Vector) -> None:
    target[:] = source


@instead_of(_overwrite)
def _overwrite_in_a_loop(target: Vector, source: Vector) -> None:
    """Numba takes seconds to compile an assignment to a slice."""
    for i in range(len(target)):
        target[i] = source[i]


@kernel
def _measure_entries(
    matrix: Csr, rows: Vector, columns: Vector, noise: float, sizes: Vector
) -> tuple[bool, bool]:
    """Write each entry's size, or 0 for noise. Says if there is noise, and if it fills a row."""
    row_peak, column_peak = np.empty(len(rows)), np.zeros(len(columns))
    for i in range(len(rows)):
        peak = 0.0
        for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
            j = matrix.indices[k]
            sizes[k] = size = abs(matrix.data[k]) * rows[i] * columns[j]
            peak, column_peak[j] = max(peak, size), max(column_peak[j], size)
        row_peak[i] = peak
    has_noise = is_doubtful = False
    for i in range(len(rows)):
        kept = dropped = 0
        for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
            if 0 < sizes[k] < noise * min(row_peak[i], column_peak[matrix.indices[k]]):
                sizes[k], dropped = 0.0, dropped + 1
            kept += sizes[k] > 0
        has_noise |= dropped > 0
        is_doubtful |= dropped > 0 and kept <= max(dropped, 2)
    return has_noise, is_doubtful


@vector_kernel
def _center(
    sizes: Csr, row_group: Indices, column_group: Indices, rows: Vector, columns: Vector
) -> None:
    row_sum, row_count, row_log = np.zeros(len(rows)), np.zeros(len(rows)), np.zeros(len(rows))
    column_sum, column_count = np.zeros(len(columns)), np.zeros(len(columns))
    column_log = np.zeros(len(columns))
    starts, partners = np.zeros(len(rows) + 1, INDEX), np.empty(len(sizes.data), INDEX)
    for i in range(len(rows)):
        count, total = starts[i] + np.uint64(0), 0.0
        for k in range(sizes.indptr[i], sizes.indptr[i + 1]):
            j, size = sizes.indices[k], sizes.data[k]
            if size > 0:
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


@subroutine
def _half_step(logs: Vector, others: Vector, sums: Vector, counts: Vector) -> float:
    """Halve each mean, and clear `others`. Rows and columns alike, so that symmetry is kept."""
    change = 0.0
    for i in range(len(logs)):
        if counts[i]:
            mean = logs[i] + (sums[i] + others[i]) / counts[i]
            logs[i], others[i], change = logs[i] - mean / 2, 0.0, max(change, abs(mean))
    return change
