"""Solve linear equations for some of their unknowns."""

from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ..support.compiled import Indices, Vector
from .region import Rows

# The dense part of an elimination may have this many entries.
MOST_ENTRIES = 6e6
# A pivot is not to be this much smaller than its row. Below the second share lies rounding.
_PIVOT, _ROUNDING = 1e-3, 1e-13
# A row that is this nearly a combination of others is left out, which only enlarges the set.
_DEPENDENT = 1e-9


class Hull(NamedTuple):
    """Each solution is w = origin + basis @ w[free]. If `is_exact`, each such w is one."""

    origin: Vector
    basis: sp.csr_array
    free: Indices
    is_exact: bool


def affine_hull(equations: Rows, zeros: Indices) -> Hull:
    """Unknowns that stand in one row go first, as they cause no fill. The rest is a dense QR."""
    size = len(zeros)
    A = sp.coo_array(equations.matrix @ sp.diags_array((~zeros).astype(float)))
    A.eliminate_zeros()
    peaks = np.zeros(A.shape[0])
    np.maximum.at(peaks, A.row, np.abs(A.data))
    is_sole = np.bincount(A.col, minlength=size)[A.col] == 1
    sole = np.flatnonzero(is_sole & (np.abs(A.data) >= _PIVOT * peaks[A.row]))
    sole = sole[np.argsort(-A.col[sole])]
    sole = sole[np.unique(A.row[sole], return_index=True)[1]]
    rows, slacks, pivots = A.row[sole], A.col[sole], A.data[sole]
    rest = np.setdiff1d(np.flatnonzero(peaks), rows)
    A, is_free = sp.csr_array(A), ~zeros
    used = np.unique(A[rest].indices)
    origin, basis = np.zeros(size), sp.csr_array((size, size))
    is_exact = len(rest) * len(used) <= MOST_ENTRIES
    if is_exact and len(rest):
        dense = A[rest][:, used].toarray() / peaks[rest, None]
        solved, others, matrix, values = _dense(dense, equations.constants[rest] / peaks[rest])
        origin[used[solved]], is_free[used[solved]] = values, False
        i, j = np.nonzero(matrix)
        basis = sp.csr_array((matrix[i, j], (used[solved][i], used[others][j])), (size, size))
    is_free[slacks] = False
    free = np.flatnonzero(is_free)
    basis = sp.csr_array(basis + sp.eye_array(size))[:, free]
    spread = sp.csr_array((1 / pivots, (slacks, rows)), shape=(size, A.shape[0]))
    origin += spread @ (equations.constants - A @ origin)
    basis = basis - spread @ without_rounding(A @ basis, abs(A) @ abs(basis))
    return Hull(origin, sp.csr_array(basis), free, is_exact)


def without_rounding(matrix: sp.sparray, terms: sp.sparray) -> sp.csr_array:
    """Drop the entries in which these terms have cancelled."""
    return sp.csr_array(matrix.multiply(abs(matrix) > 10 * _ROUNDING * terms))


def _dense(A: Vector, b: Vector) -> tuple[Indices, Indices, Vector, Vector]:
    """w[solved] = matrix @ w[others] + values."""
    image, R, order = scipy.linalg.qr_multiply(A, b, "right", pivoting=True)
    rank = int((np.abs(R.diagonal()) > _DEPENDENT * abs(R[0, 0])).sum())
    right = np.column_stack([-R[:rank, rank:], image[:rank]])
    both = scipy.linalg.solve_triangular(R[:rank, :rank], right)
    both[np.abs(both) <= _ROUNDING] = 0
    return order[:rank], order[rank:], both[:, :-1], both[:, -1]
