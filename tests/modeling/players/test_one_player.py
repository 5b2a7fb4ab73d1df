"""With one player, everything agrees with a plain CVXPY solve."""

import copy

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import cvx_soclcp as soclcp

RANDOM = np.random.default_rng(0)
A, B, C = (RANDOM.normal(size=shape) for shape in ((30, 20), (4, 20), (4, 5)))
b, c = RANDOM.normal(size=30), RANDOM.normal(size=20)
P = A.T @ A / 30

# Each is added to a strictly convex cost, so that the solution is unique.
TERMS = {
    "linear": lambda x, X: c @ x + cp.trace(C.T @ X),
    "sum_squares": lambda x, X: cp.sum_squares(A @ x - b),
    "quad_form": lambda x, X: cp.quad_form(x, P),
    "sparse form": lambda x, X: cp.quad_form(x, cp.psd_wrap(sp.csc_array(P))),
    "square": lambda x, X: cp.sum(cp.square(X - 1)) / 3,
    "norm": lambda x, X: 2 * cp.norm(A @ x - b),
    "norm1": lambda x, X: 0.3 * cp.norm1(x),
    "norm_inf": lambda x, X: cp.norm_inf(x - 1),
    "frobenius": lambda x, X: cp.norm(X - 1, "fro"),
    "column norms": lambda x, X: cp.sum(cp.norm(X - 1, axis=0)),
    "abs": lambda x, X: np.abs(c) @ cp.abs(x - 0.1) + cp.abs(X[0, 0]),
    "pos": lambda x, X: cp.sum(cp.pos(A @ x - b)),
    "max": lambda x, X: cp.max(x) + cp.sum(cp.max(X, axis=1)),
    "minimum": lambda x, X: -cp.sum(cp.minimum(x, 0.2)),
    "huber": lambda x, X: cp.sum(cp.huber(A @ x - b, 0.5)),
    "huber of pos": lambda x, X: cp.sum(cp.huber(cp.pos(x + 1))),
    "squared hinge": lambda x, X: cp.sum_squares(cp.pos(1 - x)),
    "squared norm": lambda x, X: cp.norm1(x) ** 2 / 20,
    "quad_over_lin": lambda x, X: cp.quad_over_lin(x, X[0, 0] + 3),
    "sqrt": lambda x, X: -cp.sum(cp.sqrt(x + 3)),
    "cube": lambda x, X: cp.sum(cp.power(x + 2, 3)) / 20,
    "sum_largest": lambda x, X: cp.sum_largest(x, 3),
    "cumsum": lambda x, X: cp.sum_squares(cp.cumsum(x) - 1) + c @ cp.cumsum(x),
    "variation": lambda x, X: cp.tv(x),
    "nested totals": lambda x, X: cp.square(cp.sum(A @ x) - 1),
}
CONSTRAINTS = {
    "equations": lambda x, X: [B @ x == 1, cp.sum(X, axis=0) == x[:5]],
    "reversed": lambda x, X: [cp.Constant(np.ones(4)) == B @ x, cp.Zero(X[0] - 1)],
    "signs": lambda x, X: [x >= 0, X <= 0],
    "scaled signs": lambda x, X: [3 * x[:10] >= 0, cp.NonNeg(-2 * X)],
    "box": lambda x, X: [x >= -0.3, x <= 0.4, X >= -0.2],
    "infinite": lambda x, X: [x <= np.where(c > 0, 0.1, np.inf)],
    "rows": lambda x, X: [A @ x <= 0.5, X.T @ C <= 1],
    "norm": lambda x, X: [2 * cp.norm(x) <= 1 + X[0, 0]],
    "norms": lambda x, X: [cp.norm(X, axis=1) <= 0.5],
    "cone": lambda x, X: [cp.SOC(x[0], x[1:])],
    "cones": lambda x, X: [cp.SOC(x[:5] + 0.1, X), cp.SOC(x[5:9] + 1, 3 * X, axis=1)],
    "quadratic": lambda x, X: [cp.sum_squares(x) <= 2, cp.square(X) <= 0.3],
    "abs": lambda x, X: [cp.abs(X) <= 0.3, cp.norm1(x) <= 2],
    "concave": lambda x, X: [cp.min(x) >= -0.2],
    "cumsum": lambda x, X: [cp.cumsum(x) <= 0.3, cp.cumsum(x) >= -0.5],
}


def assert_agrees(variables, problem, **options):
    def duals():
        return [dual.value for c in problem.constraints for dual in c.dual_variables]

    with np.errstate(invalid="ignore"):
        value = problem.solve(cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9, **options)
    expected = [v.value for v in variables] + duals()
    for leaf in variables + [d for c in problem.constraints for d in c.dual_variables]:
        leaf.save_value(None)
    game = cp.Problem(cp.Minimize(0), [soclcp.optimizes(variables, problem)])
    game.solve(method="soclcp", verify=True)
    assert game.status == problem.status == "optimal"
    assert problem.value == pytest.approx(value, rel=1e-6, abs=1e-6)
    for ours, theirs in zip([v.value for v in variables] + duals(), expected, strict=True):
        assert np.shape(ours) == np.shape(theirs)
        np.testing.assert_allclose(ours, theirs, atol=1e-3)


def program(sense, term, constraints, **attributes):
    # CVXPY writes into a list of bounds, so each variable gets its own.
    x, X = (cp.Variable(shape, **copy.deepcopy(attributes)) for shape in (20, (4, 5)))
    cost = cp.sum_squares(x - c) + cp.sum_squares(X - C) + TERMS[term](x, X)
    objective = cp.Minimize(cost) if sense > 0 else cp.Maximize(1 - cost)
    return [x, X], cp.Problem(objective, CONSTRAINTS[constraints](x, X))


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("term", TERMS)
def test_objectives(term, sense):
    # CVXPY 1.6 takes a quotient by a variable for a quadratic.
    assert_agrees(*program(sense, term, "equations"), use_quad_obj=term != "quad_over_lin")


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("constraints", CONSTRAINTS)
def test_constraints(constraints, sense):
    assert_agrees(*program(sense, "linear", constraints))


@pytest.mark.parametrize("attributes", [{"nonneg": True}, {"nonpos": True}, {"bounds": [-0.5, 1]}])
def test_attributes_are_constraints_of_the_player(attributes):
    assert_agrees(*program(1, "norm", "norms", **attributes))


def test_the_value_at_the_edge_of_a_domain():
    x = cp.Variable(3)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.power(x, 1.5) + x)))
    cp.Problem(cp.Minimize(0), [soclcp.optimizes(x, problem)]).solve(method="soclcp")
    assert problem.value == pytest.approx(0, abs=1e-7)


def test_symmetric_variable():
    X = cp.Variable((4, 4), symmetric=True)
    cost = cp.sum_squares(X - C[:, :4])
    assert_agrees([X], cp.Problem(cp.Minimize(cost), [cp.diag(X) == 1, X[0, 1] >= 2]))
