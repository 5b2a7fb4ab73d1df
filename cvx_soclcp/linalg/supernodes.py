"""Symbolic analysis of a symmetric matrix: the panels of columns in which its factor is stored."""

from typing import NamedTuple

import numpy as np

from ..support.compiled import Indices, kernel
from ..support.csr import INDEX, Csr
from .elimination import Merging, elimination_of
from .memory import DEFAULT_MEMORY, DOUBLE
from .ordering import NONE

WIDEST_PANEL = 256  # An update by so many columns runs near BLAS's full speed.
# Zeros that are stored slow every solve, which is what small factors spend their time on.
_MERGING = Merging(per_zero=200.0, per_front=0.0, in_loops=6.0, in_blas=6.0)


class Supernodes(NamedTuple):
    """Unknowns are numbered by their place in the elimination.

    Panel s has the columns from pivots[s] to pivots[s + 1]. Its rows, which ascend from its own
    pivots on, stand in `row` from rows[s] to rows[s + 1].
    """

    place: Indices  # of each unknown in the elimination
    pivots: Indices
    rows: Indices
    row: Indices
    updates: Indices  # where each panel's part of `update` starts
    update: Indices  # an earlier panel, and the range of its rows that are this one's pivots
    source: Indices  # an entry of the matrix, ...
    source_row: Indices  # ... its row, ...
    target: Indices  # ... and its position in the factor
    factors: Indices  # where each panel starts in the factor, which holds it by columns
    work: Indices  # the flops spent on each panel
    tallest: int

    @property
    def flops(self) -> float:
        return float(self.work.sum())


def analyse_symmetric(
    matrix: Csr, groups: Indices, memory: float = DEFAULT_MEMORY, dissected: bool = False
) -> Supernodes | None:
    """As `fronts.analyse`, for a matrix whose pattern is symmetric."""
    # A pivot that is only the shift magnifies rounding by its inverse. A neighbour fills it in.
    entry_rows, waits = matrix.entry_rows(), np.ones(matrix.columns, bool)
    waits[entry_rows[entry_rows == matrix.indices]] = False
    # The ordering counts the entries of two factors.
    order = elimination_of(
        matrix, groups, 2 * memory / DOUBLE, dissected, _MERGING, waits[groups[:-1]]
    )
    if order is None:
        return None
    place, size = order.place, matrix.columns
    front_start = order.pivots[:-1].repeat(order.pivots[1:] - order.pivots[:-1])
    is_first = (np.arange(size) - front_start) % WIDEST_PANEL == 0
    pivots, panel_of = np.append(np.flatnonzero(is_first), size), is_first.cumsum() - 1
    widths, unknown_at = pivots[1:] - pivots[:-1], np.empty(size, np.int64)
    unknown_at[place] = np.arange(size)
    graph = matrix, place, unknown_at, panel_of
    heights, rows = np.zeros_like(widths), np.zeros_like(pivots)
    nothing = np.empty(0, INDEX)
    _list_rows(*graph, heights, nothing, nothing)
    factors = np.zeros_like(pivots)
    np.cumsum(heights, out=rows[1:])
    np.cumsum(heights * widths, out=factors[1:])
    if DOUBLE * factors[-1] > memory:
        return None
    row, position = np.empty(rows[-1], INDEX), np.empty(len(matrix.data), INDEX)
    _list_rows(*graph, rows[:-1].copy(), row, position)
    updates, update, work = _list_updates(pivots, rows, row, panel_of)
    assembly = _assembly(matrix, place, panel_of, pivots, rows, factors, position)
    tallest = int(heights.max(initial=0))
    return Supernodes(place, pivots, rows, row, updates, update, *assembly, factors, work, tallest)


@kernel
def _list_rows(
    matrix: Csr,
    place: Indices,
    unknown_at: Indices,
    panel_of: Indices,
    ends: Indices,
    row: Indices,
    position: Indices,
) -> None:
    """Row i is in the panels on the paths from its entries up to its own (Liu).

    Adds each panel's height to `ends`. Unless they are empty, it also fills `row`, and gives each
    entry of the lower triangle its `position` there.
    """
    parent, seen = np.full(len(ends), NONE, np.int64), np.full(len(ends), NONE, np.int64)
    for i in range(len(place)):
        own, unknown = panel_of[i], unknown_at[i]
        seen[own] = i
        if len(row):
            row[ends[own]] = i
        ends[own] += 1
        for k in range(matrix.indptr[unknown], matrix.indptr[unknown + 1]):
            j = place[matrix.indices[k]]
            s = panel_of[min(j, i)]
            while seen[s] != i:
                if len(row):
                    row[ends[s]] = i
                ends[s] += 1
                if parent[s] == NONE:
                    parent[s] = own
                seen[s] = i
                s = parent[s]
            if len(row) and j <= i:
                position[k] = ends[panel_of[j]] - 1


@kernel
def _list_updates(
    pivots: Indices, rows: Indices, row: Indices, panel_of: Indices
) -> tuple[Indices, Indices, Indices]:
    count = len(pivots) - 1
    ends, work = np.zeros(count + 2, np.int64), np.zeros(count)
    for s in range(count):
        for k in range(rows[s] + 1, rows[s + 1]):
            ends[panel_of[row[k]] + 2] += panel_of[row[k]] != panel_of[row[k - 1]]
    for s in range(count):
        ends[s + 2] += ends[s + 1]
    update = np.empty((ends[-1], 3), np.int32)
    for s in range(count):
        width, height = pivots[s + 1] - pivots[s], rows[s + 1] - rows[s]
        for i in range(height):
            t = panel_of[row[rows[s] + i]]
            work[t] += 2.0 * min(i, width) * (height - i)
            if t != s:
                if t != panel_of[row[rows[s] + i - 1]]:
                    update[ends[t + 1], 0], update[ends[t + 1], 1] = s, i
                    ends[t + 1] += 1
                update[ends[t + 1] - 1, 2] = i + 1
    return ends[:-1], update, work


@kernel
def _assembly(
    matrix: Csr,
    place: Indices,
    panel_of: Indices,
    pivots: Indices,
    rows: Indices,
    factors: Indices,
    position: Indices,
) -> tuple[Indices, Indices, Indices]:
    most = (len(matrix.data) + len(place)) // 2
    source, source_row = np.empty(most, INDEX), np.empty(most, INDEX)
    target, count = np.empty(most, np.uint64), 0
    for i in range(len(place)):
        for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
            j = place[matrix.indices[k]]
            if j <= place[i]:
                s = panel_of[j]
                column = factors[s] + (j - pivots[s]) * (rows[s + 1] - rows[s])
                source[count], source_row[count] = k, i
                target[count] = column + position[k] - rows[s]
                count += 1
    return source[:count], source_row[:count], target[:count]
