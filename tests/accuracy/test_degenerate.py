"""Problems that are singular, empty in part or badly scaled, under every algorithm."""

import numpy as np
import pytest
import scipy.sparse as sp

import cvx_soclcp as soclcp
from cvx_soclcp import Cone, ExtendedSOCLCP
from tests.support import planted
from tests.support.models import close

CONES = [1, 3, 1, 2, 5, 3]
SIDES = Cone(nonneg=3, soc=[3, 4])
# Each has a planted solution.
FAMILIES = {
    "strongly monotone": lambda rng: planted.square(rng, CONES, p=2),
    "singular": lambda rng: planted.square(rng, CONES, rank=4, skew=0),
    "sparse": lambda rng: planted.square(rng, 3 * CONES, p=3, density=0.1),
    "side constraints": lambda rng: planted.square(rng, CONES, p=2, sides=SIDES),
    "rectangular": lambda rng: planted.rectangular(rng, CONES, Cone(2, 3, [3]), p=2, inner=9),
}


@pytest.fixture(params=["auto", "pgd", "lbfgs", "newton"])
def solve(request):
    def solve(problem):
        result = soclcp.solve(problem, request.param)
        assert result.status == "optimal", result
        return result

    return solve


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


@pytest.fixture(params=FAMILIES)
def problem(request, rng):
    return FAMILIES[request.param](rng)[0]


def with_equations(problem, weights):
    """The problem with further equations: these combinations of the ones that it has."""
    old, rows = problem.omega, len(problem.r)
    mix = sp.vstack([sp.csr_array(weights) @ sp.eye_array(old.zero, rows), sp.eye_array(rows)])
    M, N, P = (mix @ problem.E @ B for B in (problem.M, problem.N, problem.P))
    omega = Cone(len(weights) + old.zero, old.nonneg, old.soc)
    return ExtendedSOCLCP(M, N, mix @ problem.r, problem.cones, P, omega=omega)


def test_r_is_zero(solve, problem):
    homogeneous = problem.with_r(0 * problem.r)
    assert planted.error_of(homogeneous, solve(homogeneous)) < 1e-12


def test_zero_rows(solve, problem):
    result = solve(with_equations(problem, np.zeros((3, problem.omega.zero))))
    assert planted.error_of(problem, result) < 1e-7


def test_repeated_and_dependent_rows(solve, problem):
    rows = problem.omega.zero
    result = solve(with_equations(problem, np.vstack([np.eye(rows), np.ones(rows)])))
    assert planted.error_of(problem, result) < 1e-7


@pytest.mark.parametrize(
    ("constants", "omega", "status"),
    [
        ([1], Cone(zero=2), "infeasible"),
        ([1e-12], Cone(zero=2), "infeasible"),
        ([1], Cone(zero=1, nonneg=1), "infeasible"),
        ([-1], Cone(zero=1, nonneg=1), "optimal"),
        ([-1, 2], Cone(zero=1, soc=[2]), "infeasible"),
        ([-2, 2], Cone(zero=1, soc=[2]), "optimal"),
    ],
)
def test_a_zero_row_is_decided_by_its_constant(constants, omega, status):
    column = np.eye(omega.size, 1)
    problem = ExtendedSOCLCP(column, column, [1, *constants], [1], omega=omega)
    assert soclcp.solve(problem).status == status


def test_repeated_rows_that_disagree_are_infeasible():
    problem = ExtendedSOCLCP([[1], [1]], [[1], [1]], [1, 1.01], [1])
    assert soclcp.solve(problem).status == "infeasible"


@pytest.mark.parametrize("P", [None, [], np.zeros((3, 0)), sp.csr_array((3, 0)), np.zeros((3, 2))])
def test_p_is_empty_or_zero(solve, P):
    r = np.array([1.0, 3, 4])
    result = solve(ExtendedSOCLCP(np.eye(3), np.eye(3), r, [3], P))
    close(result.x, planted.project(r, [3]))
    assert len(result.z) == (0 if P is None else np.shape(P)[-1])


def test_no_rows(solve):
    empty = np.zeros((0, sum(CONES)))
    problem = ExtendedSOCLCP(empty, empty, [], CONES)
    assert planted.error_of(problem, solve(problem)) < 1e-12


def test_no_cones(solve):
    empty = np.zeros((2, 0))
    close(solve(ExtendedSOCLCP(empty, empty, [3, 1], [], P=[[1, 1], [1, -1]])).z, [2, 1])


@pytest.mark.parametrize(
    ("M", "N", "r", "expected"),
    [
        (2, 1, 6, [3, 0]),
        (2, 1, -6, [0, 6]),
        (2, 1, 0, [0, 0]),
        (0, 1, -6, [0, 6]),
        (2, 0, 6, [3, 0]),
    ],
)
def test_a_single_ray(solve, M, N, r, expected):
    result = solve(ExtendedSOCLCP(M, N, r, 1))
    close(np.r_[result.x, result.y], expected)


@pytest.mark.parametrize("rank", [None, 4])
@pytest.mark.parametrize("share", [0.3, 0.7])
def test_no_strict_complementarity(solve, rng, share, rank):
    problem, (x, _, _) = planted.square(rng, 2 * CONES, degenerate=share, rank=rank)
    result = solve(problem)
    assert planted.error_of(problem, result) < 1e-7
    if rank is None:
        close(result.x, x, 1e-5)


def test_an_unbounded_solution_set(solve, rng):
    """A kills the planted x, so each positive multiple of x is a solution too."""
    x, y = planted.complementary_pair(rng, CONES)
    away = np.eye(len(x)) - np.outer(x, x) / (x @ x)
    A = away @ planted.monotone_matrix(rng, len(x)) @ away
    problem = ExtendedSOCLCP(A, np.eye(len(x)), -y, CONES)
    assert planted.error(problem, 1e3 * x, y, np.zeros(0)) < 1e-9
    result = solve(problem)
    assert planted.error_of(problem, result) < 1e-7
    assert np.linalg.norm(result.x) < 1e4 * np.linalg.norm(y)


def test_rows_and_blocks_scaled_from_a_millionth_to_a_million(solve, problem, rng):
    scaled, to_original = planted.rescaled(rng, problem, decades=6)
    assert planted.error(problem, *to_original(solve(scaled))) < 1e-6


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_r_times_a_factor(solve, problem, factor):
    scaled = problem.with_r(factor * problem.r)
    assert planted.error_of(scaled, solve(scaled)) < 1e-7


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_all_data_times_a_factor(solve, problem, factor):
    M, N, P, r = (factor * part for part in (problem.M, problem.N, problem.P, problem.r))
    scaled = ExtendedSOCLCP(M, N, r, problem.cones, P, problem.E, problem.omega)
    assert planted.error_of(problem, solve(scaled)) < 1e-7


@pytest.mark.parametrize("factor", [1e-9, 1, 1e9])
def test_a_failure_keeps_its_status_at_any_scale(factor):
    def status(r, N):  # x ≥ r[0] and −N·y ≥ r[1].
        problem = ExtendedSOCLCP([[1], [0]], [[0], [N]], factor * r, [1], omega=Cone(nonneg=2))
        return soclcp.solve(problem).status

    assert status(np.ones(2), N=1) == "infeasible"
    assert status(np.ones(2), N=-1) == "solver_error"
