"""Reference solutions in extended precision. They share no code with the package."""

from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.linalg import splu

LONG = np.longdouble


def principal_pivoting(A, b, free=0):
    """The u with w = Au + b, w[:free] = 0 and 0 ≤ u[free:] ⊥ w[free:] ≥ 0, for a definite A.

    It is the solution of the data as stored. All wrong indices change sides while that makes them
    fewer, and otherwise the last one does, which is Murty's finite rule.
    """
    n, exact = len(b), A.astype(LONG)
    is_signed, magnitudes = np.arange(n) >= free, abs(exact)
    is_basic = _guess_basis(A, b.astype(float), is_signed) if n > 80 else np.ones(n, bool)
    fewest, patience = n + 1, 0
    for _ in range(1000 + 100 * n):
        u = _solve_on(np.flatnonzero(is_basic), A, exact, b)
        rounding = 4 * np.finfo(LONG).eps * (magnitudes @ abs(u) + abs(b))
        wrong = np.flatnonzero(is_signed & ((u < 0) | ~is_basic & (exact @ u + b < -rounding)))
        if not len(wrong):
            return u
        fewest, patience = (len(wrong), 30) if len(wrong) < fewest else (fewest, patience - 1)
        is_basic[wrong if patience > 0 else wrong[-1]] ^= True
    raise ArithmeticError("Pivoting found no reference.")


def _solver(A):
    if sp.issparse(A):
        return splu(sp.csc_array(A)).solve
    return partial(lu_solve, lu_factor(A, check_finite=False), check_finite=False)


def _solve_on(basis, A, exact, b):
    u = np.zeros(len(b), LONG)
    if len(basis):
        solve = _solver(A[basis][:, basis])
        for _ in range(8):
            step = solve((exact @ u + b)[basis].astype(float))
            u[basis] -= step
            if abs(step).max() <= 1e-15 * abs(u).max():
                break
        if abs(step).max() > 1e-5 * abs(u).max():
            raise ArithmeticError("The refinement of a reference did not converge.")
    return u


def _guess_basis(A, b, is_signed):
    """Interior-point steps, since pivoting frees only one node of a fine mesh at a time."""
    diagonal = sp.diags_array if sp.issparse(A) else np.diag
    u = np.where(is_signed, abs(_solver(A)(abs(b))).max(), 0.0)
    w = np.where(is_signed, abs(b).max(), 0.0)
    close_enough = 1e-22 * (u @ w)
    for _ in range(150):
        inverse = is_signed / np.where(is_signed, u, 1)
        target = 0.1 * (u @ w) / is_signed.sum() * inverse
        du = _solver(A + diagonal(w * inverse))(target - A @ u - b)
        dw = target - w - w * inverse * du
        shrinking = -np.r_[du * inverse, dw / np.where(is_signed, w, 1)].min()
        step = 1 / max(1, 1.05 * shrinking)
        u, w = u + step * du, w + step * dw
        if u @ w < close_enough:
            break
    return ~is_signed | (du * w >= dw * u)
