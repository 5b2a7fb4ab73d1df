"""Monotone problems whose solutions are far larger than their constants, or in other units."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

from cvx_soclcp import Cone, ExtendedSOCLCP, complements, solve, verify
from tests.support import planted
from tests.support.models import model


def lcp(A, b):
    return ExtendedSOCLCP(A, sp.eye_array(len(b)), -b, [1] * len(b))


def beam(n):
    second_difference = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    return second_difference @ second_difference


def beam_deflection(n):
    """The solution of beam(n) x = 1."""
    i = np.arange(1.0, n + 1)
    return i * (n + 1 - i) * ((n + 1) ** 2 + i * (n + 1 - i) + 1) / 24


def test_a_solution_a_million_times_the_load():
    result = solve(lcp(beam(100), -np.ones(100)))
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, beam_deflection(100), rtol=1e-6)


def test_a_solution_whose_rounding_exceeds_tol_times_the_load():
    result = solve(lcp(beam(400), -np.ones(400)), restarts=0)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, beam_deflection(400), rtol=1e-8)


def test_verify_does_not_call_a_far_solution_infeasible():
    A, exact = beam(400), beam_deflection(400)
    x = cp.Variable(400, value=exact)
    reports = (
        verify(model(complements(x >= 0, A @ x >= 1))),
        verify(lcp(A, -np.ones(400)), (exact, np.zeros(400)), tol=1e-5),
    )
    assert all(report.ok for report in reports), reports


def test_far_values_that_solve_nothing_do_not_hide_infeasibility():
    x = cp.Variable(value=1e30)
    assert verify(model(complements(x >= 0, -x >= 1))).feasible is False


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("cost_unit, amount_unit", [(1, 1), (1e9, 1e-9), (1e-9, 1e9)])
def test_a_linear_program_with_positive_costs_in_any_units(seed, cost_unit, amount_unit):
    rng = np.random.default_rng(seed)
    n, m = 40, (1, 10, 30)[seed % 3]
    B = rng.standard_normal((m, n)) * 10 ** rng.uniform(-2, 0, (m, n))
    c, b = 10 ** rng.uniform(-2, 2, n), B @ 10 ** rng.uniform(-2, 2, n)
    M, N = np.vstack([B, np.zeros((n, n))]), np.eye(m + n, n, -m)
    P, r = np.vstack([np.zeros((m, m)), -B.T]), np.r_[amount_unit * b, -cost_unit * c]
    result = solve(ExtendedSOCLCP(M, N, r, [1] * n, P))
    assert result.status == "optimal"
    assert c @ result.x / amount_unit == pytest.approx(linprog(c, A_eq=B, b_eq=b).fun, rel=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_side_constraints_choose_among_the_solutions_of_a_singular_core(seed):
    rng = np.random.default_rng(seed)
    sides = Cone(zero=1, nonneg=3, soc=[3])
    problem, _ = planted.square(rng, [1, 3, 4] * 15, sides=sides, rank=20, skew=0, density=0.04)
    result = solve(problem)
    assert result.status == "optimal"
    assert planted.error_of(problem, result) < 1e-7


@pytest.mark.parametrize("unit", [1e-6, 1e-13, 1e-20, 1e-40])
def test_a_variable_fixed_at_zero_does_not_make_the_rest_of_its_row_noise(unit):
    # y = x + z0 − 1, z1 = unit·(x + 2 z0 − 1.5) and z1 = 0.
    M, N, P = [[1], [unit], [0]], [[1], [0], [0]], [[1, 0], [2 * unit, -1], [0, 1]]
    result = solve(ExtendedSOCLCP(M, N, [1, 1.5 * unit, 0], [1], P))
    assert result.status == "optimal"
    assert result.x[0] == pytest.approx(0.5) and result.z[0] == pytest.approx(0.5)


def test_a_far_solution_in_hand_is_not_said_to_be_none():
    result = solve(lcp(np.eye(30) - 2 * np.eye(30, k=-1), -np.ones(30)))
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, 2.0 ** np.arange(1, 31) - 1, rtol=1e-4)


@pytest.mark.parametrize("unit", [1e-6, 1e-20])
def test_the_multipliers_of_a_box_do_not_make_their_row_noise(unit):
    # −1 ≤ z ≤ 1 ⊥ unit·(z − 0.5), with the two multipliers as y.
    M, N, P = [[0, 0], [1, 0], [0, 1]], [[1, -1], [0, 0], [0, 0]], [[unit], [-1], [1]]
    result = solve(ExtendedSOCLCP(M, N, [0.5 * unit, 1, 1], [1, 1], P))
    assert result.status == "optimal" and result.z[0] == pytest.approx(0.5)


def test_noise_beside_a_lone_variable_stays_noise():
    # y = x − 1 and z + 1e-18 x = 2.
    result = solve(ExtendedSOCLCP([[1], [1e-18]], [[1], [0]], [1, 2], [1], [[0], [1]]))
    assert result.status == "optimal"
    assert (result.x[0], result.z[0]) == pytest.approx((1, 2))


def test_a_variable_in_tiny_units_that_a_box_refers_to():
    # 0 ≤ z0 ≤ 1e9 ⊥ z1, where z1 = 1e-18 z0 − 0.5e-9.
    M, N = [[0, 0], [0, 0], [1, 0], [0, 1]], [[0, 0], [1, -1], [0, 0], [0, 0]]
    P = [[1e-18, -1], [0, 1], [-1, 0], [1, 0]]
    result = solve(ExtendedSOCLCP(M, N, [0.5e-9, 0, 0, 1e9], [1, 1], P))
    assert result.status == "optimal" and result.z[0] == pytest.approx(0.5e9)


def test_a_point_at_the_level_of_rounding_is_not_started_again():
    problem, _ = planted.square(np.random.default_rng(0), [3] * 50)
    result = solve(problem, tol=1e-30)
    assert result.status == "optimal_inaccurate" and planted.error_of(problem, result) < 1e-8
    assert {stage.name for stage in result.stages} == {"interior point", "newton"}
