"""Small LCPs that are not monotone, against brute force in exact arithmetic.

For the rates on more problems: python -m tests.campaigns.small_lcps 1000
"""

import numpy as np
import pytest

import cvx_soclcp as soclcp
from tests.support.small_lcps import FAMILIES, outcomes, truth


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
