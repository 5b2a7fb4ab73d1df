"""Spellings, domains, statuses and players of nonlinear models."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.special import softmax

import cvx_soclcp as soclcp
from cvx_soclcp import InputError, NoSolutionError, box_complements, complements, optimizes
from tests.support.models import METHODS, close, model
from tests.support.planted import complementary_pair, monotone_matrix

x, y, t = cp.Variable(3, name="x"), cp.Variable(3, name="y"), cp.Variable(name="t")
F = cp.exp(x) - np.array([0.5, 2, 3])


def solved(*constraints, method="soclcp", **options):
    prob = model(*constraints)
    prob.solve(method=method, verify=True, **options)
    assert prob.status == "optimal" and soclcp.verify(prob).ok
    return prob


@pytest.mark.parametrize(
    "constraints",
    [
        [complements(x >= 0, F >= 0)],
        [complements(F >= 0, cp.exp(x) >= 1)],
        [complements(x, F, cones=[1, 1, 1])],
        [box_complements(x, F, 0, 5)],
        [x >= 0, F >= 0, x @ F == 0],
        [x >= 0, y >= 0, x @ y == 0, y == F],
        [cp.minimum(x, F) == 0],
        [complements(x**1 >= 0, F + 0 * cp.exp(x) >= 0)],
        [complements([x[1:] >= 0, x[0] ** 3 == -t], [F[1:] >= 0, t]), t == 0],
        [complements(x >= 0, F >= 0), cp.norm(x) <= 2, cp.log_sum_exp(x) <= 2],
    ],
)
def test_spellings(constraints):
    solved(constraints)
    close(x.value, np.log([1, 2, 3]))


@pytest.mark.parametrize(
    "equation",
    [x @ y == 1, x @ y + x[0] == 0, cp.quad_form(x, np.eye(3)) == 1, x[0] / y[0] == 3],
    ids=str,
)
def test_a_product_that_is_no_complementarity_is_an_equation(equation):
    solved(x >= 0, y >= 0, equation)
    assert equation.violation() < 1e-8


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_planted_solution_in_lorentz_cones(unit, method):
    cones, rng = [3, 1, 4, 1, 2], np.random.default_rng(0)
    A, (expected, slack), u = (
        monotone_matrix(rng, 11),
        complementary_pair(rng, cones),
        cp.Variable(11),
    )
    image = A @ (u / unit - expected) + (u / unit) ** 3 - expected**3 + slack
    solved(complements(u, image, cones=cones), method=method)
    close(u.value, unit * expected)


def test_a_semidefinite_pair():
    X, target = cp.Variable((2, 2), symmetric=True), np.array([[1.0, 3], [3, 1]])
    solved(complements(X >> 0, X * (1 + cp.trace(X)) / 5 - target >> 0))
    close(X.value, np.full((2, 2), 2.0))


def test_pgd_alone():
    prob = solved(complements(x >= 0, F >= 0), method="soclcp_pgd", polish=False)
    assert [stage.name for stage in prob.solver_stats.extra_stats.stages] == ["pgd"]
    close(x.value, np.log([1, 2, 3]), 1e-6)


@pytest.mark.parametrize(
    ("constraint", "expected"),
    [
        (cp.log(t - 5) == cp.log(5.001 - t), 5.0005),
        (cp.log(cp.log(-t)) == 0, -np.e),
        (cp.log1p(t - 10) == 0, 10),
        (1 / (t - 1) == 4, 1.25),
        (cp.exp(1000 * t) == 2, np.log(2) / 1000),
        (cp.exp(t) == 1e100, np.log(1e100)),
        (cp.exp(t) == 1, 0),
        (t**2 == 0, 0),
        (t**3 == -8, -2),
        (complements(t >= 0, cp.log(t) + 60 >= 0), np.exp(-60)),
        (complements(t >= 0, cp.sqrt(t) + 1 >= 0), 0),
        (complements(t >= 0, cp.log(t / 2) >= 0), 2),
        (box_complements(t, cp.sqrt(t - 0.1) + 1, 0.1, 5), 0.1),
        (box_complements(t, 1 / (0.01 - t) - 1000, 0, 0.01), 0.009),
    ],
    ids=str,
)
@pytest.mark.parametrize("method", ["soclcp", "soclcp_pgd"])
def test_hard_domains(constraint, expected, method):
    solved(constraint, method=method)
    np.testing.assert_allclose(t.value, expected, 1e-7, 0 if expected else 1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_iterates_stay_in_the_domain(method):
    seen, t.value = [], 50.0
    solved(cp.log(t) == -3, method=method, warm_start=True, callback=lambda row: seen.append(row.z))
    assert len(seen) > 3 and np.min(seen) > 0


def test_a_start_at_which_the_map_all_but_overflows():
    rates, x.value = np.array([600, 1, 400]), np.ones(3)
    image = cp.exp(cp.multiply(rates, x)) + x[::-1] - 3
    with pytest.raises(NoSolutionError):
        solved(complements(x, image, cones=[3]), warm_start=True, restarts=0)
    solved(complements(x, image, cones=[3]))
    assert abs(x.value @ image.value) < 1e-8


def test_a_warm_start_chooses_the_solution():
    for start in (-3.0, 3.0):
        t.value = start
        solved(t**2 == 2, warm_start=True)
        close(t.value, np.copysign(np.sqrt(2), start))


def test_parameters_are_read_at_each_solve():
    factor, exponent = cp.Parameter(), cp.Parameter()
    prob = model(complements(t >= 0, factor * cp.power(t, exponent) >= 8))
    for factor.value, exponent.value in ((2, 2), (1, 1.5), (0.5, 1.5)):
        prob.solve(method="soclcp", warm_start=True)
        close(t.value, (8 / factor.value) ** (1 / exponent.value))


@pytest.mark.parametrize(
    ("constraint", "start"),
    [
        (cp.exp(-t) == 0, 740),
        (complements(t >= 0, t / (1 + t) >= 1), 1e15),
        (1 / (t - 1) == 0, 1 + 1e-11),
        (cp.sqrt(t - 1) == -1, 2),
        (t**2 == -1e-20, 1),
    ],
    ids=str,
)
def test_no_solution_is_claimed_at_a_pole_or_at_infinity(constraint, start):
    prob, t.value = model(constraint), start
    with pytest.raises(NoSolutionError, match="No solution was found"):
        prob.solve(method="soclcp", warm_start=True, restarts=1)
    assert prob.status == "solver_error" and t.value is None


def test_no_solution_is_claimed_where_only_some_entries_run_off():
    x.value = np.array([1.0, -40, 0])
    with pytest.raises(NoSolutionError):
        solved(x[0] + cp.exp(x[1]) == 1, x[::2] == [1, 0], warm_start=True, restarts=0)


def test_messages_name_the_expression():
    with pytest.raises(InputError, match=r"`log\(t \+ -5.0\)` has the argument -4"):
        solved(cp.log(t - 5) == cp.log(4 - t))
    with pytest.raises(NoSolutionError, match=r"edge of the domain.*`entr\(t\)`"):
        solved(cp.entr(t) == 0.1, t <= -1, restarts=0)
    with pytest.raises(InputError, match=r"`abs\(x\)` is not one"):
        box_complements(x, cp.exp(cp.abs(x)))
    with pytest.raises(InputError, match="objective.*nonlinear conditions"):
        cp.Problem(cp.Minimize(t), [cp.exp(t) == 2]).solve(method="soclcp")
    with pytest.raises(InputError, match="not affine.*prob.solve"):
        soclcp.translate(model(complements(x >= 0, F >= 0)))


def test_infeasible_and_limits():
    prob = model(cp.exp(t) == 2, t >= 1, t <= 0)
    assert prob.solve(method="soclcp") == np.inf and prob.status == "infeasible"
    prob = model(complements(x >= 0, F >= 0))
    with pytest.warns(UserWarning, match="max_iters"):
        prob.solve(method="soclcp", max_iters=1)
    assert prob.status == "user_limit" and prob.solver_stats.num_iters == 1
    assert not soclcp.verify(prob).ok


def test_a_convex_player_needs_no_warning():
    budget = np.array([1, 2, 3]) @ x <= 6
    consumer = cp.Problem(cp.Maximize(cp.sum(cp.log(x))), [budget])
    solved(optimizes(x, consumer))
    close(x.value, [2, 1, 2 / 3])
    close(budget.dual_value, 0.5)
    close(consumer.value, np.log(4 / 3))
    x.value = np.array([1.0, 1, 1])
    assert not soclcp.verify(model(optimizes(x, consumer))).ok


def test_convexity_is_in_the_players_own_variables():
    """Each plays the logit response to the other, which is a quantal response equilibrium."""
    A = np.array([[0.0, -1, 2], [1, 0, -1], [-1, 1, 0]])
    solved(
        [
            optimizes(own, cp.Problem(cp.Maximize(gain + cp.sum(cp.entr(own))), [cp.sum(own) == 1]))
            for own, gain in ((x, x @ A @ y), (y, -cp.log(1 + x) @ A @ y))
        ]
    )
    close(x.value, softmax(A @ y.value))
    close(y.value, softmax(-np.log1p(x.value) @ A))


def test_smooth_terms_beside_kinks_and_cones_agree_with_clarabel():
    cost = cp.log_sum_exp(cp.multiply([1, 2, 3], x)) + 0.2 * cp.norm1(x - 1) + cp.square(x[0])
    player = cp.Problem(cp.Minimize(cost), [cp.sum_squares(x) <= 1])
    expected = player.solve(solver="CLARABEL")
    solved(optimizes(x, player))
    close(player.value, expected, 1e-6)


@pytest.mark.parametrize("cost", [-cp.exp(t) + np.e * t, t**3 - 3 * t], ids=str)
def test_a_stationary_point_is_not_called_a_best_response(cost):
    t.value = -2.0
    with pytest.warns(UserWarning, match="first-order conditions only.*owns `t`"):
        prob = solved(optimizes(t, cp.Problem(cp.Minimize(cost + 0 * cp.exp(t)))), warm_start=True)
    assert "first-order" in prob.solver_stats.extra_stats.message
    close(abs(t.value), 1)
