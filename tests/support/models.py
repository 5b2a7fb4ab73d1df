"""Small helpers for tests that go through CVXPY."""

import cProfile

import cvxpy as cp
import numpy as np

import cvx_soclcp as soclcp
from tests.support.planted import complementary_pair, monotone_matrix

METHODS = ["soclcp_pgd", "soclcp_lbfgs", "soclcp_newton", "soclcp"]


def model(*constraints):
    flat = [c for item in constraints for c in (item if isinstance(item, list) else [item])]
    return cp.Problem(cp.Minimize(0), flat)


def solved(*constraints, method="soclcp_pgd", **options):
    prob = model(*constraints)
    prob.solve(method=method, **options)
    assert prob.status == "optimal"
    report = soclcp.verify(prob)
    assert report.ok and report.feasible, report
    return prob


def standard(cones, seed=0):
    """A, q and the only x with x ⊥ Ax + q."""
    rng = np.random.default_rng(seed)
    A = monotone_matrix(rng, sum(cones)) + np.eye(sum(cones))
    x, y = complementary_pair(rng, cones)
    return A, y - A @ x, x


def planted_model(scale=1.0):
    cones = [3, 1, 4, 1, 2]
    A, q, expected = standard(cones)
    x = cp.Variable(11, name="x")
    y = A @ x + scale * q
    return (
        model(soclcp.in_cone(x, cones), soclcp.in_cone(y, cones), x @ y == 0),
        x,
        scale * expected,
    )


def count_calls(task, *functions):
    """Run the task, and return how often it called each function."""
    with cProfile.Profile() as profile:
        task()
    counts = {entry.code: entry.callcount for entry in profile.getstats()}
    return [counts.get(function.__code__, 0) for function in functions]


def close(actual, expected, tol=1e-7):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tol * (np.abs(expected).max() or 1))
