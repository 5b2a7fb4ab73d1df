"""Inner products of one model may each need another way of comparing rows."""

import cvxpy as cp
import numpy as np
import pytest

import cvx_soclcp as soclcp
from tests.support.models import model

A = np.random.default_rng(0).standard_normal((3, 3))


def test_one_matrix_belongs_to_the_left_factor_and_one_to_the_right():
    x, z, u, v = (cp.Variable(3) for _ in range(4))
    prob = model(A.T @ x >= 0, z >= 0, x @ (A @ z) == 0, u >= 0, A @ v >= 0, (u @ A) @ v == 0)
    assert soclcp.translate(prob).cones == [1] * 6


def test_a_product_with_the_other_sign_is_not_blamed_for_a_bad_one():
    x, y, u = (cp.Variable(3) for _ in range(3))
    with pytest.raises(soclcp.InputError, match="constraint 3"):
        soclcp.translate(model(x >= 0, y >= 0, x @ (-y) == 0, x @ u == 0))
