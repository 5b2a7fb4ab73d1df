"""`solve` on arrays: planted problems of every shape, with every algorithm and linear solver."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.random import default_rng
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from cvx_soclcp import Cone, CustomCone, ExtendedSOCLCP, InputError, solve, verify
from tests.support import planted
from tests.support.solving import CONES, every_algorithm, point_of

SEEDS = range(4)


def solved(problem, algorithm="auto", start=None, **options):
    result = solve(problem, algorithm, start, **options)
    assert result.status == "optimal", result
    assert planted.error_of(problem, result) <= 1e-8
    return result


def assert_is_planted(point, solution):
    np.testing.assert_allclose(np.concatenate(point), np.concatenate(solution), atol=1e-6)


def with_operators(problem, names):
    matrices = {name: getattr(problem, name) for name in "MNPE"}
    matrices |= {name: aslinearoperator(matrices[name]) for name in names}
    return ExtendedSOCLCP(r=problem.r, cones=problem.cones, omega=problem.omega, **matrices)


@every_algorithm
@pytest.mark.parametrize("p", [0, 4])
@pytest.mark.parametrize("cones", [CONES, [1] * 20, [3] * 50], ids=["mixed", "rays", "many"])
def test_a_strongly_monotone_problem_gives_its_only_solution(cones, p, algorithm):
    for seed in SEEDS:
        problem, solution = planted.square(default_rng(seed), cones, p)
        assert_is_planted(point_of(solved(problem, algorithm)), solution)


@every_algorithm
@pytest.mark.parametrize(
    "kind",
    [{"rank": 5, "skew": 0}, {"rank": 0}, {"degenerate": 0.3}, {"sides": Cone(2, 3, [3, 4])}],
    ids=["singular", "skew", "not strictly complementary", "side constraints"],
)
def test_harder_monotone_problems(kind, algorithm):
    for seed in SEEDS:
        solved(planted.square(default_rng(seed), CONES, p=2, **kind)[0], algorithm)


@every_algorithm
@pytest.mark.parametrize("inner", [None, 7, 40], ids=["no E", "thin E", "wide E"])
@pytest.mark.parametrize(
    "omega",
    [Cone(zero=12), Cone(nonneg=25), Cone(soc=[4, 2, 10]), Cone(3, 5, [3, 6])],
    ids=["zero", "nonneg", "soc", "mixed"],
)
def test_rectangular_problems(omega, inner, algorithm):
    for seed in SEEDS:
        solved(planted.rectangular(default_rng(seed), CONES, omega, 2, inner)[0], algorithm)


@every_algorithm
def test_more_equations_than_unknowns(algorithm):
    for seed in SEEDS:
        problem, solution = planted.rectangular(default_rng(seed), CONES, Cone(zero=70), p=3)
        assert_is_planted(point_of(solved(problem, algorithm)), solution)


@every_algorithm
def test_a_semidefinite_cone_is_stored_by_columns_of_its_upper_triangle(algorithm):
    """[[1, 0, z], [0, 1, 1], [z, 1, 1 + x]] ⪰ 0 means x ≥ z², and with z = 2, x ≤ 4 it is tight."""
    root = np.sqrt(2)
    M, P = [0, -1, 0, 0, 0, 0, 0, 1], [1, 0, 0, 0, 0, root, 0, 0]
    r = [2, -4, -1, 0, -1, 0, -root, -1]
    omega = Cone(zero=1, nonneg=1, psd=[3])
    problem = ExtendedSOCLCP(np.c_[M], np.zeros((8, 1)), r, [1], np.c_[P], omega=omega)
    result = solve(problem, algorithm)
    assert result.status == "optimal"
    assert_is_planted(point_of(result), ([4], [0], [2]))


@every_algorithm
def test_a_custom_cone_gives_the_answer_of_the_built_in_one(algorithm):
    problem, solution = planted.square(default_rng(0), CONES, p=2, sides=Cone(soc=[4]))
    zero = problem.omega.zero

    def project(u):
        return np.r_[np.zeros(zero), planted.project(u[zero:], [4])]

    omega = CustomCone(project, zero + 4)
    custom = ExtendedSOCLCP(problem.M, problem.N, problem.r, CONES, problem.P, omega=omega)
    result = solve(custom, algorithm)
    assert result.status == "optimal"
    assert_is_planted(point_of(result), solution)


@every_algorithm
def test_rows_and_blocks_in_other_units(algorithm):
    for rng in map(default_rng, SEEDS):
        problem, solution = planted.square(rng, CONES, p=3)
        other, back = planted.rescaled(rng, problem, decades=6)
        result = solve(other, algorithm)
        assert result.status == "optimal"
        assert_is_planted(back(result), solution)


@pytest.mark.parametrize("linear_solver", ["auto", "dense", "sparse", "iterative"])
def test_every_linear_solver(linear_solver):
    for rng in map(default_rng, SEEDS):
        square, _ = planted.square(rng, 5 * CONES, p=4, density=0.05)
        rectangular, _ = planted.rectangular(rng, CONES, Cone(3, 5, [3, 6]), p=2)
        for problem in square, rectangular:
            solved(problem, "newton", linear_solver=linear_solver)


@pytest.mark.parametrize("algorithm", ["auto", "pgd", "lbfgs"])
@pytest.mark.parametrize("names", ["M", "E", "MNPE"])
def test_linear_operators(names, algorithm):
    rng = default_rng(0)
    square, _ = planted.square(rng, CONES, p=2)
    rectangular, _ = planted.rectangular(rng, CONES, Cone(3, 5, [3, 6]), p=2, inner=20)
    for problem in square, rectangular:
        result = solve(with_operators(problem, names), algorithm)
        assert result.status == "optimal" and planted.error_of(problem, result) <= 1e-8


def test_what_a_linear_operator_cannot_do():
    problem = with_operators(ExtendedSOCLCP(1, -1, -1, [1]), "M")  # x + y = −1
    with pytest.raises(InputError, match="needs matrices"):
        solve(problem, "newton")
    result = solve(problem)
    assert (result.status, result.feasible) == ("solver_error", None)
    with pytest.raises(InputError, match="rmatvec"):
        ExtendedSOCLCP(LinearOperator((1, 1), matvec=np.negative), 1, 1, [1])


@every_algorithm
def test_one_large_cone_takes_memory_linear_in_its_size(algorithm):
    n, rng = 20_000, default_rng(0)
    A = sp.diags_array([-1.0, 3, -0.5], offsets=[-1, 0, 1], shape=(n, n))
    v = rng.standard_normal(n)
    x, y = planted.project(v, [n]), planted.project(-v, [n])
    problem = ExtendedSOCLCP(A, sp.eye_array(n), A @ x - y, [n])
    assert_is_planted(point_of(solved(problem, algorithm)), (x, y))
    tracemalloc.start()  # Only now, so that compiling is not traced.
    try:
        solve(problem, algorithm)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak <= 8 * 1000 * n


@every_algorithm
def test_a_start_at_the_solution_takes_no_iteration(algorithm):
    problem, solution = planted.square(default_rng(0), CONES, p=2)
    assert solved(problem, algorithm, solution).iterations == 0
    assert solved(problem, algorithm, solve(problem, tol=1e-11)).iterations == 0


@every_algorithm
def test_a_start_outside_the_cone_is_allowed_and_left_unchanged(algorithm):
    problem, solution = planted.square(default_rng(0), CONES, p=2)
    x, y = 100 * default_rng(1).standard_normal((2, problem.n))
    before = x.copy(), y.copy()
    assert_is_planted(point_of(solved(problem, algorithm, (x, y))), solution)
    assert np.array_equal((x, y), before)


@every_algorithm
@pytest.mark.parametrize("solution", [([1, 0], [0, 2]), ([0, 2], [1, 0])])
def test_a_start_picks_the_solution_near_it(solution, algorithm):
    problem = ExtendedSOCLCP(np.eye(2), -np.eye(2), [1, 2], [1, 1])  # x + y = (1, 2)
    assert_is_planted(point_of(solved(problem, algorithm, tuple(np.add(solution, 0.02)))), solution)


def test_a_start_from_a_nearby_problem_saves_iterations():
    rng = default_rng(0)
    problem, _ = planted.square(rng, [3] * 50)
    nearby = problem.with_r(problem.r * (1 + 1e-3 * rng.standard_normal(150)))
    assert solved(nearby, start=solve(problem)).iterations < solved(nearby).iterations


def test_warm_start_resumes_from_this_problems_last_point():
    problem, _ = planted.square(default_rng(0), CONES)
    cold = solved(problem, warm_start=True)
    assert solved(problem, warm_start=True).iterations == 0
    assert solved(problem).iterations == cold.iterations > 0
    assert solved(problem.with_r(problem.r), warm_start=True).iterations == cold.iterations


@pytest.mark.parametrize(
    "start, cause",
    [(np.zeros(2), "start must be"), (([0, 0], 0), "x has 2 entries"), ((0, np.nan), "finite")],
)
def test_a_bad_start_is_refused(start, cause):
    with pytest.raises(InputError, match=cause):
        solve(ExtendedSOCLCP(1, 1, 1, [1]), start=start)


@pytest.mark.parametrize("tol", [1e-4, 1e-12])
def test_tol_sets_the_accuracy(tol):
    problem, _ = planted.square(default_rng(0), CONES, p=2)
    result = solve(problem, tol=tol)
    assert result.status == "optimal"
    assert max(result.residual, planted.error_of(problem, result)) <= tol


@every_algorithm
def test_a_failure_is_a_status(algorithm):
    infeasible = solve(ExtendedSOCLCP(1, -1, -1, [1]), algorithm)  # x + y = −1
    assert (infeasible.status, infeasible.feasible) == ("infeasible", False)
    both_positive = ExtendedSOCLCP([[1], [0]], [[0], [-1]], [1, 1], [1], omega=Cone(nonneg=2))
    unsolved = solve(both_positive, algorithm)
    assert (unsolved.status, unsolved.feasible) == ("solver_error", True)
    assert "there is none" in unsolved.message


def test_verify_on_arrays():
    problem, (x, y, z) = planted.square(default_rng(0), CONES, p=2)
    assert verify(problem, (x, y, z)).ok and solved(problem, verify=True).verification.ok
    for point in (x, y, z + 1e-4), None:
        report = verify(problem, point)
        assert report.feasible and not report.ok


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_block_states(scale):
    """x − y = r, so x and y are the projections of r and −r."""
    r = scale * np.array([2, 1, 0, -2, 0, 1, 0, 3, 4, 1, 1, 0, 0])
    result = solved(ExtendedSOCLCP(np.eye(13), np.eye(13), r, [3, 3, 3, 3, 1]))
    assert result.block_states() == [
        ("interior", "zero"),
        ("zero", "interior"),
        ("boundary", "boundary"),
        ("boundary", "zero"),
        ("zero", "zero"),
    ]
