"""What the pattern of the constraints reveals: slack variables and independent parts."""

import numpy as np

from ...support.compiled import FIRST, Indices, Vector, kernel, subroutine
from ...support.csr import Csr

NO_ROW, MANY_ROWS = -1, -2
_MOST_SWEEPS = 8


@kernel
def limit_by_equations(
    matrix: Csr, r: Vector, equations: int, dominance: float, least: Vector, sizes: Vector
) -> None:
    """Lower the size of each unknown to what the other terms of its equations could balance.

    That happens to a term `dominance` times the others. `sizes` stays at or above `least`.
    """
    for _ in range(_MOST_SWEEPS):
        has_changed = False
        for i in range(equations):
            top, first, second = matrix.indptr[i], 0.0, abs(r[i])
            for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
                term = abs(matrix.data[k]) * sizes[matrix.indices[k]]
                second = max(second, min(first, term))
                if term > first:
                    top, first = k, term
            if first > dominance * second > 0:
                j = matrix.indices[top]
                size = max(second / abs(matrix.data[top]), least[j])
                has_changed, sizes[j] = has_changed or size < sizes[j], size
        if not has_changed:
            break


@kernel
def sole_entries(matrix: Csr) -> tuple[Indices, Vector]:
    """For each column with one entry, that entry's row and value. Else NO_ROW or MANY_ROWS."""
    rows, values = np.full(matrix.columns, NO_ROW, np.int64), np.zeros(matrix.columns)
    crowded = 0
    for i in range(len(matrix.indptr) - 1):
        if crowded == matrix.columns:
            break
        for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
            j = matrix.indices[k]
            if rows[j] == NO_ROW:
                rows[j], values[j] = i, matrix.data[k]
            elif rows[j] != MANY_ROWS:
                rows[j] = MANY_ROWS
                crowded += 1
    return rows, values


@kernel
def slack_rows(sole_rows: Indices, heads: Indices, equations: int) -> Indices:
    """For each entry of (x, y), the equation that it alone can absorb, or NO_ROW.

    A block is a slack if each of its entries occurs in one equation only, and no two slacks share
    an equation. The side with more candidates chooses first, y on a tie.
    """
    n = heads[-1]
    balance = 0
    for j in range(n):
        balance += int(0 <= sole_rows[n + j] < equations) - int(0 <= sole_rows[j] < equations)
    rows, taken = np.full(2 * n, NO_ROW, np.int64), np.zeros(equations)
    for turn in range(2):
        side = n if (balance >= 0) == (turn == 0) else 0
        for block in range(len(heads) - 1):
            j, end = side + heads[block], side + heads[block + 1]
            while j < end and 0 <= sole_rows[j] < equations and not taken[sole_rows[j]]:
                rows[j], taken[sole_rows[j]] = sole_rows[j], 1
                j += 1
            if j < end:
                for undone in range(side + heads[block], j):
                    taken[rows[undone]], rows[undone] = 0, NO_ROW
    return rows


@kernel
def components(
    outer: Csr, inner: Csr, row_group: Indices, column_group: Indices
) -> tuple[Indices, int]:
    """Number the connected parts of outer @ inner. Labels are for the columns, then the rows."""
    columns, rows = inner.columns, len(row_group)
    leader = np.empty(columns + rows + outer.columns, np.int64)
    for j in range(columns):
        leader[j] = column_group[j]
    for i in range(rows):
        leader[columns + i] = columns + row_group[i]
    for i in range(columns + rows, len(leader)):
        leader[i] = i
    _unite_rows(leader, inner, columns + rows, FIRST)
    _unite_rows(leader, outer, columns, columns + rows)
    # A leader never has a higher number than its followers.
    label, count = np.empty(columns + rows, np.int64), 0
    for i in range(columns + rows):
        label[i] = count if leader[i] == i else label[leader[i]]
        count += leader[i] == i
    return label, count


@subroutine
def _unite_rows(leader: Indices, matrix: Csr, first_row: int, first_column: int) -> None:
    for i in range(len(matrix.indptr) - 1):
        root = first_row + i
        while leader[root] != root:
            root = leader[root]
        for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
            start = other = first_column + matrix.indices[k]
            if leader[np.uint64(other)] == root:
                continue
            while leader[other] != other:
                leader[other] = leader[leader[other]]
                other = leader[other]
            lowest = root if root < other else other
            leader[root] = leader[other] = leader[start] = lowest
            root = lowest
