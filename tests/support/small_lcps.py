"""Small LCPs that are not monotone, and the truth about them by brute force on fractions."""

from collections import Counter
from fractions import Fraction
from itertools import combinations

import numpy as np

import cvx_soclcp as soclcp


def integers(rng):
    n = rng.integers(2, 7)
    return rng.integers(-9, 10, (n, n)), rng.integers(-9, 10, n)


def ties(rng):
    """Entries of −1, 0 and 1 make many bases singular and many solutions degenerate."""
    n = rng.integers(2, 7)
    return rng.integers(-1, 2, (n, n)), rng.integers(-1, 2, n)


def planted_solution(rng):
    n = rng.integers(3, 7)
    A, side = rng.integers(-99, 100, (n, n)), rng.integers(2, size=n)
    x, y = rng.integers(10, size=(2, n)) * [side, 1 - side]
    return A, y - A @ x


def game(rng, costs=100):
    """Its solutions, normalized, are the Nash equilibria of a game with positive costs."""
    m, n = rng.integers(2, 5), rng.integers(2, 4)
    A = np.zeros((m + n, m + n), int)
    A[:m, m:], A[m:, :m] = rng.integers(1, costs + 1, (m, n)), rng.integers(1, costs + 1, (n, m))
    return A, -np.ones(m + n, int)


def degenerate_game(rng):
    return game(rng, costs=3)


FAMILIES = [integers, ties, planted_solution, game, degenerate_game]


def has_nonnegative_solution(columns, b):
    """Whether columns @ w = b for some w ≥ 0, by the simplex method's first phase on fractions."""
    rows = np.c_[columns, b] * np.where(b < 0, -1, 1)[:, None]
    table = np.frompyfunc(Fraction, 1, 1)(np.vstack([rows, rows.sum(axis=0)]).astype(object))
    basis = list(range(-len(b), 0))
    while (improving := np.flatnonzero(table[-1, :-1] > 0)).size:
        j = improving[0]  # Bland's rule, which cannot cycle.
        candidates = np.flatnonzero(table[:-1, j] > 0)
        i = min(candidates, key=lambda i: (table[i, -1] / table[i, j], basis[i]))
        pivot_row = table[i] / table[i, j]
        table -= np.outer(table[:, j], pivot_row)
        table[i], basis[i] = pivot_row, j
    return table[-1, -1] == 0


def truth(A, q):
    """Try each choice of x_i = 0 or y_i = 0 in y − Ax = q."""
    n, identity = len(q), np.eye(len(q), dtype=int)
    if not has_nonnegative_solution(np.c_[identity, -A], q):
        return "infeasible"
    supports = (support for size in range(n + 1) for support in combinations(range(n), size))
    for support in supports:
        if has_nonnegative_solution(np.where(np.isin(range(n), support), -A, identity), q):
            return "solvable"
    return "feasible only"


def outcomes(family, count, algorithm):
    """How often each truth met each status. An `optimal` whose point is no solution is `wrong`."""
    tally, rng = Counter(), np.random.default_rng(FAMILIES.index(family))
    while tally.total() < count:
        A, q = family(rng)
        if np.linalg.eigvalsh(A + A.T)[0] > -1e-9:
            continue
        result = soclcp.solve(soclcp.ExtendedSOCLCP(A, np.eye(len(q)), -q, [1] * len(q)), algorithm)
        error = np.abs(np.minimum(result.x, A @ result.x + q)).max()
        is_wrong = result.status == "optimal" and not error <= 1e-7 * max(np.abs(q).max(), 1)
        tally[truth(A, q), "wrong" if is_wrong else result.status] += 1
    return tally
