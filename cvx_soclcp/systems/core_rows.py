"""Find a problem's square core: one equation, with a sign, for each entry of (v, z)."""

import numpy as np
from scipy.sparse.csgraph import maximum_bipartite_matching

from ..accuracy.scaling.scaled import ScaledProblem
from ..accuracy.scaling.structure import MANY_ROWS, NO_ROW
from ..linalg.dense import ALWAYS_DENSE
from ..support import csr
from ..support.compiled import Indices, Vector, kernel
from ..support.csr import Csr


def core_rows(scaled: ScaledProblem) -> Indices | None:
    """For each entry of (v, z), its equation or NO_ROW. None if there are too few equations."""
    n, p, equations = scaled.n, scaled.p, scaled.side.equations
    if equations < n or not equations or (matrix := scaled.balance.matrix) is None:
        return None
    rows, spare, unmatched, on_diagonal = _match_in_order(
        matrix, scaled.balance.slack_rows, equations, p
    )
    if len(spare) < len(unmatched):
        return None
    if len(spare) == len(unmatched) and n + p <= ALWAYS_DENSE:
        return square_rows(matrix, scaled.balance.slack_rows, equations, p)
    if len(spare) > len(unmatched) or not on_diagonal:
        columns = np.concatenate([np.arange(n), np.arange(n + p)])
        merged = csr.product(csr.take(matrix, spare), csr.selection(columns, n + p))
        pattern = merged.with_data(np.ones(len(merged.data))).to_scipy()[:, unmatched]
        matched = maximum_bipartite_matching(pattern, perm_type="row")
        if len(spare) > len(unmatched) or (matched >= 0).all():
            unused = np.setdiff1d(np.arange(len(spare)), matched)
            matched[matched < 0] = unused[: np.count_nonzero(matched < 0)]
            spare = spare[matched]
    rows[unmatched] = spare
    return rows


@kernel
def square_rows(matrix: Csr, slack_rows: Indices, equations: int, p: int) -> Indices | None:
    """The same for a small problem. None unless it has just as many equations as it needs."""
    rows, spare, unmatched, on_diagonal = _match_in_order(matrix, slack_rows, equations, p)
    if len(spare) != len(unmatched):
        return None
    for k in range(len(spare)):
        rows[unmatched[k]] = spare[k]
    if not on_diagonal:
        _rematch(matrix, spare, unmatched, len(rows) - p, rows)
    return rows


@kernel
def _rematch(matrix: Csr, spare: Indices, unmatched: Indices, n: int, rows: Indices) -> None:
    """Give each unmatched unknown a spare row in which it occurs, if all can have one.

    Each row searches breadth first for a free unknown, and the rows on the way there move up.
    """
    size = len(rows)
    owner, reached_from = np.full(size, MANY_ROWS, np.int64), np.empty(size, np.int64)
    owned, queue = np.full(len(spare), NO_ROW, np.int64), np.empty(len(spare), np.int64)
    last_search = np.full(size, NO_ROW, np.int64)
    for j in unmatched:
        owner[j] = NO_ROW
    for search in range(len(spare)):
        queue[0], first, end, free = search, 0, 1, NO_ROW
        while first < end and free == NO_ROW:
            row, first = queue[first], first + 1
            for k in range(matrix.indptr[spare[row]], matrix.indptr[spare[row] + 1]):
                j = matrix.indices[k] - (n if matrix.indices[k] >= n else 0)
                if owner[j] != MANY_ROWS and last_search[j] != search:
                    last_search[j], reached_from[j] = search, row
                    if owner[j] == NO_ROW:
                        free = j
                        break
                    queue[end], end = owner[j], end + 1
        if free == NO_ROW:
            return
        while free != NO_ROW:
            owner[free] = row = reached_from[free]
            owned[row], free = free, owned[row]
    for j in unmatched:
        rows[j] = spare[owner[j]]


@kernel
def _match_in_order(
    matrix: Csr, slack_rows: Indices, equations: int, p: int
) -> tuple[Indices, Indices, Indices, bool]:
    """Match blocks with their slacks' rows. Also returns the spare rows, the unmatched unknowns,
    and whether pairing these in order leaves an entry on the whole diagonal."""
    n = len(slack_rows) // 2
    rows, taken, occurs = np.full(n + p, NO_ROW, np.int64), np.zeros(equations), np.zeros(2 * n + p)
    for j in range(n):
        rows[j] = slack_rows[n + j] if slack_rows[n + j] != NO_ROW else slack_rows[j]
        if rows[j] != NO_ROW:
            taken[rows[j]] = 1
    if p:
        for k in range(matrix.indptr[equations]):
            occurs[matrix.indices[k]] = 1
    spare, unmatched = np.empty(equations, np.int64), np.empty(n + p, np.int64)
    spares = count = 0
    for i in range(equations):
        if not taken[i] and matrix.indptr[i] < matrix.indptr[i + 1]:
            spare[spares] = i
            spares += 1
    for j in range(n + p):
        if rows[j] == NO_ROW and (j < n or occurs[n + j]):
            unmatched[count] = j
            count += 1
    on_diagonal = True
    for position in range(min(spares, count)):
        j, found = unmatched[position], False
        for k in range(matrix.indptr[spare[position]], matrix.indptr[spare[position] + 1]):
            found |= matrix.indices[k] == n + j or (j < n and matrix.indices[k] == j)
        on_diagonal &= found
    return rows, spare[:spares], unmatched[:count], on_diagonal


@kernel
def row_signs(matrix: Csr, rows: Indices, held: Indices, n: int) -> Vector:
    signs = np.zeros(len(rows))
    for j in range(len(rows)):
        if not held[j]:
            in_x = in_y = 0.0
            for k in range(matrix.indptr[rows[j]], matrix.indptr[rows[j] + 1]):
                if matrix.indices[k] == (j if j < n else n + j):
                    in_x = matrix.data[k]
                elif matrix.indices[k] == n + j:
                    in_y = matrix.data[k]
            signs[j] = 1.0 if in_x >= in_y else -1.0
    return signs
