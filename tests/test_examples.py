"""Each example runs as a script, and agrees with a closed form or an independent solver."""

import runpy
import sys
from pathlib import Path

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.optimize import brentq

import cvx_soclcp as soclcp
from examples import block_on_slope as slope
from examples import box_stack, electricity_market, extended, fit_costs, robust_nash, traffic
from tests.support import planted
from tests.support.models import close


def run_script(example, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [example.__file__, *arguments])
    runpy.run_path(example.__file__, run_name="__main__")


def test_the_demo_needs_no_extra(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    run_script(box_stack, monkeypatch)
    output = capsys.readouterr().out
    assert "the stack holds" in output and "Verification passed" in output


@pytest.mark.parametrize(
    "example", [slope, robust_nash, electricity_market, traffic, extended, fit_costs]
)
def test_a_script_prints_and_draws(example, monkeypatch, capsys, tmp_path):
    plt.switch_backend("agg")
    picture = tmp_path / Path(example.__file__).with_suffix(".png").name
    run_script(example, monkeypatch, "--plot", str(picture))
    plt.close("all")
    assert len(capsys.readouterr().out.splitlines()) > 3
    assert plt.imread(picture).std() > 0


def test_the_stack_obeys_statics():
    _, forces, accelerations = box_stack.solve_stack()
    weights = box_stack.GRAVITY * np.cumsum(box_stack.MASSES[::-1])[::-1]
    levers = box_stack.SIDE * (np.arange(len(weights))[::-1] + 0.5)
    close(forces.sum(axis=1), np.outer(weights, [0, 0, 1]) - box_stack.PUSH)
    close(forces[:, :, 2] @ box_stack.CORNERS, np.outer(levers, box_stack.PUSH[:2]), 1e-6)
    close(accelerations, 0, 1e-6)


@pytest.mark.parametrize(("share", "moves"), [(0.98, False), (1.02, True)])
def test_the_top_box_slips_at_the_limit_of_friction(share, moves):
    limit = box_stack.FRICTION * box_stack.GRAVITY * box_stack.MASSES[-1]
    _, _, accelerations = box_stack.solve_stack([share * limit, 0, 0])
    assert (accelerations[-1, 0] > 1e-4) == moves


@pytest.mark.parametrize("degrees", [0, 20, 26.5, 26.6, 35, 70])
def test_a_block_sticks_or_slides_as_the_closed_form_says(degrees):
    positions, velocities = slope.simulate(degrees, [0, 0, 0], steps=10)
    angle, times = np.radians(degrees), slope.STEP * np.arange(11)
    acceleration = slope.GRAVITY * max(np.sin(angle) - slope.FRICTION * np.cos(angle), 0)
    # The distance is that of the implicit Euler method.
    distances = acceleration * times * (times + slope.STEP) / 2
    np.testing.assert_allclose(velocities, np.outer(acceleration * times, [1, 0, 0]), atol=1e-6)
    np.testing.assert_allclose(positions, np.outer(distances, [1, 0, 0]), atol=1e-6)


def test_a_thrown_block_stops_when_the_closed_form_says():
    angle, first_speed = np.radians(15), 3
    _, velocities = slope.simulate(15, [0, first_speed, 0])
    pull, drag = slope.GRAVITY * np.sin(angle), slope.FRICTION * slope.GRAVITY * np.cos(angle)
    # While it slides, drag·speed + pull·(downhill velocity) falls at the rate drag² − pull².
    stop = drag * first_speed / (drag**2 - pull**2)
    is_moving = np.linalg.norm(velocities, axis=1) > 1e-6
    assert abs(slope.STEP * is_moving.sum() - stop) <= slope.STEP
    assert not is_moving[is_moving.sum() :].any()


def test_the_relaxation_lifts_a_sliding_block():
    positions, velocities = slope.simulate(35, [0, 0, 0], steps=10, coulomb=False)
    close(positions[1:, 2], slope.STEP * slope.FRICTION * velocities[1:, 0], 1e-6)
    assert positions[-1, 2] > 1e-3


def test_each_player_plays_a_best_response():
    radii = robust_nash.RADII
    for radius, pair in zip(radii, robust_nash.equilibria(radii), strict=True):
        for cost, own, other in zip(robust_nash.COSTS, pair, pair[::-1], strict=True):
            assert own.min() > -1e-8 and own.sum() == pytest.approx(1)
            # By duality, the largest gᵀd with sum(d) = 0 and ‖d‖ ≤ 1 is the least ‖g − level‖.
            p, level = cp.Variable(len(own), nonneg=True), cp.Variable()
            worst = cp.Minimize(p @ cost @ other + radius * cp.norm(cost.T @ p - level))
            best = cp.Problem(worst, [cp.sum(p) == 1]).solve(cp.CLARABEL)
            played = own @ cost @ other + radius * np.std(own @ cost) * np.sqrt(len(other))
            assert played == pytest.approx(best, abs=1e-6)


def test_the_strategic_market_maximizes_its_potential():
    market, caps = electricity_market, [150, 500, 900]
    for cap, prices, permit, _, tolls in zip(caps, *market.equilibria(caps), strict=True):
        # With linear demand, Cournot firms maximize welfare less half of each one's own effect.
        sales = cp.Variable((3, 4), nonneg=True)
        output, bought = cp.sum(sales, axis=1), cp.sum(sales, axis=0)
        squares = cp.square(bought) + cp.sum(cp.square(sales), axis=0)
        potential = market.CHOKE @ bought - market.SLOPE @ squares / 2 - market.COSTS @ output
        flows = market.flow_factors() @ (np.eye(4)[:, market.SITES] @ output - bought)
        limits = [market.EMISSIONS @ output <= cap, cp.abs(flows) <= market.LIMITS]
        cp.Problem(cp.Maximize(potential), [*limits, output <= market.CAPACITIES]).solve(
            cp.CLARABEL
        )
        close(prices, market.CHOKE - market.SLOPE * bought.value, 1e-3)
        close(np.r_[permit, tolls], np.r_[limits[0].dual_value, limits[1].dual_value], 1e-3)


def test_the_traffic_agrees_with_one_equation_in_the_shortcuts_flow():
    def minutes(shortcut):
        """Of an outer route and of the shortcut's. By symmetry, the outer ones share the rest."""
        outer = (traffic.DEMAND - shortcut) / 2
        narrow = 10 + 1.5 * ((outer + shortcut) / 2.5) ** 4
        return narrow + 30 + 4.5 * (outer / 12) ** 4, 2 * narrow + 2 + 0.3 * (shortcut / 6) ** 4

    flows, queues, trips = traffic.equilibria(traffic.SHORTCUT_CAPACITIES)
    unlimited = brentq(lambda flow: np.subtract(*minutes(flow)), 0, traffic.DEMAND)
    shortcut = np.minimum(traffic.SHORTCUT_CAPACITIES, unlimited)
    outer = (traffic.DEMAND - shortcut) / 2
    close(flows, np.c_[outer + shortcut, outer, outer, outer + shortcut, shortcut])
    close(trips, minutes(shortcut)[0])
    close(queues[:, -1], np.subtract(*minutes(shortcut)), 1e-6)
    close(queues[:, :-1], 0, 1e-6)


def test_the_extended_solution_meets_the_definition():
    M, N, P, E, r = extended.random_data()
    _, (x, y, z) = extended.solve_extended(M, N, P, E, r)
    omega = soclcp.Cone(zero=extended.EQUATIONS, soc=extended.SIDE_CONES)
    problem = soclcp.ExtendedSOCLCP(M, N, r, extended.CONES, P, E, omega)
    assert planted.error(problem, x, y, z) < 1e-7
    assert planted.error(problem, x, y, 0 * z) > 1e-3


def test_the_fit_recovers_the_costs_behind_exact_outputs():
    market = fit_costs.Market()
    close(fit_costs.fit(market, market.outputs(fit_costs.COSTS)).x, fit_costs.COSTS, 1e-4)
