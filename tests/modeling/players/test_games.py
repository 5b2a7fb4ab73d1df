"""Games and markets whose equilibria have closed forms."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest

import cvx_soclcp as soclcp
from cvx_soclcp import dual, optimizes
from tests.support.games import capped_duopoly, cournot, game, solve
from tests.support.models import close


@pytest.mark.parametrize("method", ["soclcp", "soclcp_pgd", "soclcp_lbfgs", "soclcp_newton"])
def test_a_shared_constraint_has_one_multiplier(method):
    prob, q, cap, firms = capped_duopoly()
    prob.solve(method=method, verify=True)
    close(q.value, [3, 2])
    close([cap.dual_value, firms[0].value, firms[1].value], [1, 12, 6])
    assert firms[0].status == firms[1].status == prob.status == "optimal"


def test_separate_constraints_have_their_own():
    q = cp.Variable(2, nonneg=True)
    caps = [cp.sum(q) <= 5, cp.sum(q) <= 5]
    profits = [(10 - cp.sum(q) - cost) * q[i] for i, cost in enumerate((1, 2))]
    firms = [optimizes(q[i], cp.Problem(cp.Maximize(profits[i]), [caps[i]])) for i in range(2)]
    solve(*firms, dual(caps[0]) == 3 * dual(caps[1]))
    close(q.value, [2.5, 2.5])
    close([cap.dual_value for cap in caps], [1.5, 0.5])


def test_a_constraint_binds_only_those_who_hold_it():
    x = cp.Variable(3)
    limit = cp.sum(x) <= 3
    held = [[limit], [limit], []]
    solve(*(optimizes(x[i], cp.Problem(cp.Minimize((x[i] - 2) ** 2), held[i])) for i in range(3)))
    close(x.value, [0.5, 0.5, 2])
    close(limit.dual_value, 3)


def test_a_shared_equation_and_a_shared_norm():
    x = cp.Variable(3)
    shared = [cp.norm1(x[:2]) <= 1, x[1] + x[2] == 2]
    costs = [cp.Minimize(cp.square(x[i] - 2)) for i in range(3)]
    solve(*(optimizes(x[i], cp.Problem(costs[i], shared)) for i in range(3)))
    close(x.value, [2 / 3, 1 / 3, 5 / 3])
    close([c.dual_value for c in shared], [8 / 3, 2 / 3])


def test_columns_of_a_matrix_among_players():
    Q, demand = cp.Variable((12, 3), nonneg=True), np.arange(10.0, 22)
    prices = demand - cp.sum(Q, axis=1)
    solve(*(optimizes(Q[:, i], cp.Problem(cp.Maximize((prices - 2) @ Q[:, i]))) for i in range(3)))
    close(Q.value, np.outer(demand - 2, np.ones(3)) / 4)


def test_a_zero_sum_game_shares_one_expression():
    A = np.array([[3.0, -1], [-2, 1]])
    x, y = cp.Variable(2, nonneg=True), cp.Variable(2, nonneg=True)
    payoff = x @ (A @ y)
    row = cp.Problem(cp.Maximize(payoff), [cp.sum(x) == 1])
    solve(optimizes(x, row), optimizes(y, cp.Problem(cp.Minimize(payoff), [cp.sum(y) == 1])))
    close(np.r_[x.value, y.value, row.value], np.array([3, 4, 2, 5, 1]) / 7)


def test_a_form_that_is_indefinite_overall():
    v, Q = cp.Variable(2), np.array([[1.0, 2], [2, -1]])
    value = cp.quad_form(v, Q) + [2, -6] @ v
    solve(
        optimizes(v[0], cp.Problem(cp.Minimize(value))),
        optimizes(v[1], cp.Problem(cp.Maximize(value))),
    )
    close(v.value, np.linalg.solve(Q, [-1, 3]))


def test_terms_of_the_others_may_be_anything():
    v = cp.Variable(2)
    first = (v[0] - v[1]) ** 2 - cp.abs(v[1]) + cp.exp(v[1]) * v[1]
    problem = cp.Problem(cp.Minimize(first))
    solve(optimizes(v[0], problem), v[1] == 2)
    close([v.value[0], problem.value], [2, 2 * np.exp(2) - 2])


def test_a_constraint_on_the_others_alone_must_hold_and_has_no_price():
    q = cp.Variable(2)
    signs = [q >= 0, q >= 0]
    costs = [cp.Minimize((q[0] + 1) ** 2), cp.Minimize((q[1] - q[0] - 1) ** 2)]
    solve(*(optimizes(q[i], cp.Problem(costs[i], [signs[i]])) for i in range(2)))
    close(q.value, [0, 1])
    close([sign.dual_value for sign in signs], [[2, 0], [0, 0]])


@pytest.mark.parametrize("sign", [1, -1])
def test_price_takers_clear_a_market(sign):
    supply, price = cp.Variable(2, bounds=[0, np.array([4.0, 10])]), cp.Variable()
    demand = cp.Variable()
    sellers = [cp.Problem(cp.Maximize((price - c) * supply[i])) for i, c in enumerate((1, 3))]
    buyer = cp.Problem(cp.Maximize((10 - price) * demand - demand**2 / 2))
    players = [*map(optimizes, (supply[0], supply[1]), sellers), optimizes(demand, buyer)]
    prob = solve(*players, sign * (cp.sum(supply) - demand) == 0)
    close(np.r_[supply.value, price.value, sellers[0].value], [4, 3, 3, 8])
    assert soclcp.verify(prob).ok


def test_players_mix_with_complements_and_inner_products():
    q, price, s = cp.Variable(nonneg=True), cp.Variable(), cp.Variable(nonneg=True)
    seller = optimizes(q, cp.Problem(cp.Maximize(price * q - q**2)))
    clearing = soclcp.complements(price >= 0, q >= 6 - price)
    solve(seller, clearing, s - q >= 0, s * (s - q) == 0, q <= 100)
    close([q.value, price.value, s.value], [2, 4, 2])


def test_a_dual_is_the_price_in_another_problem():
    bought, sold = cp.Variable(2), cp.Variable(2, nonneg=True)
    balance = bought == sold
    buyer = cp.Problem(cp.Maximize([6, 9] @ bought - cp.sum_squares(bought) / 2), [balance])
    seller = cp.Problem(cp.Maximize(dual(balance) @ sold - cp.sum_squares(sold)))
    solve(optimizes(bought, buyer), optimizes(sold, seller))
    close(sold.value, [2, 3])
    close([balance.dual_value, dual(balance).value], [[4, 6], [4, 6]])


def test_the_duals_of_bounds_norms_and_cones_as_expressions():
    x, copies = cp.Variable(7), cp.Variable(6)
    held = [x[0] >= 0, cp.norm(x[1:3]) <= 1, cp.SOC(x[3], x[4:6]), x[6] <= np.inf]
    cost = cp.sum_squares(x - [-1, 3, 4, -1, 3, 4, 1]) / 2
    duals = cp.hstack([dual(held[0]), dual(held[1]), *dual(held[2]), dual(held[3])])
    solve(optimizes(x, cp.Problem(cp.Minimize(cost), held)), copies == duals)
    close(copies.value, [1, 4, 3, -1.8, -2.4, 0])


def test_running_sums_that_two_players_hold():
    x, y = cp.Variable(12), cp.Variable(12)
    stock, steps = cp.cumsum(x + y), np.arange(1, 13)
    first = cp.Problem(cp.Minimize(cp.sum_squares(x - 2)), [stock <= 3 * steps])
    second = cp.Problem(cp.Minimize(cp.sum_squares(y - 2)), [stock >= 0])
    solve(optimizes(x, first), optimizes(y, second))
    close([x.value, y.value], np.outer([1, 2], np.ones(12)))


@pytest.mark.parametrize("units", [1e-6, 1.0, 1e6])
def test_a_total_is_one_unknown(units):
    costs = np.linspace(1, 1.001, 300)
    prob, q = cournot(units * costs, units * 10, slope=units * 0.5)
    prob.solve(method="soclcp")
    price = (10 + costs.sum()) / 301
    close(q.value, (price - costs) / 0.5)
    arrays = soclcp.translate(prob)
    assert (arrays.n, arrays.p, arrays.M.nnz + arrays.P.nnz) == (300, 1, 901)


def test_the_conditions_of_a_market_are_monotone_row_by_row():
    price, x, y = cp.Variable(2), cp.Variable(2), cp.Variable(2)
    seller = cp.Problem(cp.Maximize(price @ x - cp.sum_squares(x)), [cp.sum(x) == 3])
    buyer = cp.Problem(cp.Minimize(price @ y + cp.sum_squares(y - 4)))
    prob = game(y[1] == x[1], optimizes(x, seller), optimizes(y, buyer), x[0] == y[0])
    P = soclcp.translate(prob).P.toarray()
    close(P + P.T, np.diag([0, 0, 4, 4, 4, 4, 0]))


def test_parameters_stay_live():
    costs, slope, level = cp.Parameter(2), cp.Parameter(), cp.Parameter()
    q = cp.Variable(2, nonneg=True)
    profits = [(level - slope * cp.sum(q)) * q[i] - costs[i] * q[i] for i in range(2)]
    prob = game(*(optimizes(q[i], cp.Problem(cp.Maximize(profits[i]))) for i in range(2)))
    for costs.value, slope.value, level.value in [
        ([1, 2], 1, 10),
        ([2, 0], 1, 13),
        ([2, 0], 4, 13),
        ([0, 0], 4, 7),
    ]:
        prob.solve(method="soclcp", warm_start=True)
        close(q.value, (level.value + sum(costs.value) - 3 * costs.value) / (3 * slope.value))
    slope.value = -1
    with pytest.raises(soclcp.InputError, match="not concave"):
        prob.solve(method="soclcp")


def test_parameters_in_constraints_and_weights():
    x, row, limit, weight = cp.Variable(2), cp.Parameter(2), cp.Parameter(), cp.Parameter()
    cut = row @ x <= limit
    cost = cp.sum_squares(x - 3) / 2 + weight * cp.norm1(x)
    prob = game(optimizes(x, cp.Problem(cp.Minimize(cost), [cut])))
    for row.value, limit.value, weight.value, expected in [
        ([1, 1], 2, 1, [1, 1, 1]),
        ([1, 1], 2, 0.5, [1, 1, 1.5]),
        ([1, 0], 0, 0, [0, 3, 3]),
        ([0, 0], 1, 1, [2, 2, 0]),
        ([1, 1], 1e200, 2, [1, 1, 0]),
        ([1, 1], 1, 2, [0.5, 0.5, 0.5]),
    ]:
        prob.solve(method="soclcp", warm_start=True)
        close(np.r_[x.value, cut.dual_value], expected)
    weight.value = -1
    with pytest.raises(soclcp.InputError, match="not convex.*norm1"):
        prob.solve(method="soclcp")


def test_a_warm_start_keeps_the_multipliers():
    prob, *_ = capped_duopoly()
    prob.solve(method="soclcp")
    prob.solve(method="soclcp", warm_start=True)
    assert prob.solver_stats.num_iters == 0


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_copy_solves_alone(clone):
    prob, _, cap, _ = capped_duopoly()
    twin, its_cap = clone((prob, cap))
    twin.solve(method="soclcp")
    close(its_cap.dual_value, 1)
    assert cap.dual_value is None


def test_solve_many_sets_the_players_too():
    models = [capped_duopoly(limit) for limit in (5, 4, -1)]
    with ThreadPoolExecutor(2) as executor:
        results = soclcp.solve_many([model[0] for model in models], executor=executor)
    close([cap.dual_value for _, _, cap, _ in models[:2]], [1, 2.5])
    assert "`q[0]`, is infeasible" in results[2].message


def test_diagnose_sees_a_monotone_market():
    assert "constrained=holds, unconstrained=holds" in repr(soclcp.diagnose(capped_duopoly()[0]))
