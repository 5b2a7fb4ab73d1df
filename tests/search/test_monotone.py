"""The best of a convex set of solutions, which is planted so that Clarabel can be asked."""

import cvxpy as cp
import numpy as np
import pytest

import cvx_soclcp as soclcp


def in_cones(v, size):
    blocks = cp.reshape(v, (size, v.size // size), order="F")
    return v >= 0 if size == 1 else cp.SOC(blocks[0], blocks[1:])


def planted(seed, size, count=12):
    """With y = BᵀB(x − x*) + y*, the solutions are the x that have Bx = Bx* and complement y*."""
    random = np.random.default_rng(seed)
    tails = random.normal(size=(count, size - 1))
    edges = np.c_[np.linalg.norm(tails, axis=1), tails]
    inside, states = edges + np.eye(size)[0], random.integers(4, size=(count, 1))
    x0 = (states == 0) * inside + (states == 1) * edges
    y0 = (states == 2) * inside + (states == 1) * edges * np.r_[1, -np.ones(size - 1)]
    B = random.normal(size=(count * size // 4, count * size))
    target, unit = random.normal(size=count * size), 10.0 ** random.integers(-3, 4)

    x = cp.Variable(count * size)
    y = B.T @ (B @ (x / unit - x0.ravel())) + y0.ravel()
    pairs = soclcp.complements(in_cones(x, size), in_cones(y, size))
    prob = cp.Problem(cp.Minimize(cp.norm(x / unit - target)), [pairs])

    free, lengths = cp.Variable(count * size), cp.Variable(count, nonneg=True)
    is_free = (~y0.any(axis=1)).repeat(size)
    rays = np.repeat(np.eye(count), size, axis=0) * (x0 * y0.any(axis=1)[:, None]).reshape(-1, 1)
    v = cp.multiply(is_free, free) + rays @ lengths
    rules = [in_cones(free, size), B @ v == B @ x0.ravel()]
    return prob, cp.Problem(cp.Minimize(cp.norm(v - target)), rules).solve(solver=cp.CLARABEL)


@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.parametrize("seed", range(8))
def test_the_nearest_solution_needs_no_search(seed, size):
    prob, expected = planted(seed, size)
    prob.solve(method="soclcp", max_iters=20)
    assert prob.status == "optimal" and prob.value == pytest.approx(expected, rel=2e-6)
