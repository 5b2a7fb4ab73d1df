"""Problems from the literature, from their usual starts."""

import cvxpy as cp
import numpy as np
import pytest

from cvx_soclcp import box_complements, complements, optimizes, verify
from tests.support.models import close, model

STARTS = [None, [0] * 4, [1] * 4, [100] * 4, [1, 0, 1, 0], [1, 0, 0, 0], [0, 1, 1, 0], [0, 1, 0, 1]]
DEGENERATE = [np.sqrt(1.5), 0, 0, 0.5]
both_methods = pytest.mark.parametrize("method", ["soclcp", "soclcp_pgd"])


def solve(x, start, method, *constraints):
    prob = model(*constraints)
    x.value = None if start is None else np.array(start, float)
    prob.solve(method=method, warm_start=True)
    assert prob.status == "optimal" and verify(prob).ok
    return x.value


@both_methods
@pytest.mark.parametrize("start", STARTS, ids=str)
@pytest.mark.parametrize("is_josephys", [False, True])
def test_kojima_and_shindo_and_josephy(is_josephys, start, method):
    a, b, c, d = x = cp.Variable(4)
    F = [
        3 * a**2 + 2 * a * b + 2 * b**2 + c + 3 * d - 6,
        2 * a**2 + a + b**2 + (3 if is_josephys else 10) * c + 2 * d - 2,
        3 * a**2 + a * b + 2 * b**2 + 2 * c + (3 * d - 1 if is_josephys else 9 * d - 9),
        a**2 + 3 * b**2 + 2 * c + 3 * d - 3,
    ]
    found = solve(x, start, method, complements(x >= 0, cp.hstack(F) >= 0))
    close(found, DEGENERATE if is_josephys or found[3] > 0.25 else [1, 0, 3, 0])


@both_methods
@pytest.mark.parametrize("start", [None, 0, 3])
def test_billups(start, method):
    x = cp.Variable(nonneg=True)
    close(solve(x, start, method, complements(x, (x - 1) ** 2 - 1.01)), 1 + np.sqrt(1.01))


@both_methods
@pytest.mark.parametrize("start", [None, [0] * 5, [10] * 5], ids=str)
def test_murphy_sherali_and_soyster(start, method):
    q, firms = cp.Variable(5, nonneg=True), []
    price = (5000 / cp.sum(q)) ** (1 / 1.1)
    for own, c, b in zip(q, (10, 8, 6, 4, 2), (1.2, 1.1, 1, 0.9, 0.8), strict=True):
        cost = c * own + b / (1 + b) * 5 ** (-1 / b) * own ** (1 + 1 / b)
        firms.append(optimizes(own, cp.Problem(cp.Maximize(price * own - cost))))
    with pytest.warns(UserWarning, match="first-order conditions only.* and of 4 more"):
        found = solve(q, start, method, firms)
    close(found, [36.932511, 41.818142, 43.706579, 42.659240, 39.178953])


@both_methods
@pytest.mark.parametrize("start", [None, [0] * 5, [-1] * 5], ids=str)
def test_kanzows_exponential(start, method):
    x = cp.Variable(5)
    gap = x - np.arange(-1.0, 4)
    F = 2 * gap * cp.exp(cp.sum_squares(gap))
    close(solve(x, start, method, complements(x >= 0, F >= 0)), [0, 0, 1, 2, 3])


@both_methods
def test_mathiesens_economy(method):
    activity, p = cp.Variable(), cp.Variable(3)
    technology, endowment, shares = np.array([[1.0, -1, -1], [0, 5, 3], [0.9, 0.1, 0]])
    excess = activity * technology + endowment - shares * (endowment @ p) / p
    markets = box_complements(p, excess, [0, 1, 0], [None, 1, None])
    profits = complements(activity >= 0, technology @ p <= 0)
    close(solve(p, None, method, markets, profits), [6, 1, 5])
    close(activity.value, 3)


@both_methods
@pytest.mark.parametrize("start", [[100] * 4, [100, 1, 15, 4], [3, 6e12, 1e12, 5e12]], ids=str)
def test_the_modified_economy_has_no_equilibrium_at_infinite_prices(start, method):
    a, b, c, d = x = cp.Variable(4)
    F = [c + d - b, a - (4.5 * c + 2.7 * d) / (b + 1), 5 - a - (0.5 * c + 0.3 * d) / (c + 1), 3 - a]
    close(solve(x, start, method, complements(x >= 0, cp.hstack(F) >= 0))[1:], 0)


@both_methods
def test_hayashi_yamashita_and_fukushimas_cone(method):
    x = cp.Variable(3)
    F = cp.multiply([0.07, 0.04, 0.03], x**3) - np.array([4, 3.93, 5.72])
    close(
        solve(x, None, method, complements(cp.SOC(x[0], x[1:]), cp.norm(F[1:]) <= F[0])), [5, 3, 4]
    )
