"""Algorithm 4.1's invariants and its rate, the history, the callback, and any side cone."""

import numpy as np
import pytest
from scipy.optimize import isotonic_regression

import cvx_soclcp as soclcp
from cvx_soclcp import Cone, CustomCone, ExtendedSOCLCP, InputError, forms
from cvx_soclcp.paper import random_problem
from tests.support import planted
from tests.support.merits import CONES, VARIANTS, loose_problem, merit_of
from tests.support.planted import onto_side, project


def iterates(problem, algorithm="pgd", **options):
    rows = []
    return soclcp.solve(problem, algorithm, callback=rows.append, **options), rows


@pytest.mark.parametrize("merit, blockwise", VARIANTS)
@pytest.mark.parametrize("options", [{"preset": "paper"}, {"polish": False}], ids=["paper", "own"])
def test_the_invariants(merit, blockwise, options):
    problem, sigma = random_problem(n=80), 0.1 if "preset" in options else 1e-4
    _, rows = iterates(problem, merit=merit, blockwise=blockwise, max_iters=40, **options)
    assert len(rows) > 5
    for row in rows:
        for v in row.x, row.y:
            assert np.linalg.norm(v - project(v, problem.cones)) <= 1e-13 * np.linalg.norm(v)
        assert row.slope <= -row.rho * row.direction_norm**2 / 2  # (29)
        assert 0 < row.step <= 1 and np.log2(row.step) % 1 == 0
    for before, row in zip(rows, rows[1:], strict=False):
        assert row.objective < before.objective
        assert row.objective <= before.objective + sigma * row.step * row.slope  # (32)


def test_the_history_describes_the_iterates():
    problem = loose_problem()
    result, rows = iterates(problem, preset="paper", history=True, max_iters=20)
    assert [row.number for row in result.history] == list(range(1, result.iterations + 1))
    assert [row._replace(x=None, y=None, z=None) for row in rows] == result.history
    for before, row in zip(rows, rows[1:], strict=False):
        u = problem.M @ row.x - problem.N @ row.y + problem.P @ row.z - problem.r
        violation = np.linalg.norm(u - project(u, [1, 1, 3]))
        move = np.r_[row.x - before.x, row.y - before.y, row.z - before.z]
        f = violation**2 / 2 + 1e5 * merit_of("psi4").value(row.x, row.y)
        expected = f, violation, row.x @ row.y, np.linalg.norm(move)
        found = row.objective, row.feasibility, row.gap, row.step * row.direction_norm
        assert found == pytest.approx(expected, rel=1e-7, abs=1e-12)
    assert (rows[-1].residual, rows[-1].objective) == pytest.approx(
        (result.residual, result.objective)
    )


def test_there_is_no_history_unless_it_is_asked_for():
    assert soclcp.solve(loose_problem()).history == []


@pytest.mark.parametrize("algorithm", ["auto", "pgd", "lbfgs", "newton"])
def test_the_history_covers_every_stage(algorithm):
    problem, _ = planted.square(np.random.default_rng(0), CONES)
    result = soclcp.solve(problem, algorithm, history=True)
    stages = [stage.name for stage in result.stages for _ in range(stage.iterations)]
    assert [row.stage for row in result.history] == stages
    assert result.history[-1].residual <= 1e-8


@pytest.mark.parametrize("algorithm", ["auto", "pgd", "lbfgs", "newton"])
def test_a_callback_stops_the_run(algorithm):
    problem, _ = planted.square(np.random.default_rng(0), CONES)
    result = soclcp.solve(problem, algorithm, callback=lambda row: row.number == 2)
    assert (result.status, result.iterations) == ("user_limit", 2)
    assert "callback" in result.message


def test_a_callback_cannot_spoil_the_iterate():
    plain = soclcp.solve(loose_problem(), "pgd")
    watched = soclcp.solve(loose_problem(), "pgd", callback=lambda row: row.x.fill(np.nan))
    assert np.array_equal(plain.x, watched.x)


@pytest.mark.parametrize("merit", ["fb", "implicit_lagrangian"])
def test_the_rate_is_linear_on_a_well_posed_problem(merit):
    """Theorem 4.2, for a strongly monotone problem with a strictly complementary solution."""
    rng = np.random.default_rng(0)
    x, y = planted.complementary_pair(rng, CONES)
    A = np.eye(len(x)) + planted.monotone_matrix(rng, len(x)) / 4
    options = {"preset": "paper", "gamma": 1, "rho": 8, "rho_growth": 1, "epsilon": 1e-11}
    _, rows = iterates(forms.standard(A, y - A @ x, CONES).problem, merit=merit, **options)
    values = np.array([row.objective for row in rows])
    errors = np.array([np.linalg.norm(np.r_[row.x - x, row.y - y]) for row in rows])
    assert errors[-1] < 1e-8
    ratios = (values[1:] / values[:-1])[len(rows) // 2 :]
    assert ratios.max() < 0.99 and np.ptp(ratios) < 0.01  # f is Q-linear.
    assert (errors <= 10 * errors[0] * ratios.max() ** (np.arange(len(rows)) / 2)).all()


ASCENDING = CustomCone(lambda u: isotonic_regression(u).x, 6)


@pytest.mark.parametrize("algorithm", ["auto", "pgd", "lbfgs", "newton"])
@pytest.mark.parametrize("omega", [Cone(psd=[3]), Cone(1, 1, [3], [2, 2]), ASCENDING])
def test_any_closed_convex_side_cone(omega, algorithm):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        M, N = rng.standard_normal((2, omega.size, sum(CONES)))
        x, y = planted.complementary_pair(rng, CONES)
        r = M @ x - N @ y - onto_side(omega, rng.standard_normal(omega.size))
        result = soclcp.solve(ExtendedSOCLCP(M, N, r, CONES, omega=omega), algorithm)
        u = M @ result.x - N @ result.y - r
        assert result.status == "optimal" and u == pytest.approx(onto_side(omega, u), abs=1e-6)
        assert result.x == pytest.approx(project(result.x - result.y, CONES), abs=1e-7)


def corner_problem(corner):
    """[[x, 1], [1, corner − y]] ⪰ 0 and x ≤ 1/2, which need corner − y ≥ 2."""
    M, N = [[-1], [1], [0], [0]], [[0], [0], [0], [1]]
    return ExtendedSOCLCP(M, N, [-0.5, 0, -np.sqrt(2), -corner], [1], omega=Cone(0, 1, (), [2]))


def test_clarabel_checks_a_semidefinite_cone():
    result = soclcp.solve(corner_problem(2.5), verify=True)
    assert (result.status, result.feasible, result.y[0]) == ("optimal", True, 0)
    assert 0.4 - 1e-7 <= result.x[0] <= 0.5 + 1e-7
    assert soclcp.solve(corner_problem(1.9)).status == "infeasible"


def test_clarabel_says_that_it_cannot_check_a_custom_cone():
    nothing = np.zeros((6, 1))
    result = soclcp.solve(ExtendedSOCLCP(nothing, nothing, range(6), [1], omega=ASCENDING))
    assert (result.status, result.feasible) == ("solver_error", None)
    assert "cannot check a cone that is given by its projection" in result.message


def test_a_projection_onto_something_else_is_refused():
    interval = CustomCone(lambda u: np.clip(u, 1, 2), 1)
    with pytest.raises(InputError, match="not the Euclidean projection"):
        soclcp.solve(ExtendedSOCLCP(1, 1, 5, [1], omega=interval))
