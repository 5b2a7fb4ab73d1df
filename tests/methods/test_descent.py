"""PGD's default descent: what it solves alone, what a step costs, its options and its handover."""

from fractions import Fraction

import numpy as np
import pytest

import cvx_soclcp as soclcp
from benchmarks.problems.forms import Case
from benchmarks.solvers import ours
from cvx_soclcp import ExtendedSOCLCP, Merit, forms
from cvx_soclcp.cones.lorentz import LorentzCones
from cvx_soclcp.paper import random_problem
from tests.support import planted
from tests.support.corpus import FOLDER
from tests.support.merits import CONES, merit_of
from tests.support.planted import project


def definite(seed=0, condition=10, cones=CONES):
    """A standard problem with a symmetric positive definite matrix, and its solution x."""
    rng = np.random.default_rng(seed)
    x, y = planted.complementary_pair(rng, cones)
    Q = np.linalg.qr(rng.standard_normal((len(x), len(x))))[0]
    A = Q * np.geomspace(1, 1 / condition, len(x)) @ Q.T
    return forms.standard(A, y - A @ x, cones).problem, x


def alone(problem, start=None, **options):
    return soclcp.solve(problem, "pgd", start, polish=False, history=True, **options)


@pytest.mark.parametrize("polish", [False, True])
@pytest.mark.parametrize("table", [1, 2, 3])
def test_pgd_is_the_only_stage_on_the_papers_families(table, polish):
    for seed in range(3):
        problem = random_problem(table, seed)
        result = soclcp.solve(problem, "pgd", polish=polish)
        assert (result.status, [stage.name for stage in result.stages]) == ("optimal", ["pgd"])
        assert result.iterations <= 150
        u = problem.E @ (problem.M @ result.x - problem.N @ result.y) - problem.r
        miss = u - project(u, problem.omega.soc or [1] * len(u))
        overlap = result.x - project(result.x - result.y, problem.cones)
        assert np.linalg.norm(miss) <= 1e-8 * np.linalg.norm(problem.r)
        assert np.linalg.norm(overlap) <= 1e-8 * np.linalg.norm(result.x)


@pytest.mark.skipif(not FOLDER.is_dir(), reason=f"there is no corpus at {FOLDER}")
def test_pgd_alone_solves_42_cases_of_the_corpus():
    solved = 0
    for case in map(Case.load, sorted(FOLDER.glob("*.npz"))):
        result = soclcp.solve(ours.builder(case)(), "pgd", polish=False, max_iters=3000)
        solved += result.status == "optimal" and ours.scored(case, 0, result).solved
    assert solved >= 42


@pytest.mark.parametrize("options", [{}, {"rho_growth": 1, "rho": 4}], ids=["accelerated", "plain"])
@pytest.mark.parametrize("seed", range(5))
def test_rounding_does_not_stop_the_line_search(seed, options):
    """At this tol f is 1e-24, and the rounding of a plain <x, y> is 1e-16."""
    problem, x = definite(seed, condition=2)
    result = alone(problem, tol=1e-12, merit="psi1", **options)
    assert result.status == "optimal" and result.x == pytest.approx(x, abs=1e-10)


def test_psi1_keeps_small_values_on_the_boundary():
    m = 10**7  # Pythagorean triples lie on the boundary exactly.
    x = [m * m + 1, m * m - 1, 2 * m]
    y = [m * m + 4, 4 - m * m, -4 * m]
    exact = Fraction(sum(a * b for a, b in zip(x, y, strict=True)), 2**94)
    value = merit_of("psi1", [3]).value(np.array(x) / 2.0**47, np.array(y) / 2.0**47)
    assert exact < 1e-13 and value == pytest.approx(float(exact), rel=1e-6, abs=0)


def test_acceleration_pays():
    problem, x = definite(condition=30)
    fast, plain = alone(problem), alone(problem, rho=4, rho_growth=1, max_iters=3000)
    assert fast.status == "optimal" and fast.x == pytest.approx(x, abs=1e-5)
    assert 4 * fast.iterations < plain.iterations


def test_each_gradient_takes_one_projection_and_a_point_in_the_cones(monkeypatch):
    calls = {"projections": -1, "gradients": 0}  # The scaling takes one too.

    def counted(function):
        def call(*arguments):
            calls["projections"] += 1
            return function(*arguments)

        return call

    def value(x, y):
        assert np.r_[x, y] == pytest.approx(project(np.r_[x, y], CONES * 2), abs=1e-13)
        return x @ y

    def gradient(x, y):
        calls["gradients"] += 1
        return y, x

    monkeypatch.setattr(LorentzCones, "project_pair", counted(LorentzCones.project_pair))
    problem = definite(condition=1e3)[0]
    result = alone(problem, merit=Merit(value, gradient), scale=False, max_iters=40)
    assert calls["projections"] == calls["gradients"] > result.iterations == 40


def test_a_stationary_point_of_psi1_is_not_the_end():
    """For the constraint y = 1, every (x, 0) with γx ≥ 1 is stationary."""
    problem = ExtendedSOCLCP([[0]], [[-1]], [1], [1])
    for x in 2, 50, 1000:
        assert alone(problem, ([x], [0]), merit="psi1").status != "optimal"
        result = alone(problem, ([x], [0]))
        assert result.iterations > 0 and np.r_[result.x, result.y] == pytest.approx(
            [0, 1], abs=1e-2
        )
        values = [row.objective for row in result.history]
        assert values == sorted(values, reverse=True)


def test_the_history_has_f_with_the_given_gamma():
    problem, rows = definite()[0], []
    alone(problem, gamma=0.3, scale=False, max_iters=15, callback=rows.append)
    for before, row in zip(rows, rows[1:], strict=False):
        violation = problem.M @ row.x - problem.N @ row.y - problem.r
        move = np.linalg.norm(np.r_[row.x - before.x, row.y - before.y])
        assert row.objective == pytest.approx(violation @ violation / 2 + 0.3 * row.x @ row.y)
        assert row.step * row.direction_norm == pytest.approx(move)


def test_epsilon_ends_the_descent():
    problem = definite()[0]
    rough, fine = (alone(problem, epsilon=epsilon).history for epsilon in (1e-2, 1e-5))
    assert 0 < len(rough) < len(fine) < alone(problem).iterations
    assert min(row.direction_norm for row in rough) > 1e-2


def test_the_options_of_rho():
    problem = definite()[0]
    assert alone(problem, rho=7).history[0].rho == 7
    assert max(row.rho for row in alone(problem, rho=0.1, rho_max=0.5).history) <= 0.5
    grown = alone(problem, rho=2, rho_growth=2, rho_max=10, max_iters=5).history
    assert [row.rho for row in grown] == [2, 4, 8, 10, 10]


@pytest.mark.parametrize(
    "options",
    [{"rho": 1e-6}, {"rho": 1e6}, {"memory": 1}, {"beta": 0.1}, {"sigma": 0.45}, {"scale": False}],
    ids=str,
)
def test_each_option_changes_the_path_but_not_the_solution(options):
    problem, x = definite()
    result = alone(problem, **{"rho": 0.1} | options)  # With so small a ρ, steps get shortened.
    assert result.status == "optimal" and result.x == pytest.approx(x, abs=1e-6)
    assert result.history != alone(problem, rho=0.1).history


def test_pgd_hands_over_early_when_it_is_off_course():
    problem, x = definite(condition=1e6, cones=[3] * 20)
    result = soclcp.solve(problem, "pgd")
    first, *finish = result.stages
    assert first.name == "pgd" and first.iterations < 100 and finish
    assert result.status == "optimal" and result.x == pytest.approx(x, abs=1e-4)
