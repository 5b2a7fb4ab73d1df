"""Complementarity of matrices, and players with semidefinite constraints."""

import warnings
from contextlib import suppress

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.problems import semidefinite as families
from cvx_soclcp import InputError, complements, dual, optimizes, translate, verify
from tests.support.games import game, solve

A, Q, SOLUTION = families.lyapunov(4)


def symmetric(order=4):
    return cp.Variable((order, order), symmetric=True)


def clarabel(program):
    return program.solve(cp.CLARABEL, chordal_decomposition_enable=False)


SPELLINGS = {
    "complements": lambda X, Y: [complements(X >> 0, Y >> 0)],
    "reversed": lambda X, Y: [complements(-Y << 0, 0 << 2 * X)],
    "repeated cone": lambda X, Y: [complements(X >> 0, Y >> 0), X >> 0],
    "trace": lambda X, Y: [X >> 0, Y >> 0, cp.trace(X @ Y) == 0],
    "negated": lambda X, Y: [X >> 0, Y >> 0, -3 * cp.trace(Y @ X) == 0],
    "inequality": lambda X, Y: [X >> 0, Y >> 0, cp.trace(X.T @ Y) <= 0],
    "entries": lambda X, Y: [X >> 0, Y >> 0, cp.sum(cp.multiply(X, Y)) == 0],
    "one-sided": lambda X, Y: [X >> 0, 2 * A @ X + Q >> 0, cp.trace(X @ (2 * A @ X + Q)) == 0],
    "apart": lambda X, Y: [X >> 0, Y >> 0, cp.trace(X @ (Y - Q)) + cp.trace(Q @ X) == 0],
    "named": lambda X, Y: [X >> 0, (Z := symmetric()) >> 0, Z == Y, cp.trace(X @ Z) == 0],
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings(spelling):
    X = symmetric()
    prob = solve(*SPELLINGS[spelling](X, A @ X + X @ A.T + Q))
    assert_allclose(X.value, SOLUTION, atol=1e-8)
    assert translate(prob).psd == [4] and not translate(prob).omega.psd
    X.value = X.value + 0.01 * np.eye(4)
    assert not verify(prob).ok


def test_a_plain_variable_that_an_equation_makes_symmetric():
    X = cp.Variable((4, 4))
    for pair in (SPELLINGS["complements"], SPELLINGS["trace"]):
        solve(X == X.T, *pair(X, A @ X + X @ A.T + Q))
        assert_allclose(X.value, SOLUTION, atol=1e-8)


@pytest.mark.parametrize("order, method", [(10, "soclcp_pgd"), (25, "soclcp")])
def test_a_planted_lyapunov_problem(order, method):
    (A, Q, solution), X = families.lyapunov(order), cp.Variable((order, order), PSD=True)
    pair = complements(X >> 0, A @ X + X @ A.T + Q >> 0)
    game(pair).solve(method=method)
    assert_allclose(X.value, solution, atol=1e-8)
    assert pair.residual < 1e-8


@pytest.mark.parametrize("as_sum", [False, True])
def test_matrices_mixed_with_vectors_and_parameters(as_sum):
    X, x, C = symmetric(2), cp.Variable(2), cp.Parameter((2, 2), symmetric=True)
    Y, y = X - C, x - np.array([1, -1]) * cp.trace(X)
    left, right = [X >> 0, x >= 0], [Y >> 0, y >= 0]
    written = [*left, *right, cp.trace(X @ Y) + 2 * x @ y == 0]
    prob = game(*written) if as_sum else game(complements(left, right))
    for b in (2.0, 4.0):
        C.value = np.array([[0, b], [b, 0]])
        prob.solve(method="soclcp")
        assert_allclose(X.value, np.full((2, 2), b / 2), atol=1e-8)
        assert_allclose(x.value, [b, 0], atol=1e-8)


def test_a_nonlinear_side():
    """X is the projection of C − tI, whose eigenvalues are 2 − t and −t, for t = exp(2 − t − 1)."""
    X, C = symmetric(2), np.ones((2, 2))
    solve(complements(X >> 0, X - C + cp.exp(cp.trace(X) - 1) * np.eye(2) >> 0))
    assert_allclose(X.value, C / 2, atol=1e-8)


def test_products_that_are_no_complementarity_are_refused():
    X, Y, x, y = symmetric(2), symmetric(2), *(cp.Variable(2, nonneg=True) for _ in "xy")
    U, V = cp.Variable((2, 2)), cp.Variable((2, 2))
    cones = [X >> 0, Y >> 0, U >> 0, V >> 0]
    for product in (
        cp.trace(X @ Y) >= 0,
        cp.trace(X @ Y) == 1,
        cp.trace(X @ Y) == x @ y,
        cp.trace(X @ Y) == cp.trace(X @ U),
        cp.trace(U @ V) == 0,
        cp.diag(X) @ cp.diag(Y) + X[0, 1] * Y[0, 1] == 0,
    ):
        with pytest.raises(InputError, match="Cannot use constraint 4"):
            translate(game(*cones, product))
    with pytest.raises(InputError, match="pairs with another"):
        complements(X >> 0, x >= 0)
    with pytest.raises(InputError, match="same shape"):
        complements(X >> 0, symmetric(3) >> 0)


def test_the_lovasz_number_of_the_five_cycle():
    X = cp.Variable((5, 5), PSD=True)
    edges = [X[i, (i + 1) % 5] == 0 for i in range(5)]
    program = cp.Problem(cp.Maximize(cp.sum(X)), [cp.trace(X) == 1, *edges])
    solve(optimizes(X, program))
    assert program.value == pytest.approx(5**0.5, abs=1e-8)


@pytest.mark.parametrize("distance", [cp.sum_squares, lambda E: cp.norm(E, "fro")])
def test_the_nearest_correlation_matrix_and_its_multipliers(distance):
    C, X = np.random.default_rng(0).uniform(-1, 1, (6, 6)), symmetric(6)
    program = cp.Problem(cp.Minimize(distance(X - C - C.T)), [cp.diag(X) == 1, X >> 0])
    value, theirs = clarabel(program), [X.value, *(c.dual_value for c in program.constraints)]
    solve(optimizes(X, program))
    assert program.value == pytest.approx(value, rel=1e-7)
    for own, other in zip(
        [X.value, *(c.dual_value for c in program.constraints)], theirs, strict=True
    ):
        assert_allclose(own, other, atol=1e-3)


@pytest.mark.parametrize("form", ["as_inequalities", "in_matrices"])
@pytest.mark.parametrize("family", families.programs(quick=True), ids=lambda family: family.name)
def test_programs_reach_clarabels_values(family, form):
    program = getattr(family, form)()
    value = clarabel(family.as_inequalities())
    solve(optimizes(program.variables(), program))
    assert program.value == pytest.approx(value, rel=1e-6)


def test_atoms_that_need_a_semidefinite_cone():
    t, X = cp.Variable(), cp.Variable((2, 3))
    program = cp.Problem(
        cp.Minimize(cp.lambda_max(np.array([[1, 2], [2, -1]]) + t * np.diag([1, -1])))
    )
    solve(optimizes(t, program))
    assert (t.value, program.value) == pytest.approx((-1, 2))
    C = np.array([[3.0, 0, 0], [0, 0.5, 0]])
    solve(optimizes(X, cp.Problem(cp.Minimize(cp.normNuc(X) + cp.sum_squares(X - C) / 2))))
    assert_allclose(X.value, [[2, 0, 0], [0, 0, 0]], atol=1e-6)


def test_a_matrix_multiplier_stands_in_another_players_problem():
    t, Z, C = cp.Variable(), symmetric(2), np.array([[0.0, 1], [1, 0]])
    bound = t * np.eye(2) >> C
    follower = cp.Problem(cp.Minimize(cp.sum_squares(Z - dual(bound))))
    solve(optimizes(t, cp.Problem(cp.Minimize(t), [bound])), optimizes(Z, follower))
    assert_allclose([Z.value, bound.dual_value], np.full((2, 2, 2), 0.5), atol=1e-8)


def test_a_program_without_a_solution():
    X = symmetric(3)
    for constraints in ([X >> 0, cp.trace(X) == -1], [X >> 0, X[0, 1] == 1]):
        prob = game(optimizes(X, cp.Problem(cp.Maximize(cp.trace(X)), constraints)))
        prob.solve(method="soclcp")
        assert prob.status == "infeasible"


@pytest.mark.parametrize("method", ["soclcp", "soclcp_pgd"])
@pytest.mark.parametrize("case", ["side", "pair", "duality gap"])
def test_a_point_that_only_seems_to_solve_from_afar_is_not_optimal(case, method):
    X, u = cp.Variable((2, 2), symmetric=True), cp.Variable(2)
    gapped = cp.bmat([[0, u[0], 0], [u[0], u[1], 0], [0, 0, u[0] + 1]]) >> 0
    constraints = {
        "side": [X >> 0, X[0, 0] == 0, X[0, 1] == 1],
        "pair": [complements(X >> 0, cp.bmat([[0, 1], [1, cp.trace(X)]]) >> 0)],
        "duality gap": [optimizes(u, cp.Problem(cp.Minimize(u[0]), [gapped]))],
    }[case]
    prob = cp.Problem(cp.Minimize(0), constraints)
    with warnings.catch_warnings(action="ignore"), suppress(cp.SolverError):
        prob.solve(method=method, restarts=0)
    assert prob.status in ("optimal_inaccurate", "solver_error", "infeasible")
