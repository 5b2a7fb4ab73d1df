"""Find a problem's square core: one equation, with a sign, for each entry of (v, z)."""

import numpy as np
from scipy.sparse.csgraph import maximum_bipartite_matching

from ..accuracy.scaling.scaled import ScaledProblem
from ..accuracy.scaling.structure import NO_ROW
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
