"""Models as a new user writes them, in their own units, at least one for each guide."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import brentq

import cvx_soclcp as soclcp
from cvx_soclcp import complements, friction, optimizes
from tests.support.models import close, model


def solve(*constraints):
    prob = model(*constraints)
    prob.solve(method="soclcp")
    assert prob.status == "optimal" and soclcp.verify(prob).ok
    return prob


@pytest.mark.parametrize("degrees", [45, 40, 39, 30])
def test_a_ladder_on_a_smooth_wall_stands_if_it_is_steep_enough(degrees):
    mass, length, step, mu, angle = 12.0, 4.0, 1e-3, 0.6, np.radians(degrees)
    c, s, weight = length / 2 * np.cos(angle), length / 2 * np.sin(angle), mass * 9.81
    M = mass * np.diag([1, 1, length**2 / 12])
    H = np.array([[0, 1, c], [1, 0, s], [1, 0, -s], [0, 1, -c]]).T
    solution = friction.solve(friction.GlobalProblem(M, H, [0, -step * weight, 0], mu=[mu, 0]))
    assert solution.status == "optimal"
    if (thrust := weight / 2 / np.tan(angle)) <= mu * weight:
        close(solution.r / step, [weight, -thrust, thrust, 0])
    else:
        assert solution.states == ["sliding"] * 2
        close(solution.r[1], -mu * solution.r[0])


def test_a_power_market_with_emission_permits_maximizes_welfare():
    cost, rate, capacity = np.array([[28, 45, 70], [0.95, 0.4, 0.55], [4000, 3000, 2000]])
    g, price, permit = cp.Variable(3, nonneg=True), cp.Variable(), cp.Variable()
    profits = [(price - cost[i] - permit * rate[i]) * g[i] - 0.002 * g[i] ** 2 for i in range(3)]
    firms = [cp.Problem(cp.Maximize(profits[i]), [g[i] <= capacity[i]]) for i in range(3)]
    cap, players = rate @ g <= 2700, [optimizes(g[i], firms[i]) for i in range(3)]
    solve(players, cp.sum(g) == 9000 - 40 * price, complements(permit >= 0, cap))
    output, permit_price = g.value, permit.value
    welfare = (225 - cost) @ g - cp.sum(g) ** 2 / 80 - 0.002 * cp.sum_squares(g)
    cp.Problem(cp.Maximize(welfare), [cap, g <= capacity]).solve(solver=cp.CLARABEL)
    close(output, g.value, 1e-5)
    close(permit_price, cap.dual_value, 1e-5)


def test_a_refused_budget_says_what_to_write():
    goods, prices = cp.Variable(2), cp.Variable(2)
    consumer = cp.Problem(cp.Maximize(cp.sum(cp.log(goods))), [prices @ goods <= 6])
    with pytest.raises(soclcp.InputError, match="For a budget"):
        solve(optimizes(goods, consumer), prices == [1, 2])
    m, spent = cp.Variable(), prices @ goods
    consumer = cp.Problem(cp.Maximize(cp.sum(cp.log(goods)) - m * spent))
    solve(optimizes(goods, consumer), prices == [1, 2], complements(m >= 0, spent <= 6))
    close(goods.value, [3, 1.5])


def test_a_retailer_sets_the_tariff_of_a_fleet_that_shifts_its_charging():
    wholesale, habit, k = np.array([0.08, 0.12, 0.25, 0.18]), np.array([200, 300, 900, 600]), 2e-4
    tariff, d = cp.Variable(4, bounds=[0, 0.4]), cp.Variable(4, nonneg=True)
    fleet = cp.Problem(cp.Minimize(tariff @ d + k * cp.sum_squares(d - habit)), [cp.sum(d) == 2000])
    rules = [optimizes(d, fleet), cp.mean(tariff) <= 0.2]
    prob = cp.Problem(cp.Maximize((tariff - wholesale) @ d), rules)
    prob.solve(method="soclcp")
    shape = k * habit + wholesale / 2
    assert prob.status == "optimal"
    close(tariff.value, 0.2 + shape - shape.mean())
    assert "bound on the objective: 90.29" in str(prob.solver_stats.extra_stats)
    close(soclcp.solve_many([prob])[0].values[tariff], 0.2 + shape - shape.mean())


def test_drivers_take_only_the_quickest_roads():
    minutes, capacity = np.array([10.0, 15, 40]), np.array([1800.0, 2400, 3000])
    flow, least = cp.Variable(3), cp.Variable()
    times = cp.multiply(minutes, 1 + 0.15 * (flow / capacity) ** 4)
    solve(complements(flow >= 0, times >= least), cp.sum(flow) == 6000)

    def flows(time):
        return capacity * (np.maximum(time / minutes - 1, 0) / 0.15) ** 0.25

    close(flow.value, flows(brentq(lambda time: flows(time).sum() - 6000, 10, 100)))


@pytest.mark.parametrize("total", [0.03, -0.03])
def test_water_divides_between_two_pipes_in_either_direction(total):
    flow, speed, drop = cp.Variable(2), cp.Variable(2), cp.Variable()
    losses = cp.multiply([2e8, 8e8], cp.multiply(flow, speed))
    solve(speed == cp.abs(flow), losses == drop, cp.sum(flow) == total)
    close(flow.value, [2 * total / 3, total / 3])


def test_the_force_on_an_elastic_stop_has_its_gradient():
    k, gap, load = (cp.Parameter(value=value) for value in (2e7, 1e-3, 5e4))
    u, force, stop = cp.Variable(), cp.Variable(), 8e7
    prob = solve(k * u + force == load, complements(force >= 0, gap - u + force / stop >= 0))
    force.gradient, u.gradient = 1, 0
    soclcp.backward(prob)
    expected = [0.8, -0.8 * 2e7, -stop * (5e4 + stop * 1e-3) / (2e7 + stop) ** 2]
    np.testing.assert_allclose([load.gradient, gap.gradient, k.gradient], expected, rtol=1e-7)


def test_each_scenario_of_one_model_keeps_its_own_price():
    cost, capacity = np.array([12.0, 35, 80, 3000]), np.array([900.0, 600, 400, 1e4])
    output, price, load = cp.Variable(4), cp.Variable(), cp.Parameter()
    market = model(
        soclcp.box_complements(output, cost - price, 0, capacity), cp.sum(output) == load
    )
    loads = np.linspace(510, 2110, 9)

    def scenarios():
        for load.value in [*loads, 2e4]:
            yield market

    *served, blackout = soclcp.solve_many(scenarios())
    close([r.values[price] for r in served], cost[np.searchsorted(np.cumsum(capacity), loads)])
    assert blackout.status == "infeasible" and blackout.values[price] is None
