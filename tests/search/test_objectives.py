"""Objectives against closed forms and brute force."""

import math

import cvxpy as cp
import numpy as np
import pytest

import cvx_soclcp as soclcp
from tests.support.models import close
from tests.support.small_programs import outcome


def solved(objective, constraints, status="optimal", **options):
    prob = cp.Problem(objective, constraints)
    prob.solve(method="soclcp", **options)
    assert prob.status == status
    return prob, prob.solver_stats.extra_stats


def either(a, b):
    return soclcp.complements(a >= 0, b >= 0)


def hard_problem(size=40):
    """A leader with many variables over a dense LCP, which takes many nodes to prove."""
    random = np.random.default_rng(0)
    x, u, B = cp.Variable(size), cp.Variable(15), random.normal(size=(size, size))
    y = (
        (B @ B.T / size + B - B.T) @ x
        + random.normal(size=(size, 15)) @ u
        + random.normal(size=size)
    )
    cost = cp.sum_squares(x - 1) + cp.sum_squares(y - 1) + cp.sum_squares(u) / 10
    return cp.Problem(cp.Minimize(cost), [either(x, y)]), x, y


@pytest.mark.parametrize("count", [1, 2, 30])
@pytest.mark.parametrize("unit", [1e-4, 1, 1e5])
def test_a_leader_sells_half_the_market(count, unit):
    Q, q = cp.Variable(nonneg=True), cp.Variable(count, nonneg=True)
    price = 12 - (Q + cp.sum(q)) / unit
    firms = [soclcp.optimizes(q[i], cp.Problem(cp.Maximize(price * q[i]))) for i in range(count)]
    prob, result = solved(cp.Maximize(price * Q), firms, verify=True)
    close(Q.value / unit, 6)
    close(q.value / unit, 6 / (count + 1))
    assert prob.value <= result.bound * (1 + 1e-12) <= prob.value * (1 + 2e-6)
    assert soclcp.verify(prob).ok


def test_ties_go_to_the_leader():
    y = cp.Variable(2, nonneg=True)
    follower = soclcp.optimizes(y, cp.Problem(cp.Maximize(cp.sum(y)), [cp.sum(y) <= 1]))
    for best in (0, 1):
        solved(cp.Maximize(y[best]), [follower])
        close(y.value, np.eye(2)[best])


def test_a_price_that_is_a_dual():
    """Rivals sell 4 at the cost 1 and more at 3. Of a demand of 5, selling 1 keeps the price 3."""
    offer, sold = cp.Variable(bounds=[0, 2.5]), cp.Variable(2, nonneg=True)
    demand = cp.sum(sold) + offer >= 5
    market = cp.Problem(cp.Minimize(np.array([1, 3]) @ sold), [demand, sold[0] <= 4])
    prob, _ = solved(cp.Maximize(soclcp.dual(demand) * offer), [soclcp.optimizes(sold, market)])
    close([prob.value, offer.value, demand.dual_value], [3, 1, 3])


@pytest.mark.parametrize(
    "cost",
    [
        lambda v: cp.norm(v - [1, 2, 3]),
        lambda v: cp.norm1(v - [1, 2, 3]),
        lambda v: cp.sum(cp.huber(v - [1, 2, 3])),
        lambda v: cp.max(cp.abs(v - [1, 2, 3])),
        lambda v: cp.quad_form(v - [1, 2, 3], np.eye(3) + 0.3),
        lambda v: cp.sum(cp.square(cp.pos([1, 2, 3] - v))) + cp.sum(v) / 10,
        lambda v: cp.sum(cp.inv_pos(v + 1)) + [0.1, 0.2, 0.3] @ v,
        lambda v: cp.sum(v) / 4 - cp.sum(cp.sqrt(v + [1, 2, 3])),
        lambda v: cp.sum(cp.abs(v - [1, 2, 3]) ** 3),
        lambda v: cp.lambda_max(cp.diag([1, 2, 3] - v)) + cp.sum(v) / 10,
        lambda v: cp.sum_squares(v - [1e4, 2e4, 3e4]),
    ],
)
def test_a_convex_objective_is_the_better_of_two_convex_problems(cost):
    v = cp.Variable(3)
    sides = [cp.Problem(cp.Minimize(cost(v)), [v[:2] >= 0, v[i] == 0]) for i in (0, 1)]
    expected = min(side.solve(solver=cp.CLARABEL) for side in sides)
    prob, _ = solved(cp.Maximize(-cost(v)), [either(v[0], v[1])])
    assert -prob.value == pytest.approx(expected, rel=2e-6)


