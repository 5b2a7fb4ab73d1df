"""Whether each player's quadratic is convex in that player's own variables."""

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dpotrf
from scipy.sparse.linalg import splu

from ...support import csr
from ...support.compiled import Indices
from .game import Terms
from .rows import absolute, only

# Curvature this far below the terms that it comes from is rounding, in them or in the user's data.
_ROUNDING = 1e-10
_DENSE_SHARE = 0.1  # With more entries than this, LAPACK is faster than a sparse elimination.


def concave_term(terms: Terms, is_convex: Indices) -> int | None:
    """A term that is to blame for a cost that is not convex, or None if all costs are convex.

    `is_convex` marks the terms that need no test.
    """
    is_curved = (terms.left_slopes.row_lengths() > 0) & (terms.right_slopes.row_lengths() > 0)
    is_doubtful = is_curved & ~is_convex
    # The squares may be dense, so they are multiplied out only if they are needed.
    if not is_doubtful.any() or concave_column(terms.of(np.flatnonzero(is_doubtful))) is None:
        return None
    picks = np.flatnonzero(is_curved & np.isin(terms.players, terms.players[is_doubtful]))
    if (column := concave_column(terms.of(picks))) is None:
        return None
    slopes = csr.add(terms.left_slopes, terms.right_slopes)
    player = terms.players[slopes.entry_rows()[slopes.indices == column][0]]
    suspects = np.flatnonzero(is_doubtful & (terms.players == player))
    for product in np.unique(terms.products[suspects]):
        own = suspects[terms.products[suspects] == product]
        if concave_column(terms.of(own)) is not None:
            return own[0]
    return suspects[0]


def concave_column(terms: Terms) -> int | None:
    """A column of a block of the Hessian that is not positive semidefinite, or None."""
    hessian = terms.hessian()
    sizes = terms._replace(
        weights=np.abs(terms.weights),
        left_slopes=absolute(terms.left_slopes),
        right_slopes=absolute(terms.right_slopes),
    ).hessian()
    rows, count = hessian.entry_rows(), hessian.shape[0]
    units = np.sqrt(np.bincount(rows, sizes.data * (rows == hessian.indices), count))
    hessian = only(hessian, np.abs(hessian.data) > _ROUNDING * sizes.data)
    rows = hessian.entry_rows()
    if (is_flat := units[rows] == 0).any():
        return rows[is_flat.argmax()]
    entries, is_diagonal = (
        hessian.data / units[rows] / units[hessian.indices],
        rows == hessian.indices,
    )
    if (is_negative := is_diagonal & (entries < 0)).any():
        return rows[is_negative.argmax()]
    margins = np.bincount(rows, np.where(is_diagonal, entries, -np.abs(entries)), count)
    if (margins >= -_ROUNDING).all():
        return None
    used = np.unique(np.append(rows, hessian.indices))
    matrix = hessian.with_data(entries).to_scipy()[used][:, used]
    shift = _ROUNDING * abs(matrix).sum(axis=1).max()
    failed = _failed_pivot(sp.csc_array(matrix + shift * sp.eye_array(len(used))))
    return None if failed is None else used[failed]


def _failed_pivot(matrix: sp.csc_array) -> int | None:
    """A column at which Cholesky's factorization breaks down, or None."""
    if matrix.nnz > _DENSE_SHARE * matrix.shape[0] ** 2:
        order = dpotrf(matrix.toarray(), overwrite_a=True)[1]
        return order - 1 if order else None
    factors = splu(sp.csc_matrix(matrix), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    has_failed = (factors.U.diagonal()[factors.perm_c] <= 0) | (factors.perm_r != factors.perm_c)
    return int(has_failed.argmax()) if has_failed.any() else None
