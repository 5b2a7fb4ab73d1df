"""Powers, roots, means and quotients of arguments that are far from 1."""

import cvxpy as cp
import numpy as np
import pytest

import cvx_soclcp as soclcp
from cvx_soclcp import complements
from tests.support.models import close, model, solved

# Each holds at x = (2s, 3s) with a little room if k is 1.1, and fails there if k is 0.9.
SIDES = {
    "cube": lambda x, s, k: cp.power(x[0], 3) <= k * 8 * s**3,
    "fraction": lambda x, s, k: cp.power(x, 1.5) <= k * (3 * s) ** 1.5,
    "inv_pos": lambda x, s, k: cp.inv_pos(x) <= k / (2 * s),
    "inverse square": lambda x, s, k: s**2 * cp.power(x[0], -2) <= k / 4,
    "sqrt": lambda x, s, k: k * cp.sum(cp.sqrt(x)) >= np.sqrt(2 * s) + np.sqrt(3 * s),
    "nested": lambda x, s, k: cp.inv_pos(cp.sqrt(x[0])) <= k / np.sqrt(2 * s),
    "no constant": lambda x, s, k: cp.power(x[0], 3) <= k * 8 / 3 * s**2 * x[1],
    "geo_mean": lambda x, s, k: k * cp.geo_mean(cp.hstack([x[0], x[1] / s**2])) >= np.sqrt(6),
    "quad_over_lin": lambda x, s, k: cp.quad_over_lin(x[0], x[1] / s) <= k * 4 / 3 * s**2,
    "pnorm": lambda x, s, k: cp.pnorm(x, 3) <= k * 35 ** (1 / 3) * s,
    "harmonic_mean": lambda x, s, k: k * cp.harmonic_mean(x) >= 2.4 * s,
    "inv_prod": lambda x, s, k: cp.inv_prod(x) <= k / (6 * s**2),
    "huber": lambda x, s, k: cp.huber(x[1], s) <= k * 5 * s**2,
}


def pinned(x, scale):
    return complements(x >= 0, x >= scale * np.array([2, 3]))


@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.parametrize("side", SIDES)
def test_a_power_that_holds_in_any_units(side, scale):
    x = cp.Variable(2)
    solved(pinned(x, scale), SIDES[side](x, scale, 1.1))
    close(x.value / scale, [2, 3])


@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.parametrize("side", SIDES)
def test_a_power_that_fails_in_any_units(side, scale):
    x = cp.Variable(2)
    [result] = soclcp.solve_many([model(pinned(x, scale), SIDES[side](x, scale, 0.9))])
    assert result.status in ("infeasible", "solver_error")


@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.parametrize("p", [3, 2, -1, 0.5])
def test_the_size_comes_from_other_constraints(p, scale):
    x, t = cp.Variable(2), cp.Variable(2)
    side = cp.power(x, p) >= t if 0 < p < 1 else cp.power(x, p) <= t
    level = (scale * np.array([2.0, 3])) ** p * (0.9 if 0 < p < 1 else 1.1)
    solved(pinned(x, scale), side, t == level)
    close(x.value / scale, [2, 3])
    [result] = soclcp.solve_many([model(pinned(x, scale), side, t == level)])
    assert result.status == "optimal"


@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.parametrize("p", [3, -1, 0.5])
def test_a_power_with_a_free_bound(p, scale):
    x, t = cp.Variable(2), cp.Variable(2)
    sign = -1 if 0 < p < 1 else 1
    prob = model(pinned(x, scale), sign * cp.power(x, p) <= t)
    prob.solve(method="soclcp_pgd")
    assert prob.status == "optimal" and soclcp.verify(prob).ok
    close(x.value / scale, [2, 3])
    assert (t.value >= sign * x.value**p - 1e-6 * x.value**p).all()


def test_each_entry_has_its_own_unit_and_follows_a_parameter():
    x, limit = cp.Variable(2), cp.Parameter(2, nonneg=True)
    prob = model(cp.inv_pos(x) <= limit, cp.multiply(limit, x) <= 1.001)
    for limit.value in ([1e9, 1e-9], [1e-9, 1], [2e-9, 3]):
        prob.solve(method="soclcp")
        close(x.value * limit.value, [1, 1], 1.1e-3)


@pytest.mark.parametrize("room", [1e3, 1e9, 1e15])
@pytest.mark.parametrize("p", [3, 1.5, 0.5, -1, -2])
def test_a_loose_bound_on_a_power(p, room):
    x = cp.Variable(2)
    prob = model(pinned(x, 1), cp.power(x, p) >= 1 / room if p == 0.5 else cp.power(x, p) <= room)
    prob.solve(method="soclcp_pgd")
    assert prob.status == "optimal"
    close(x.value, [2, 3])
