"""Derivatives of models with a regular solution, against differences. A warning fails a test."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from cvx_soclcp import backward, box_complements, complements, derivative, dual, optimizes
from tests.support.differences import assert_matches_differences, model, parameter


def monotone(n, seed=0):
    random = np.random.default_rng(seed)
    B, S = random.standard_normal((2, n, n))
    return B @ B.T / n + np.eye(n) + (S - S.T) / 4, 2 * random.standard_normal(n)


SPELLINGS = {
    "pair": lambda x, y, A, q: [complements(x >= 0, A @ x + q >= 0)],
    "slack": lambda x, y, A, q: [y == A @ x + q, x >= 0, y >= 0, x @ y == 0],
    "product": lambda x, y, A, q: [x >= 0, A @ x + q >= 0, x @ (A @ x + q) == 0],
    "multiplied out": lambda x, y, A, q: [x >= 0, A @ x + q >= 0, x @ (A @ x) + q @ x <= 0],
    "by equations": lambda x, y, A, q: [y == A @ x + q, x >= 0, y >= 0, x @ (A @ x + q) == 0],
    "minimum": lambda x, y, A, q: [cp.minimum(x, A @ x + q) == 0],
    "restated": lambda x, y, A, q: [complements(x >= 0, A @ x + q >= 0), 2 * x >= 0, x <= 1e3],
    "two factors": lambda x, y, A, q: [complements(x >= 0, A.T @ (A @ x + q) >= 0)],
    "running sums": lambda x, y, A, q: [complements(x >= 0, cp.cumsum(A @ x + q) / 9 + x >= 0)],
    "loose norm": lambda x, y, A, q: [complements(x >= 0, A @ x + q >= 0), cp.norm1(x) <= 99],
    "cones": lambda x, y, A, q: [complements(x, A @ x + q, cones=[3, 3, 1, 2, 3])],
    "large cone": lambda x, y, A, q: [complements(x, A @ x + q, cones=[11, 1])],
    "equations": lambda x, y, A, q: [A @ x + q == 0],
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_constants_and_coefficients(spelling):
    A, q = map(parameter, monotone(12))
    assert_matches_differences(model(*SPELLINGS[spelling](cp.Variable(12), cp.Variable(12), A, q)))


@pytest.mark.parametrize("seed", range(3))
def test_data_in_its_own_units(seed):
    random, (A, q) = np.random.default_rng(seed), monotone(9, seed)
    rows, columns = (10.0 ** random.uniform(-6, 6, 3).repeat(3) for _ in range(2))
    A, q, x = parameter(rows[:, None] * A * columns), parameter(rows * q), cp.Variable(9)
    assert_matches_differences(model(complements(x, A @ x + q, cones=[3, 3, 1, 1, 1])))


@pytest.mark.parametrize("as_product", [False, True])
def test_the_opening_of_a_cone(as_product):
    mu, r = parameter(0.4, pos=True), cp.Variable(3)
    u = monotone(3)[0] @ r + parameter([-1, 3, 2])
    cones = cp.norm(r[1:]) <= mu * r[0], mu * cp.norm(u[1:]) <= u[0]
    assert_matches_differences(
        model(*cones, r @ u == 0) if as_product else model(complements(*cones))
    )


def test_bounds():
    (A, q), x = monotone(6), cp.Variable(6)
    loose = np.array([0, 0, -np.inf, 0, 0, 0])  # CVXPY 1.6 takes no infinite parameter.
    lower, upper = parameter([-0.1, -0.2, 1, 0, -0.1, -0.3]) + loose, parameter(0.25)
    assert_matches_differences(model(box_complements(x, A @ x + q, lower, upper)))


def test_a_coefficient_that_is_zero_now():
    x, c = cp.Variable(2), parameter(0)
    F = cp.hstack([x[0] + x[1] - 1, x[1] - 3])
    assert_matches_differences(model(complements(cp.hstack([x[0] + c * x[1], x[1]]) >= 0, F >= 0)))


FUNCTIONS = {
    "product": lambda p, B: cp.multiply(p, p[::-1]) / p[0],
    "entrywise": lambda p, B: cp.exp(p) + cp.log(p) + cp.sqrt(p) + cp.entr(p) + cp.logistic(p),
    "powers": lambda p, B: cp.inv_pos(p) + p**3 + cp.log1p(p) + cp.kl_div(p, 2) + 1 / (p - 9),
    "pieces": lambda p, B: cp.abs(p - 1) + cp.maximum(p, 1) + cp.pos(p - 1) + cp.minimum(p, 2),
    "reductions": lambda p, B: p * (cp.norm(p) + cp.max(p) + cp.sum_squares(p) + cp.log_sum_exp(p)),
    "axes": lambda p, B: cp.sum(B, axis=0) + cp.log_sum_exp(B, axis=1) + cp.cumsum(B, axis=1)[1],
    "matrices": lambda p, B: B @ B.T @ p + p @ B + cp.diag(B) + cp.trace(B) + cp.diag(p) @ p,
    "rare": lambda p, B: cp.kron(B, np.ones((2, 1)))[:3, 1] + cp.convolve(np.ones(2), p)[1:],
    "exponent": lambda p, B: cp.power(p, parameter(1.5)),
}  # fmt: skip


@pytest.mark.parametrize("function", FUNCTIONS)
def test_expressions_of_parameters(function):
    p, B, x = parameter([0.5, 1.5, 2.5]), parameter(monotone(3)[0]), cp.Variable(3)
    f = FUNCTIONS[function](p, B)
    assert_matches_differences(model(50 * x + cp.multiply(f, x) == 7 * f + 1))


def test_a_program_with_its_multipliers():
    random, x = np.random.default_rng(0), cp.Variable(5, nonneg=True)
    A, b, w = (
        parameter(random.normal(size=(7, 5))),
        parameter(3 * random.normal(size=7)),
        parameter(0.3, nonneg=True),
    )
    rows = parameter(random.uniform(1, 2, (2, 5)))
    held = [rows[0] @ x == parameter(2.0), rows[1] @ x <= 2.9, cp.SOC(parameter(0.4), x[:3] - 0.5)]
    cost = cp.sum_squares(A @ x - b) + w * cp.norm1(x - 0.2)
    duals = [dual(held[0]), dual(held[1]), *dual(held[2])]
    assert_matches_differences(model(optimizes(x, cp.Problem(cp.Minimize(cost), held))), duals)


@pytest.mark.parametrize(
    "constraint",
    [
        lambda x, p: cp.norm(x[1:]) <= p * x[0],
        lambda x, p: cp.sum_squares(p * x) <= p,
        lambda x, p: cp.norm1(x) <= p,
        lambda x, p: p * x <= 0.1,
        lambda x, p: p * x >= 0,
        lambda x, p: cp.cumsum(p * x) <= 0.3,
    ],
)
def test_parameters_in_a_players_constraints(constraint):
    x, p, (A, q) = cp.Variable(10), parameter(0.7, pos=True), monotone(10)
    cost = cp.quad_form(x, parameter(A + A.T, PSD=True)) + parameter(q) @ x
    player = cp.Problem(cp.Minimize(cost), [constraint(x, p)])
    assert_matches_differences(model(optimizes(x, player)))


@pytest.mark.parametrize("firms", [3, 30])
def test_firms_under_a_shared_cap_whose_price_they_see(firms):
    random, q = np.random.default_rng(0), cp.Variable(firms, nonneg=True)
    costs, emissions = (
        parameter(random.uniform(1, 9, firms)),
        parameter(random.uniform(1, 2, firms)),
    )
    price, cap = 20 - parameter(0.8, pos=True) * cp.sum(q), emissions @ q <= parameter(9.0)
    refund = parameter(0.1) * dual(cap)
    profits = [(price - costs[i] + refund) * q[i] - q[i] ** 2 for i in range(firms)]
    players = [optimizes(q[i], cp.Problem(cp.Maximize(p), [cap])) for i, p in enumerate(profits)]
    assert_matches_differences(model(*players))


def test_a_market_that_a_price_clears():
    made, used, price = cp.Variable(nonneg=True), cp.Variable(nonneg=True), cp.Variable()
    a, b, loss = parameter(2.0, pos=True), parameter(10.0), parameter(0.9)
    seller = cp.Problem(cp.Maximize(price * made - a * made**2 - cp.huber(made - 1, 0.2)))
    buyer = cp.Problem(cp.Maximize((b - price) * used - used**2 / a))
    prob = model(optimizes(made, seller), optimizes(used, buyer), loss * made == used)
    assert_matches_differences(prob)


@pytest.mark.skipif(not hasattr(cp.Parameter, "value_sparse"), reason="This CVXPY has none.")
@pytest.mark.parametrize("form", ["plain", "sum", "player"])
def test_a_sparse_parameter_stays_sparse(form):
    n = 40_000  # A dense matrix would take 13 GB.
    value = sp.diags_array([-1.0, 4.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)).tocoo()
    A, x, q = cp.Parameter((n, n), sparsity=value.coords), cp.Variable(n), np.cos(np.arange(n))
    A.value_sparse = value
    if form == "player":
        pair = optimizes(x, cp.Problem(cp.Minimize(x @ (A @ x) / 2 + q @ x), [x >= 0]))
    else:
        pair = complements(x >= 0, (A if form == "plain" else (A + A.T) / 2) @ x + q >= 0)
    (prob := model(pair)).solve(method="soclcp")
    backward(prob)
    free, u = np.flatnonzero(x.value > 0), np.zeros(n)
    u[free] = sp.linalg.spsolve(value.tocsr()[free][:, free], np.ones(len(free)))
    i, j = A.gradient.coords
    expected = (
        -u[i] * x.value[j] if form == "plain" else -(u[i] * x.value[j] + u[j] * x.value[i]) / 2
    )
    assert A.gradient.nnz == value.nnz
    np.testing.assert_allclose(A.gradient.data, expected, atol=1e-10)
    A.delta = value
    derivative(prob)
    np.testing.assert_allclose(x.delta, -x.value, atol=1e-10)


def test_stiffnesses_between_sparse_factors():
    B, x = sp.csr_array(np.eye(7, 6) - np.eye(7, 6, -1)), cp.Variable(6)
    K = B.T @ cp.diag(parameter(np.arange(1, 8))) @ B + parameter(0.5) * sp.eye_array(
        6, format="csr"
    )
    assert_matches_differences(model(complements(x >= 0, K @ x + monotone(6)[1] >= 0)))


@pytest.mark.parametrize("as_product", [False, True])
def test_a_semidefinite_pair(as_product):
    X, A = cp.Variable((4, 4), symmetric=True), parameter(monotone(4)[0])
    Y = A @ X + X @ A.T + parameter(np.diag([-2, -1, 1, 3]) + 0.3, symmetric=True)
    pair = [X >> 0, Y >> 0, cp.trace(X @ Y) == 0] if as_product else [complements(X >> 0, Y >> 0)]
    assert_matches_differences(model(*pair))


@pytest.mark.parametrize("form", ["plain", "congruent", "named"])
def test_a_nearest_correlation_matrix(form):
    X, B = cp.Variable((3, 3), symmetric=True), parameter(monotone(3)[0])
    target = parameter([[1, 0.9, -0.8], [0.9, 1, 0.7], [-0.8, 0.7, 1]])
    held = [(X if form == "plain" else B @ X @ B.T - 0.01 * np.eye(3)) >> 0, cp.diag(X) == 1]
    player = optimizes(X, cp.Problem(cp.Minimize(cp.sum_squares(X - target)), held))
    prob = model(player, *[cp.trace(dual(held[0])) <= 99] * (form == "named"))
    assert_matches_differences(prob, [dual(held[0]), dual(held[1])])
