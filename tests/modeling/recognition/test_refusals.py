"""A model that cannot be used is refused with its constraint quoted, and stays as it was."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms.partial_optimize import partial_optimize

import cvx_soclcp as soclcp
from cvx_soclcp import InputError, box_complements, complements, in_cone
from tests.support.models import model

x, y = cp.Variable(3, name="x"), cp.Variable(3, name="y")
RAYS = [x >= 0, y >= 0]
LORENTZ = in_cone(x, [3]) + in_cone(y, [3])

REFUSED = [
    ([], x @ y == 0, "covers both factors"),
    ([x >= 0], x @ y == 0, "covers its right factor"),
    ([x >= -1, y >= 0], x @ y == 0, "covers its left factor"),
    ([x <= 1, y >= 0], x @ y == 0, "covers its left factor"),
    ([x >= 0, *in_cone(y, [3])], x @ y == 0, "not dual"),
    ([cp.norm(v[1:]) <= 0.5 * v[0] for v in (x, y)], x @ y == 0, "not dual"),
    ([cp.SOC(x[0], x[1:]), cp.SOC(y[2], y[:2])], x @ y == 0, "not dual"),
    (LORENTZ, x[:2] @ y[:2] == 0, "not dual"),
    (LORENTZ, cp.multiply(x, y) == 0, "not dual"),
    (LORENTZ, x @ y >= 0, "never negative"),
    (RAYS, x @ y <= 1e-9, "compared with zero"),
    (RAYS, x @ x <= 1, "use cp.sum_squares"),
    (RAYS, x @ y <= cp.Parameter(value=1e-9), "compared with zero"),
    ([x >= 0, y >= 0, y == 2 * x + 1], x @ (x - 1) == 0, "covers its right factor"),
    ([x[0] >= 0], cp.sum_squares(x[1:]) <= x[0] ** 2, r"cp.norm\(v\) <= t"),
    ([], cp.minimum(x, y) <= 0, "either-or"),
    ([], complements(cp.norm(x[1:]) <= 0 * x[0], 0 * cp.norm(y[1:]) <= y[0]), "norm is zero"),
    (RAYS, cp.norm(x) >= 1, "neither convex"),
    (RAYS, cp.norm(x) == 1, "neither convex"),
    (RAYS, cp.multiply(x, cp.abs(x)) == 1, r"because of `abs\(x\)`"),
    (RAYS, cp.exp(x) >= 2, "give it a slack"),
    (RAYS, x @ y >= 50, "give it a slack"),
    (RAYS, cp.abs(x + 1j) == 2, "real numbers"),
    (RAYS, cp.abs(x @ y) <= 0, "neither convex"),
    (RAYS, cp.transforms.indicator([x <= 5]) <= 0, "indicator is not supported"),
    (RAYS, cp.suppfunc(y, [cp.norm(y) <= 1])(x) <= 1, "is not supported"),
    ([cp.norm(x[1:]) <= 0 * x[0], 0 * cp.norm(y[1:]) <= y[0]], x @ y == 0, "With mu = 0"),
    ([cp.diag(x) >> 0, cp.diag(y) >> 0], x[0] * y[0] == 0, "For matrices, state"),
    (RAYS, partial_optimize(cp.Problem(cp.Minimize(y[0]), [y >= x]), [y]) <= 1, "it hides"),
    (RAYS, cp.exp(x) <= 2, "ExpCone"),
    (RAYS, cp.PowCone3D(x[0], x[1], x[2], 0.3), "PowCone3D"),
    (RAYS, x == cp.Variable(3, integer=True), "integer"),
    (RAYS, x == cp.Variable(3, boolean=True), "boolean"),
    (RAYS, x == cp.Variable(3, complex=True), "complex"),
    (RAYS, x == 1j, "real numbers"),
    (RAYS, x == cp.Parameter(3, name="load"), "Set load.value"),
    (RAYS, cp.Parameter(name="gain") * x == 1, "Set gain.value"),
    (RAYS, cp.Parameter(value=-1.0) * cp.norm(x) <= 1, "must not be negative"),
    (RAYS, x == np.array([1, np.nan, 0]), "NaN"),
    (RAYS, x <= np.array([1, np.nan, 0]), "NaN"),
    (RAYS, x == np.inf, "misplaced inf"),
    (RAYS, x >= np.inf, "misplaced inf"),
    (RAYS, np.diag([1, np.inf, 1]) @ x <= 1, "must be finite"),
    (RAYS, x / 0 <= 1, "must be finite"),
    ([], complements(x >= 0, y <= np.inf), "misplaced inf"),
    ([], box_complements(x, y, 1, 0), "lower <= upper"),
]


@pytest.mark.parametrize(("others", "culprit", "cause"), REFUSED)
def test_refused_constraints(others, culprit, cause):
    prob = model(others, culprit)
    x.value = np.arange(3.0)
    with pytest.raises(InputError, match=cause) as refusal:
        prob.solve(method="soclcp_pgd")
    assert " ".join(str(culprit).split())[:100] in str(refusal.value)
    assert prob.status is None and x.value.tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: complements(x, y, cones=[2, 2]), "add up to 4"),
        (lambda: in_cone(x, [1, 1]), "add up to 2"),
        (lambda: in_cone(x, [3, 0]), "positive integers"),
        (lambda: in_cone(cp.Variable((2, 3)), [3, 3]), "columns are not the blocks"),
        (lambda: complements(x, y), "block sizes"),
        (lambda: complements(x, y), r"complements\(F == 0, u\)"),
        (lambda: complements(2 * cp.Variable(3, nonneg=True), y), "variable with bounds"),
        (lambda: complements(cp.Variable(2, nonneg=True), y), "same shape"),
        (lambda: complements(x == 0, cp.Variable(3, nonneg=True)), "is not one"),
        (lambda: complements(x == 0, np.ones(3)), "is not one"),
        (lambda: complements(x == 0, y[:2]), "same shape"),
        (lambda: complements(x >= 0, y), "needs a cone constraint"),
        (lambda: complements([x >= 0, x == 0], [y]), "item by item"),
        (lambda: complements([], []), "two cone constraints"),
        (lambda: complements(x >= 0, y >= 0, cones=[3]), "not constraints"),
        (lambda: complements(x, y[:2], cones=[3]), "same shape"),
        (lambda: complements(x >= 0, cp.SOC(y[0], y[1:])), "same cones"),
        (lambda: complements(cp.Variable((2, 3)) >= 0, cp.Variable((3, 2)) >= 0), "same shape"),
        (lambda: complements(x >= 0, y == 0), "not a cone constraint"),
        (lambda: complements(x >= 0, cp.pos(y) <= 1), "not a cone constraint"),
        (lambda: complements(x[0] >= 0, cp.norm(y) <= 1 + cp.norm(x)), "friction.solve"),
        (lambda: soclcp.translate(model(cp.exp(x) == y)), "nonlinear equation.*solve_many"),
        (lambda: soclcp.optimizes(model(RAYS), x[0]), "variables and then a cvxpy.Problem"),
        (lambda: complements(x, cp.abs(y), cones=[3]), "affine"),
        (lambda: box_complements(x, y, lower=y), "holds a variable"),
        (lambda: box_complements(x, y, upper=[1, 2]), "same shape"),
        (lambda: box_complements(x, y, upper=np.nan), "NaN"),
        (lambda: soclcp.translate(x), "cvxpy.Problem"),
        (lambda: soclcp.translate(cp.Problem(cp.Minimize(cp.Parameter()), RAYS)), "no value"),
        (lambda: model(RAYS).solve(method="soclcp", tolerance=1), "Unknown option 'tolerance'"),
        (lambda: model(RAYS).solve(method="soclcp", max_iter=1), "Did you mean 'max_iters'"),
        (lambda: model(RAYS).solve(method="soclcp", tol=-1), "tol must be"),
        (lambda: model(RAYS).solve("CLARABEL", method="soclcp"), "by name"),
        (lambda: model(RAYS).solve(method="soclcp_lbfgs", merit="psi4"), "only on K × K"),
    ],
)
def test_refused_calls(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
