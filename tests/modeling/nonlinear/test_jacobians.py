"""Each smooth atom's value against CVXPY's, and its derivatives against finite differences."""

import cvxpy as cp
import numpy as np
import pytest

from cvx_soclcp.modeling.expressions.columns import Column
from cvx_soclcp.modeling.expressions.smooth_maps import SmoothMaps
from cvx_soclcp.modeling.expressions.tape import Tape
from cvx_soclcp.support import csr
from tests.support.models import close

X = cp.Variable((2, 3))
x, y = X[0], X[1]
A = np.array([[2.0, 1, 0], [1, 3, -1], [0, -1, 2]])
p = cp.Parameter(3, value=np.array([1.0, -2, 3]))
ATOMS = {
    **{f"power {k}": lambda k=k: (x + y) ** k for k in (2, 3, 4, 0.5, 1.7, 1 / 1.1, -1, -2.5)},
    **{
        name: lambda name=name: getattr(cp, name)(x + 2 * y)
        for name in [
            "exp",
            "log",
            "log1p",
            "sqrt",
            "entr",
            "logistic",
            "xexp",
            "inv_pos",
            "square",
            "sum_squares",
            "prod",
        ]
    },
    **{
        name: lambda name=name: getattr(cp.nlp, name)(x - y / 2)
        for name in ["sin", "cos", "tan", "sinh", "tanh", "asinh", "atanh", "normcdf"]
        if hasattr(getattr(cp, "nlp", None), name)
    },
    "odd power of a negative": lambda: (-x) ** 3,
    "parameter as exponent": lambda: cp.power(x, cp.Parameter(value=2.5)),
    "quotient": lambda: x / y,
    "quotient by a scalar": lambda: X / cp.sum(y),
    "scalar over a vector": lambda: x[0] / y,
    "constant over a vector": lambda: np.arange(3.0) / -y,
    "multiply": lambda: cp.multiply(x, cp.multiply(y, x)),
    "scalar times matrix": lambda: x[1] * X,
    "inner product": lambda: cp.exp(x) @ (A @ y),
    "matrix product": lambda: X.T @ cp.log(X),
    "matrix times vector": lambda: X @ y,
    "parameters": lambda: cp.multiply(p, cp.exp(x + p)) + y / p,
    "log_sum_exp": lambda: cp.log_sum_exp(X),
    "log_sum_exp by columns": lambda: cp.log_sum_exp(X, axis=0),
    "log_sum_exp by rows": lambda: cp.log_sum_exp(X, axis=1, keepdims=True),
    "log_sum_exp of large numbers": lambda: cp.log_sum_exp(x + 1000),
    "logistic of large numbers": lambda: cp.logistic(x + 1000),
    "prod by rows": lambda: cp.prod(X, axis=1),
    "geo_mean": lambda: cp.geo_mean(x + y),
    "weighted geo_mean": lambda: cp.geo_mean(x, [1, 2, 5]),
    "quad_form": lambda: cp.quad_form(cp.log(x), A),
    "quad_over_lin": lambda: cp.quad_over_lin(x, y[0]),
    "rel_entr": lambda: cp.rel_entr(x, y),
    "kl_div": lambda: cp.kl_div(x, y[0]),
    "linear atoms": lambda: cp.cumsum(cp.hstack([cp.exp(x)[::-1], cp.diag(X @ X.T)])) / 3,
    "nested": lambda: cp.log(cp.sum(cp.sqrt(x / y))) * cp.exp(-x) ** 1.5,
}
POINT = np.array([0.3, 0.9, 0.7, 0.4, 0.55, 0.8])


def differences(function, point, step=1e-5):
    moves = step * np.eye(len(point))
    return np.array([function(point + d) - function(point - d) for d in moves]).T / (2 * step)


def compiled(maps, rows):
    """The rows and their Jacobian, as functions of X's entries."""
    tape = Tape(maps, rows, csr.zeros(0, 0))
    is_variable = maps.columns.kinds[tape.inputs] == Column.VARIABLE
    seed = csr.partial_selection(is_variable, np.arange(X.size), X.size, np.ones(X.size))

    def inputs(point):
        return maps.columns.data()[tape.inputs] + seed.to_scipy() @ point

    return (
        lambda point: tape.values(inputs(point)),
        lambda point: tape.jacobian(inputs(point), seed).to_scipy().toarray(),
    )


def by_cvxpy(expr):
    def value(point):
        X.value = point.reshape(X.shape, order="F")
        return np.ravel(expr.value, "F")

    return value


@pytest.mark.parametrize("name", ATOMS)
def test_values_and_two_derivatives(name):
    expr, maps = ATOMS[name](), SmoothMaps()
    value, jacobian = compiled(maps, maps.rows(expr))
    close(value(POINT), by_cvxpy(expr)(POINT), 1e-13)
    close(jacobian(POINT), differences(by_cvxpy(expr), POINT))

    weights = np.cos(np.arange(expr.size))
    total = maps.rows(weights @ cp.vec(expr, order="F"))
    gradient, hessian = compiled(maps, csr.take(maps.gradient(total), maps.rows(X).indices))
    close(gradient(POINT), weights @ jacobian(POINT), 1e-13)
    np.testing.assert_allclose(hessian(POINT), differences(gradient, POINT), 1e-6, 1e-8)
