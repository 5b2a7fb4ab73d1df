"""Solutions that are degenerate or not unique, the attributes' conventions, and refusals."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from cvx_soclcp import (
    InputError,
    backward,
    box_complements,
    complements,
    derivative,
    dual,
    optimizes,
    solutions,
)
from cvx_soclcp.parallel import solve_many
from cvx_soclcp.search.derivatives import inverses
from tests.support.differences import model, parameter


def solved(*constraints, **options):
    (prob := model(*constraints)).solve(method="soclcp", **options)
    return prob


def assert_warns_and_gives(match, prob, x, p, expected):
    """For a scalar parameter, in both modes."""
    p.delta, x.gradient = 1.0, np.arange(1.0, x.size + 1).reshape(x.shape)
    for function in (derivative, backward):
        with pytest.warns(UserWarning, match=f"{match}.*least squares") as caught:
            function(prob)
        assert caught[0].filename == __file__
    assert_allclose(x.delta, expected, rtol=1e-7, atol=1e-12)
    assert_allclose(p.gradient, np.sum(x.gradient * expected), rtol=1e-7, atol=1e-12)


def test_a_kink_has_the_mean_of_its_two_slopes():
    x, p = cp.Variable(), parameter(0)
    assert_warns_and_gives("degenerate", solved(complements(x >= 0, x >= p)), x, p, 0.5)


@pytest.mark.parametrize("a", [[1, 1], [1, 2, 3], [1e-3, 1e3]])
def test_among_many_solutions_the_change_is_the_shortest(a):
    a, x, p = np.array(a, float), cp.Variable(len(a)), parameter(1)
    assert_warns_and_gives("not unique", solved(a @ x == p), x, p, a / (a @ a))


def test_a_singular_pair():
    x, p = cp.Variable(2), parameter(2)
    prob = solved(complements(x >= 0, np.ones((2, 2)) @ x >= p), x >= 0.1)
    assert_warns_and_gives("not unique", prob, x, p, [0.5, 0.5])


def test_equations_that_part():
    x, p = cp.Variable(), parameter(1)
    assert_warns_and_gives("degenerate", solved(x == p, x == 1), x, p, 0.5)


def test_equations_that_stay_together_need_no_warning():
    x, p = cp.Variable(2), parameter(1)
    prob, p.delta = solved(x[0] == p, x[1] == 2 * p, cp.sum(x) == 3 * p), 1
    derivative(prob)
    assert_allclose(x.delta, [1, 2])


def test_a_side_constraint_that_chooses_the_solution_stays_active():
    x, p = cp.Variable(2), parameter(1)
    prob = solved(cp.sum(x) == 3 * p, x[0] >= p, x[1] >= 2 * p)
    assert_warns_and_gives("active side constraints", prob, x, p, [1, 2])


def test_a_side_constraint_that_is_active_by_chance():
    x, p = cp.Variable(), parameter(1)
    prob = solved(complements(x >= 0, x >= p), x <= 1)
    assert_warns_and_gives("more constraints are active", prob, x, p, 1)


def test_a_bound_that_only_now_repeats_a_side_of_a_pair():
    x, p = cp.Variable(), parameter(0)
    prob = solved(complements(x >= 0, x + 1 >= 0), x >= p)
    assert_warns_and_gives("more constraints are active", prob, x, p, 0)


def test_bounds_that_are_equal_only_now():
    x, p = cp.Variable(), parameter(1)
    assert_warns_and_gives("degenerate", solved(box_complements(x, x, 1, p)), x, p, 0)


def test_cones_that_are_dual_only_now():
    r, mu, nu = cp.Variable(3), parameter(0.5, pos=True), parameter(0.5, pos=True)
    u = r + np.array([-1, 3, 2])
    prob = solved(cp.norm(r[1:]) <= mu * r[0], nu * cp.norm(u[1:]) <= u[0], r @ u == 0)
    with pytest.warns(UserWarning, match="degenerate"):
        backward(prob)


def test_multipliers_that_are_not_unique():
    x, p = cp.Variable(2), parameter(1)
    held = [cp.sum(x) == p, 2 * cp.sum(x) == 2 * p]
    prob = solved(
        optimizes(x, cp.Problem(cp.Minimize(cp.sum_squares(x)), held)), dual(held[0]) <= 99
    )
    assert_warns_and_gives("not unique", prob, x, p, [0.5, 0.5])


def test_the_defaults_are_those_of_cvxpy():
    x, p, q = cp.Variable(2), parameter(3), parameter([1, 1])
    prob = solved(complements(x >= 0, x >= 2 * p + q), requires_grad=True)
    backward(prob)
    assert_allclose([p.gradient, *q.gradient], [4, 1, 1])
    derivative(prob)
    assert_allclose(x.delta, [0, 0])


def test_a_model_without_parameters():
    x = cp.Variable(2)
    derivative(prob := solved(complements(x >= 0, x >= 1)))
    backward(prob)
    assert_allclose(x.delta, [0, 0])


def test_a_multiplier_counts_only_if_it_is_given_a_gradient():
    x, p = cp.Variable(), parameter(3)
    bound = x >= p
    prob = solved(optimizes(x, cp.Problem(cp.Minimize(x**2), [bound])))
    backward(prob)
    assert_allclose(p.gradient, 1)
    dual(bound).gradient = 10
    backward(prob)
    assert_allclose(p.gradient, 21)


def test_parameters_that_change_after_the_solve():
    x, p = cp.Variable(), parameter(2)
    prob, p.value = solved(p * x == 1), 5
    with pytest.raises(InputError, match="changed since the solve"):
        backward(prob)
    prob.solve(method="soclcp", requires_grad=True)
    p.value = 7
    backward(prob)
    assert_allclose(p.gradient, -1 / 25)


def test_all_calls_after_a_solve_share_one_factorization(monkeypatch):
    solvers, choose = [], inverses.choose_solver
    monkeypatch.setattr(inverses, "choose_solver", lambda *a: solvers.append(a) or choose(*a))
    x, p = cp.Variable(2), parameter([1, -1])
    prob = solved(complements(x >= 0, x >= p))
    for function in (backward, derivative, backward):
        function(prob)
    assert len(solvers) == 1
    p.value = [-1, 1]
    prob.solve(method="soclcp")
    backward(prob)
    assert_allclose(p.gradient, [0, 1], atol=1e-12)


def test_refusals():
    x, p = cp.Variable(2), parameter(1, nonneg=True)
    with pytest.raises(InputError, match="needs a solve"):
        backward(model(x == p))
    with pytest.raises(InputError, match="the objective"):
        backward(cp.Problem(cp.Minimize(x[0]), [complements(x >= 0, x >= p)]))
    with pytest.raises(InputError, match="Sensitivity"):
        derivative(np.eye(2))
    with pytest.raises(cp.SolverError, match="infeasible"):
        backward(solved(x >= p, x <= 0))
    (prob := solved(x == p)).solve(solver="CLARABEL")
    with pytest.raises(InputError, match="needs a solve"):
        derivative(prob)


@pytest.mark.parametrize("again", [lambda prob: solve_many([prob]), lambda p: next(solutions(p))])
def test_a_derivative_is_never_that_of_an_earlier_solve(again):
    x, p = cp.Variable(), parameter(1)
    backward(prob := solved(complements(x >= 0, x >= p)))
    p.value = -1
    again(prob)
    with pytest.raises(InputError, match="needs a solve"):
        backward(prob)


def test_a_parameter_that_decides_cones_is_refused():
    x, P = cp.Variable(2), parameter(np.eye(2), PSD=True)
    player = cp.Problem(cp.Minimize(cp.sum(x)), [cp.quad_form(x, P) <= 1])
    with pytest.raises(InputError, match="no derivative in"):
        backward(solved(optimizes(x, player)))


def test_an_infinite_slope_is_refused():
    x, p = cp.Variable(), parameter(0, nonneg=True)
    with pytest.raises(InputError, match="infinite slope"):
        backward(solved(x == 1 + cp.sqrt(p)))
    assert p.gradient is None


@pytest.mark.parametrize("bad", [[1, 2, 3], [np.nan, 1], "a"])
def test_bad_attributes(bad):
    x, p = cp.Variable(2, name="x"), parameter([1, 2], name="p")
    prob, x.gradient, p.delta = solved(x == p), bad, bad
    for function, name in ((backward, "x.gradient"), (derivative, "p.delta")):
        with pytest.raises(InputError, match=name):
            function(prob)
    assert p.gradient is None and x.delta is None
