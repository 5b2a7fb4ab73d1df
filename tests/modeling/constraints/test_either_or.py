"""Equations with a minimum are solved. Other either-ors are refused with a form that is right."""

import itertools
import re

import cvxpy as cp
import numpy as np
import pytest

import cvx_soclcp as soclcp
from cvx_soclcp import InputError, complements
from tests.support.models import close, model, solved, standard

MINIMA = {
    "plain": lambda x, y: cp.minimum(x, y) == 0,
    "reversed": lambda x, y: cp.Constant(0) == cp.minimum(y, x),
    "maximum": lambda x, y: cp.maximum(-x, -y) == 0,
    "shifted": lambda x, y: cp.minimum(x + 2, y + 2) == 2,
    "scaled": lambda x, y: 1 - 3 * cp.minimum(x, y) / 2 == 1,
    "projection": lambda x, y: x == cp.maximum(x - y, 0),
    "pos": lambda x, y: cp.pos(x - 0.1 * y) == x,
    "sliced": lambda x, y: cp.minimum(x, y)[::-1] == 0,
    "min on an axis": lambda x, y: cp.min(cp.vstack([x, y]), axis=0) == 0,
    "Zero": lambda x, y: cp.Zero(cp.minimum(x, y)),
}
NESTED = {
    "three": lambda x, y: cp.minimum(x + 1, x, y) == 0,
    "mixed by a matrix": lambda x, y: np.triu(np.ones((4, 4))) @ cp.minimum(x, y) == 0,
    "either sign": lambda x, y: cp.multiply(np.array([1, -1, 2, -2]), cp.minimum(x, y)) == 0,
    "parameter": lambda x, y: cp.Parameter(value=-2.0) * cp.minimum(x, y) == 0,
}


@pytest.mark.parametrize("spelling", MINIMA | NESTED)
def test_a_minimum_that_is_zero(spelling):
    A, q, expected = standard([1] * 4)
    x = cp.Variable(4)
    prob = solved((MINIMA | NESTED)[spelling](x, A @ x + q))
    close(x.value, expected)
    assert spelling in NESTED or soclcp.translate(prob).cones == [1] * 4


def test_minima_broadcast():
    X, t, target = cp.Variable((2, 3)), cp.Variable(), np.array([[-1.0, 2, 5], [3, -4, 0.5]])
    solved(cp.minimum(X, t) == np.minimum(target, 1), cp.maximum(X, t) == np.maximum(target, 1))
    close(X.value, target)
    solved(cp.minimum(X - target, cp.maximum(X - 2, X + 1)) == 0)
    close(X.value, np.maximum(target, -1))


def test_the_largest_entry():
    t = cp.Variable()
    solved(cp.max(t + np.array([3.0, -1, 7, 2, 5])) == 1)
    close(t.value, -6)


def test_the_middle_of_three_is_a_box():
    x, target = cp.Variable(3), np.array([-1, 0.5, 7])
    solved(cp.minimum(x, cp.maximum(x - 2, x - target)) == 0)
    close(x.value, [0, 0.5, 2])


EITHER_ORS = {
    "same sign": (lambda a, b: cp.multiply(a, b) >= 0, lambda a, b: a * b >= 0),
    "negated": (lambda a, b: -2 * cp.multiply(a, b) <= 0, lambda a, b: a * b >= 0),
    "opposite signs": (lambda a, b: cp.multiply(a, b) <= 0, lambda a, b: a * b <= 0),
    "one is zero": (lambda a, b: cp.multiply(a, b) == 0, lambda a, b: a * b == 0),
    "maximum": (lambda a, b: cp.maximum(a, b) >= 0, lambda a, b: max(a, b) >= 0),
}


@pytest.mark.parametrize("kind", EITHER_ORS)
def test_the_form_in_a_refusal_has_the_same_points(kind):
    written, holds = EITHER_ORS[kind]
    a, b, s, t = (cp.Variable(2) for _ in range(4))
    with pytest.raises(InputError, match="either-or") as refusal:
        soclcp.translate(model(written(a, b)))
    names = {"a": a, "b": b, "s": s, "t": t, "cp": cp, "complements": complements}
    pair, *sides = eval(re.search(r"\[complements.*\]", str(refusal.value))[0], names)
    for point in itertools.product((-1, 0, 1), repeat=2):
        a.value, b.value = (np.full(2, value) for value in point)
        fits = []
        for slacks in ((0, 9), (9, 0)):  # Larger slacks only help.
            s.value, t.value = (np.full(2, value) for value in slacks)
            fits.append(all(c.value() for c in [pair, *sides]))
        assert any(fits) == holds(*point)


@pytest.mark.parametrize("nonneg", [False, True])
def test_a_least_holding_is_an_either_or(nonneg):
    w = cp.Variable(3, nonneg=nonneg)
    with pytest.raises(InputError, match=r"complements\(s >= 0, t >= 0\)") as refusal:
        soclcp.translate(model(cp.multiply(w, w - 0.03) >= 0))
    assert "add x >= 0" not in str(refusal.value)
    for other in (cp.square(w) >= 0.03 * w, cp.abs(w) >= 1):
        with pytest.raises(InputError, match=r"complements\(s >= 0, t >= 0\)"):
            soclcp.translate(model(other))
