"""Inequalities that every solution meets, and that the convex constraints do not imply."""

import numpy as np
import scipy.sparse as sp

from ..support.compiled import Vector
from .program import Program
from .region import Region, Rows

_ROUNDS, _SLACK = 4, 1e-3
# Bounds are widened by this share of their terms, for rounding. Larger ones make no useful cut.
_SAFETY, _LARGEST = 1e-14, 1e6


def with_hull_cuts(program: Program, region: Region) -> Region:
    """If x ≤ a, y ≤ b and one of them is zero, then x/a + y/b ≤ 1."""
    upper, x = _bounds(program)[1], program.heads[:-1][program.sizes == 1]
    is_useful = (upper > 1 / _LARGEST) & (upper < _LARGEST)
    if not len(x := x[is_useful[x] & is_useful[program.n + x]]):
        return region
    both = np.append(x, program.n + x)
    places = np.tile(np.arange(len(x)), 2), both
    matrix = sp.csr_array((-1 / upper[both], places), shape=(len(x), program.size))
    return region.with_inequalities(Rows(matrix, -np.ones(len(x))))


def with_level_cut(program: Program, region: Region, level: float) -> Region:
    """A linear function below the objective is at most `level`. That may bound what was not.

    It comes from McCormick's inequalities, such as (a − lower)(b − lower) ≥ 0.
    """
    f, ends = program.objective, np.array(_bounds(program))
    ends[np.abs(ends) > _LARGEST] = np.nan
    Q = sp.coo_array(sp.triu(f.Q) - sp.diags_array(f.Q.diagonal() / 2))
    Q.eliminate_zeros()
    a, b = ends[:, Q.row], np.where(Q.data > 0, ends[:, Q.col], ends[::-1, Q.col])
    a, b = (np.where(np.isnan(a[0] + b[0]), side[1], side[0]) for side in (a, b))
    a[(Q.row == Q.col) & (Q.data > 0)] = b[(Q.row == Q.col) & (Q.data > 0)] = 0
    c = f.c + np.bincount(Q.row, Q.data * b, len(f.c)) + np.bincount(Q.col, Q.data * a, len(f.c))
    room = level - f.constant + Q.data @ (a * b)
    if not (np.isfinite(ends[:, np.append(Q.row, Q.col)]).all() or np.isnan(c).any()):
        size = max(np.abs(c).max(), abs(room), 1.0)
        if np.isfinite(size):  # Some slack keeps an interior.
            row = Rows(sp.csr_array(-c[None] / size), np.array([-room / size - _SLACK]))
            return region.with_inequalities(row)
    return region


def direction_cuts(program: Program, block: int, lower: Vector, upper: Vector) -> Rows:
    """For x = x₀(1, u) and y = y₀(1, −u), with a unit vector u between `lower` and `upper`.

    The last row is the secant of ‖u‖² ≥ 1.
    """
    eye = np.eye(len(lower))
    heads = np.r_[-lower, upper, -1 - lower @ upper][:, None]
    tails = np.vstack([eye, -eye, lower + upper])
    entries = np.arange(program.heads[block], program.heads[block + 1])
    picks = sp.eye_array(program.size, format="csr")[np.append(entries, program.n + entries)]
    rows = sp.block_diag([np.hstack([heads, tails]), np.hstack([heads, -tails])])
    return Rows(sp.csr_array(rows @ picks), np.zeros(2 * len(heads)))


def _bounds(program: Program) -> tuple[Vector, Vector]:
    """What each linear row says of an unknown, given the bounds on its others."""
    zero, count = program.omega.zero, program.omega.zero + program.omega.nonneg
    G = sp.coo_array(sp.vstack([program.G[:count], -program.G[:zero]]))
    G.eliminate_zeros()
    r, rises = np.append(program.r[:count], -program.r[:zero]), G.data > 0
    lower, upper = np.full(program.size, -np.inf), np.full(program.size, np.inf)
    lower[program.heads[:-1]] = lower[program.n + program.heads[:-1]] = 0
    for _ in range(_ROUNDS):
        most = G.data * np.where(rises, upper[G.col], lower[G.col])
        is_endless = np.isinf(most)
        most[is_endless] = 0
        sums, terms, endless = (
            np.bincount(G.row, values, len(r))[G.row] for values in (most, np.abs(most), is_endless)
        )
        others = np.where(endless > is_endless, np.inf, sums - most + _SAFETY * terms)
        limits = (r[G.row] - others) / G.data
        np.maximum.at(lower, G.col[rises], limits[rises])
        np.minimum.at(upper, G.col[~rises], limits[~rises])
    return lower, upper