def test_boxes_inner_products_and_parameters():
    x, t, target = cp.Variable(), cp.Variable(), cp.Parameter(value=3.0)
    objective = cp.Minimize((x - target) ** 2 + (t - 1) ** 2)
    box, _ = solved(objective, [soclcp.box_complements(x, x - t, 0, 2)])
    product, _ = solved(objective, [x >= 0, x - t >= 0, x * (x - t) == 0])
    close([box.value, product.value], 2)
    target.value = 1.0
    close(box.solve(method="soclcp", warm_start=True), 0)


def test_a_variable_of_the_objective_alone_and_no_pair_at_all():
    a, b, t = cp.Variable(), cp.Variable(), cp.Variable()
    solved(cp.Minimize(t * t - 4 * t + a + b), [either(a, b)])
    close(t.value, 2)
    prob, _ = solved(cp.Maximize(a * b), [a + 2 * b <= 4, a >= 0, b >= 0])
    close([prob.value, a.value, b.value], [2, 2, 1], 1e-6)


def test_a_product_of_variables_that_nothing_bounds_above():
    a, b = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    close(solved(cp.Minimize(a * b + a + 2 * b), [a + b >= 1])[0].value, 1, 1e-6)


def test_followers_that_count_differently():
    """1, 2 and 4 travellers pay a toll up to 9, 5 and 2. The toll 5 brings 15."""
    toll, takes = cp.Variable(nonneg=True), cp.Variable(3, bounds=[0, 1])
    gains = [cp.Maximize((worth - toll) * takes[i]) for i, worth in enumerate([9, 5, 2])]
    travellers = [soclcp.optimizes(takes[i], cp.Problem(gain)) for i, gain in enumerate(gains)]
    prob, _ = solved(cp.Maximize(toll * (takes @ np.array([1, 2, 4]))), travellers)
    close([prob.value, toll.value], [15, 5])


def test_a_defender_commits_before_the_attacker_picks_a_target():
    """The reference solves one linear program for each target that may be attacked."""
    saved, lost, won, caught = np.random.default_rng(1).uniform(1, 9, (4, 5))
    cover, attack = cp.Variable(5, bounds=[0, 1]), cp.Variable(5, nonneg=True)
    ours = cp.multiply(saved + lost, cover) - lost
    theirs, budget = won - cp.multiply(won + caught, cover), cp.sum(cover) <= 1.25
    cases = [cp.Problem(cp.Maximize(ours[k]), [budget, theirs <= theirs[k]]) for k in range(5)]
    attacker = cp.Problem(cp.Maximize(theirs @ attack), [cp.sum(attack) == 1])
    rules = [budget, soclcp.optimizes(attack, attacker)]
    prob, _ = solved(cp.Maximize(ours @ attack), rules, max_iters=1000)
    close(prob.value, max(case.solve(solver=cp.CLARABEL) for case in cases), 1e-6)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_only_the_objective_has_a_size(unit):
    a, b = cp.Variable(), cp.Variable()
    solved(cp.Minimize(a * a + b * b - 2 * unit * (a + 1.1 * b)), [either(a, b)])
    close([a.value / unit, b.value / unit], [0, 1.1])


