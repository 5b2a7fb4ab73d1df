"""Small LCPs that are not monotone, against brute force in exact arithmetic.

For the rates on more problems: python -m tests.methods.test_nonmonotone 1000
"""

import sys
from collections import Counter
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest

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


@pytest.mark.parametrize(
    ("A", "q", "expected"),
    [
        ([[-1]], [1], "solvable"),
        ([[-1]], [-1], "infeasible"),
        ([[0, 1], [0, 1]], [-1, 1], "feasible only"),  # x₂ ≥ 1 makes y₂ positive too.
        ([[1, 1], [1, 1]], [-1, -1], "solvable"),
    ],
)
def test_the_brute_force_itself(A, q, expected):
    assert truth(np.array(A), np.array(q)) == expected


@pytest.mark.parametrize("algorithm", ["auto", "pgd"])
@pytest.mark.parametrize("family", FAMILIES)
def test_statuses_agree_with_brute_force(family, algorithm):
    tally = outcomes(family, 40, algorithm)
    solvable = sum(count for (kind, _), count in tally.items() if kind == "solvable")
    assert tally["solvable", "optimal"] >= 0.95 * solvable > 0, tally
    for kind, status in tally:
        assert status != "wrong", tally
        assert kind == "solvable" or not status.startswith("optimal"), tally
        assert kind == "infeasible" or status != "infeasible", tally


@pytest.mark.parametrize("seed", range(4))
def test_a_game_with_too_many_strategies_to_enumerate(seed):
    k = 50
    A, B = np.random.default_rng(seed).standard_normal((2, k, k))
    costs, sums = np.block([[0 * A, A], [B.T, 0 * A]]), np.kron(np.eye(2), np.ones((1, k)))
    M, P = np.vstack([costs, sums]), np.vstack([-sums.T, np.zeros((2, 2))])
    r, N = np.r_[np.zeros(2 * k), 1, 1], np.eye(2 * k + 2, 2 * k)
    result = soclcp.solve(soclcp.ExtendedSOCLCP(M, N, r, [1] * (2 * k), P))
    assert result.status == "optimal"
    p, q = np.split(result.x, 2)
    assert (p.sum(), q.sum()) == pytest.approx((1, 1))
    assert p @ A @ q == pytest.approx((A @ q).min(), abs=1e-7)
    assert p @ B @ q == pytest.approx((p @ B).min(), abs=1e-7)


if __name__ == "__main__":
    each = int(sys.argv[1]) // len(FAMILIES)
    print(f"{'algorithm':11}{'family':18}{'truth':15}{'status':20}count")
    for algorithm in ("auto", "pgd"):
        for family in FAMILIES:
            for (kind, status), count in sorted(outcomes(family, each, algorithm).items()):
                print(f"{algorithm:11}{family.__name__:18}{kind:15}{status:20}{count:5}")
