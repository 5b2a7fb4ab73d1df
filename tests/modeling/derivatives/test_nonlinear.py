"""Derivatives through smooth maps, against differences of whole solves."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from cvx_soclcp import (
    InputError,
    backward,
    box_complements,
    complements,
    derivative,
    dual,
    optimizes,
)
from tests.support.differences import assert_matches_differences, model, parameter
from tests.support.models import close

x, y, t = cp.Variable(3), cp.Variable(3), cp.Variable()
MATRIX = np.array([[2.0, 1, 0], [-1, 3, 1], [0.5, 0, 2]])


@pytest.mark.parametrize(
    "spell",
    [
        lambda F, low: [complements(x >= low, F >= 0)],
        lambda F, low: [box_complements(x, F, low, low + 0.6)],
        lambda F, low: [x >= low, F >= 0, (x - low) @ F == 0],
        lambda F, low: [complements(x >= low, y >= 0), y == F],
        lambda F, low: [complements(cp.exp(x) >= cp.exp(low), F >= 0)],
        lambda F, low: [complements(x - low, F, cones=[3])],
        lambda F, low: [low == F],
    ],
)
def test_constants_and_coefficients(spell):
    A, b, c = parameter(MATRIX), parameter([0.5, 6, 3]), parameter(0.7)
    F = A @ cp.exp(c * x) / 2 + x**3 / (1 + c**2 + cp.sum_squares(x)) + A @ x - b
    assert_matches_differences(model(*spell(F, parameter([0.1, 0.2, -0.1]))))


def test_an_exponent():
    assert_matches_differences(model(complements(t >= 0, cp.power(t, parameter(1.7)) >= 3)))


def test_parameters_that_are_equal_or_zero_for_now():
    a, b = parameter(1.0), parameter(0.0)
    assert_matches_differences(model(cp.exp(a * t + a**2) + b * cp.log(t) == 9))


def test_a_semidefinite_pair():
    X, target = cp.Variable((2, 2), symmetric=True), parameter([[1, 3], [3, 2]], symmetric=True)
    Y = X * (parameter(1.0) + cp.trace(X)) / 5 - target
    assert_matches_differences(model(complements(X >> 0, Y >> 0)))


@pytest.mark.filterwarnings("ignore:The point meets first-order")
def test_firms_of_which_one_stays_out_and_one_is_full():
    q, costs, size = cp.Variable(4, nonneg=True), parameter([1, 2, 3, 40]), parameter(500.0)
    price, cap = (size / cp.sum(q)) ** (1 / 1.1), q[0] <= parameter(4.0)
    gains = [cp.Maximize((price - costs[i]) * q[i] - costs[i] * q[i] ** 1.5) for i in range(4)]
    firms = [optimizes(q[i], cp.Problem(gains[i], [cap] * (i == 0))) for i in range(4)]
    assert_matches_differences(model(*firms), [dual(cap)])
    assert q.value[3] == 0 and cap.dual_value > 0.1


@pytest.mark.filterwarnings("ignore:The point meets first-order")
@pytest.mark.parametrize(
    "utility",
    [
        lambda p: p @ cp.log(x),
        lambda p: cp.geo_mean(x + p, [1, 2, 3]),
        lambda p: cp.prod(x + p) + cp.sum(cp.sqrt(x)),
        lambda p: cp.sum(cp.entr(x + p)),
        lambda p: -cp.log_sum_exp(cp.multiply(p, -x)) - cp.sum_squares(x - p),
        lambda p: -cp.sum(cp.kl_div(x, p) + cp.logistic(cp.multiply(p, x))),
        lambda p: -cp.quad_over_lin(x - p, x[0] + p[0]) - cp.sum(p / x),
    ],
)
def test_a_consumer(utility):
    budget = parameter([1, 1.2, 1.1]) @ x == parameter(3.0)
    consumer = cp.Problem(cp.Maximize(utility(parameter([0.2, 0.5, 0.4]))), [budget])
    assert_matches_differences(model(optimizes(x, consumer)), [dual(budget)])


def test_a_player_who_owns_a_symmetric_matrix():
    X, C = cp.Variable((2, 2), symmetric=True), parameter([[1, 3], [2, 0.5]])
    cost = cp.sum(cp.exp(X - C)) + cp.sum_squares(X - C)
    assert_matches_differences(model(optimizes(X, cp.Problem(cp.Minimize(cost), [X >> 0]))))


@pytest.mark.skipif(not hasattr(cp.Parameter, "value_sparse"), reason="needs value_sparse")
def test_a_sparse_parameter_has_a_sparse_gradient():
    A = cp.Parameter((3, 3), sparsity=np.diag_indices(3))
    A.value_sparse = sp.coo_array(np.diag([1.0, 2, 4]))
    (prob := model(cp.exp(A @ x) == np.e)).solve(method="soclcp")
    x.gradient = None
    backward(prob)
    assert sp.issparse(A.gradient)
    close(A.gradient.toarray(), -np.diag([1, 1 / 4, 1 / 16]))


def test_each_solve_has_its_own_derivative():
    p = parameter(4.0)
    prob, p.delta = model(t**3 == p), 1.0
    for p.value in (8.0, 27.0):
        prob.solve(method="soclcp", requires_grad=True)
        expected, p.value = p.value ** (-2 / 3) / 3, 1.0
        derivative(prob)
        close(t.delta, expected)


@pytest.mark.parametrize(
    "build",
    [
        lambda p: [complements(t >= 0, cp.exp(t) >= p)],
        lambda p: [cp.sum(cp.exp(x)) == 4 * p],
        lambda p: [t**3 == p - 1],
        lambda p: [(t - 2) ** 2 == p - 1],
    ],
    ids=["kink", "not unique", "triple root at zero", "double root"],
)
def test_a_degenerate_solution_warns(build):
    (prob := model(*build(parameter(1.0)))).solve(method="soclcp")
    with pytest.warns(UserWarning, match="least squares"):
        backward(prob)


@pytest.mark.parametrize("tol", [1e-4, 1e-8])
def test_a_kink_within_the_error_of_the_solution_warns(tol):
    edge = np.array([5.0, 3, 4])
    F = MATRIX @ x + x**3 - parameter(MATRIX @ edge + edge**3)
    (prob := model(complements(x, F, cones=[3]))).solve(method="soclcp", tol=tol)
    with pytest.warns(UserWarning, match="degenerate"):
        backward(prob)


def test_an_infinite_slope_is_refused():
    u = cp.Variable()
    (prob := model(u == cp.sqrt(t), t == parameter(0.0))).solve(method="soclcp")
    with pytest.raises(InputError, match="slope is infinite"):
        derivative(prob)