def test_a_table_has_least_norm_forces_without_a_search():
    """Four legs with friction carry a weight and a push in equal shares, as far as they can."""
    corners = np.array([[1, 1, 0], [1, -1, 0], [-1, 1, 0], [-1, -1, 0]], float)
    axes = np.array([[0, 0, 1], [0.5, 0, 0], [0, 0.5, 0]])
    J = np.vstack([np.hstack([axes, np.cross(corner, axes)]) for corner in corners])
    load = np.array([1, 0.5, -10, 1, 0, 0])
    force = cp.Variable(12)
    speed = J @ (J.T @ force + load)
    cones = [cp.norm(v[k + 1 : k + 3]) <= v[k] for v in (force, speed) for k in range(0, 12, 3)]
    _, result = solved(cp.Minimize(cp.sum_squares(force)), [*cones, force @ speed == 0])
    close(force.value, -np.linalg.pinv(J.T) @ load, 1e-6)
    assert result.iterations < 10


@pytest.mark.parametrize("size", [2, 3, 4])
def test_a_leader_over_a_lorentz_block(size):
    """x is the projection of u, so a target's nearest x is its own projection."""
    x, u, target = cp.Variable(size), cp.Variable(size), np.r_[0.0, 2, np.zeros(size - 2)]
    pair = soclcp.complements(cp.norm(x[1:]) <= x[0], cp.norm((x - u)[1:]) <= (x - u)[0])
    prob, _ = solved(cp.Minimize(cp.sum_squares(x - target) + cp.sum_squares(u - target)), [pair])
    close(prob.value, 2, 1e-5)


def test_unbounded_and_infeasible_are_as_in_cvxpy():
    a, b = cp.Variable(), cp.Variable()
    for objective in (cp.Maximize(a - b), cp.Maximize(a * a - b), cp.Minimize(-a)):
        prob, result = solved(objective, [either(a, b)], "unbounded")
        worst = math.inf if isinstance(objective, cp.Maximize) else -math.inf
        assert prob.value == result.bound == worst and a.value is None
    prob, _ = solved(cp.Minimize(a), [either(a, b), a >= 1, b >= 1], "infeasible")
    assert prob.value == math.inf and a.value is None


def test_an_unbounded_relaxation_is_not_an_unbounded_problem():
    a, b = cp.Variable(), cp.Variable()
    prob, _ = solved(cp.Maximize(a + b), [either(a, b), a - b <= 1, b - a <= 2])
    close(prob.value, 2)


@pytest.mark.parametrize("far", [1e3, 1e7, 1e11])
def test_a_small_gain_far_away_is_not_missed(far):
    a, b = cp.Variable(), cp.Variable()
    prob, _ = solved(cp.Maximize(a + 2 * b / far), [either(a, b), a <= 1, b <= far])
    close(prob.value, 2, 1e-6)


@pytest.mark.parametrize("loose", [1e4, 1e6, 1e9])
def test_a_loose_bound_does_not_widen_the_gap(loose):
    a, b = cp.Variable(), cp.Variable()
    for p, q in ((a, b), (b, a)):
        cost = (p - 1) * (p - 1) + 1.01 * (q - 1) * (q - 1)
        prob, result = solved(cp.Minimize(cost), [either(a, b), a <= loose, b <= loose])
        close([prob.value, result.bound], 1, 1e-6)


@pytest.mark.parametrize("penalty", [1e6, 1e9])
def test_a_large_penalty_does_not_widen_the_gap(penalty):
    a, b, excess = cp.Variable(), cp.Variable(), cp.Variable(5, nonneg=True)
    limits = [either(a, b), a <= 1 + cp.sum(excess), b <= 1 + excess[0]]
    prob, result = solved(cp.Maximize(1.01 * a + b - penalty * cp.sum(excess)), limits)
    close([prob.value, result.bound], 1.01, 2e-6)


