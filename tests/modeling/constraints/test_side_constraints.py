"""Convex constraints beside the complementarity, checked with CVXPY's own `violation`."""

import cvxpy as cp
import numpy as np
import pytest

from cvx_soclcp import complements
from tests.support.models import METHODS, close, model, solved

Q = np.array([[2.0, 0.5, 0], [0.5, 1, 0], [0, 0, 3]])
CENTER = np.array([2.0, 0.2, 1.0])
SIDES = {
    "abs": lambda x, s: cp.abs(x - s * CENTER) <= 0.5 * s,
    "norm1": lambda x, s: cp.norm1(x - s * CENTER) <= 0.5 * s,
    "norm_inf": lambda x, s: cp.norm_inf(x - s * CENTER) <= 0.5 * s,
    "two norms": lambda x, s: cp.norm(x - s * CENTER) + cp.norm(x[1:]) <= 1.5 * s,
    "pnorm": lambda x, s: cp.pnorm(x - s * CENTER, 4) <= 0.5 * s,
    "sum_squares": lambda x, s: cp.sum_squares(x - s * CENTER) <= 0.25 * s * s,
    "square": lambda x, s: cp.square(x - s * CENTER) <= 0.2 * s * x[0],
    "quad_form": lambda x, s: cp.quad_form(x - s * CENTER, Q) <= 0.25 * s * s,
    "quad_over_lin": lambda x, s: cp.quad_over_lin(x - s * CENTER, x[0]) <= 0.2 * s,
    "maximum": lambda x, s: cp.maximum(s - x[0], x[1], 0) + cp.pos(s - x[2]) <= 0.1 * s,
    "geo_mean": lambda x, s: cp.geo_mean(x[::2]) >= s,
    "min": lambda x, s: cp.min(x[::2]) >= s,
}


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("side", SIDES)
def test_convex_atoms_in_any_units(side, scale):
    x, y = cp.Variable(3), cp.Variable(3)
    solved(complements(x >= 0, y >= 0), y[1] + y[0] == scale, SIDES[side](x, scale))
    close(x.value * y.value / scale**2, np.zeros(3))
    x.value = x.value / scale
    assert np.max(SIDES[side](x, 1.0).violation()) < 1e-7


def test_powers_and_roots():
    x, y = cp.Variable(2), cp.Variable(2)
    sides = [
        cp.sqrt(x[0]) >= 2,
        cp.power(y[1], 3) <= 8,
        cp.inv_pos(y[1]) <= 0.6,
        cp.huber(x[0]) <= 9,
    ]
    solved(complements(x >= 0, y >= 0), sides)
    assert 4 - 1e-7 <= x.value[0] <= 5 + 1e-7 and 1 / 0.6 - 1e-7 <= y.value[1] <= 2 + 1e-7


@pytest.mark.parametrize("as_attribute", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_semidefinite(as_attribute, method):
    X = cp.Variable((3, 3), PSD=as_attribute, symmetric=not as_attribute)
    y = cp.Variable(3)
    sides = [X[0, 1] == 2, X[0, 0] + X[1, 1] <= 5, y[2] == 1] + ([] if as_attribute else [X >> 0])
    solved(complements(cp.diag(X) >= 0, y >= 0), sides, method=method)
    assert np.linalg.eigvalsh(X.value)[0] > -1e-7 and abs(X.value[2, 2]) < 1e-7
    assert np.array_equal(X.value, X.value.T)


def test_infeasible_semidefinite():
    X, x = cp.Variable((2, 2), symmetric=True), cp.Variable()
    prob = model(X >> 0, X[0, 1] == 2, cp.trace(X) <= 3, complements(x >= 0, x + X[0, 0] >= 0))
    prob.solve(method="soclcp")
    assert prob.status == "infeasible"


def test_structured_variables():
    D, x = cp.Variable((2, 2), diag=True), cp.Variable(2)
    S = cp.Variable((2, 2), sparsity=[(0, 1), (1, 1)])
    solved(complements(x >= 0, x >= [1, -1]), D @ np.ones(2) == x, cp.sum(S, axis=1) == x + 1)
    close(D.value, np.diag([1, 0]))
    close(S.value_sparse.toarray() if hasattr(S, "value_sparse") else S.value, [[0, 2], [0, 1]])


def test_infinite_bounds_restrict_nothing():
    x = cp.Variable(2)
    solved(complements(x >= 0, x >= 1), x <= [np.inf, 3], x >= -np.inf, cp.norm(x) <= np.inf)
    close(x.value, [1, 1])


def test_models_without_complementarity_or_without_rows():
    x, y = cp.Variable(2), cp.Variable(2)
    solved(x >= 1, cp.sum(x) == 2)
    close(x.value, [1, 1])
    solved(complements(x, y, cones=[2]))
    assert x.value @ y.value == 0
    solved(True)