@pytest.mark.parametrize("unit", [1e-6, 1e6, 1e12])
def test_a_root_finds_its_unit(unit):
    a, b = cp.Variable(), cp.Variable()
    prob, _ = solved(cp.Maximize(cp.sqrt(a) + 2 * cp.sqrt(b)), [either(a, b), a + b <= unit])
    close(prob.value / unit**0.5, 2, 2e-6)


def test_growth_along_no_ray_is_not_called_optimal():
    a, b = cp.Variable(), cp.Variable()
    with pytest.warns(UserWarning, match="the bound is inf"):
        solved(cp.Maximize(cp.sqrt(a)), [either(a, b)], "optimal_inaccurate")


@pytest.mark.parametrize("seed", range(20, 80))
def test_small_programs_agree_with_brute_force(seed):
    _, status, is_false = outcome(seed)
    assert status in ("optimal", "infeasible", "unbounded") and not is_false


def test_a_limit_leaves_a_solution_and_its_bound(capsys):
    prob, x, y = hard_problem()
    with pytest.warns(UserWarning, match="max_iters ran out. The best value .* the bound is"):
        prob.solve(method="soclcp", max_iters=150, verbose=True)
    result = prob.solver_stats.extra_stats
    assert prob.status == "user_limit" and result.bound < prob.value and result.iterations == 150
    close(np.minimum(x.value, y.value), 0, 1e-7)
    assert {"best", "bound", "gap"} <= set(capsys.readouterr().out.split())


def test_a_limit_before_any_solution_leaves_no_values():
    prob, x, _ = hard_problem()
    with pytest.warns(UserWarning, match="No solution was found"):
        prob.solve(method="soclcp", time_limit=0)
    assert prob.status == "user_limit" and x.value is None


def test_the_budget_does_not_depend_on_the_clock(monkeypatch):
    monkeypatch.setattr("cvx_soclcp.search.effort.BUDGET", 0.5)
    runs = []
    for _ in range(2):
        prob, *_ = hard_problem()
        with pytest.warns(UserWarning, match="not proved the best.*bound.*budget"):
            prob.solve(method="soclcp")
        runs.append((prob.status, prob.value, prob.solver_stats.num_iters))
    assert runs[0] == runs[1] and prob.status == "optimal_inaccurate"


def test_ctrl_c_leaves_the_best_point():
    def interrupt(row):
        if row.x is not None:
            raise KeyboardInterrupt

    prob, x, y = hard_problem()
    with pytest.raises(KeyboardInterrupt):
        prob.solve(method="soclcp", callback=interrupt)
    assert prob.status == "user_limit"
    close(np.minimum(x.value, y.value), 0, 1e-7)


def test_a_wide_gap_ends_the_search_early():
    prob, *_ = hard_problem()
    prob.solve(method="soclcp", optimality_gap=0.9)
    assert prob.status == "optimal"
    assert 1e-3 < 1 - prob.solver_stats.extra_stats.bound / prob.value <= 0.9


def test_many_problems_at_once():
    a, b = cp.Variable(2), cp.Variable(2)
    rules = [either(a, b), cp.norm(a + b) <= 1]
    probs = [cp.Problem(cp.Maximize(k * cp.sum(a) + 2 * b[0]), rules) for k in (1, 3)]
    assert [result.status for result in soclcp.solve_many(probs)] == ["optimal"] * 2
    close([prob.value for prob in probs], [5**0.5, 18**0.5], 1e-6)


@pytest.mark.parametrize(
    ("cost", "reason"),
    [
        (lambda a, b: -cp.abs(a), "curves the wrong way"),
        (lambda a, b: a * a * b, "neither a product"),
        (lambda a, b: cp.exp(a), "ExpCone"),
        (lambda a, b: cp.Parameter(name="p") * a, "p"),
    ],
)
def test_refusals(cost, reason):
    a, b = cp.Variable(), cp.Variable()
    with pytest.raises(soclcp.InputError, match=f"objective.*{reason}"):
        solved(cp.Minimize(cost(a, b)), [either(a, b)])
    assert a.value is None
