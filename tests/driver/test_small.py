"""The small path gives the general path's answers, and leaves to it what it does not solve."""

import numpy as np
import pytest

from cvx_soclcp import Cone, ExtendedSOCLCP, forms, solve
from cvx_soclcp.data.settings import Settings
from cvx_soclcp.driver import solve as driver
from cvx_soclcp.driver.check import Check
from cvx_soclcp.driver.small.attempt import solve_if_small
from cvx_soclcp.support.compiled import clock
from cvx_soclcp.systems.workspace import Workspace
from tests.support import planted


@pytest.fixture
def generally(monkeypatch):
    def generally(problem, **options):
        with monkeypatch.context() as patch:
            patch.setattr(driver, "solve_if_small", lambda *_: None)
            return solve(problem, **options)

    return generally


def point_of(result):
    return np.r_[result.x, result.y, result.z]


def is_taken(problem, start=None):
    return solve_if_small(problem, start, Settings()) is not None


def work_of(result):
    return [(stage.name, stage.iterations, stage.evaluations) for stage in result.stages]


@pytest.mark.parametrize("decades", [0, 6])
@pytest.mark.parametrize("seed", range(25))
def test_both_paths_take_the_same_steps_to_the_same_point(generally, seed, decades):
    rng = np.random.default_rng(seed)
    cones = rng.choice([1, 1, 2, 3, 6], rng.integers(1, 9)).tolist()
    problem = planted.square(rng, cones, p=seed % 4)[0]
    problem = planted.rescaled(rng, problem, decades)[0]
    start = None
    for scenario in problem, problem.with_r(1.01 * problem.r), problem.with_r(-problem.r):
        assert is_taken(scenario, None if start is None else point_of(start))
        small, general = solve(scenario, start=start), generally(scenario, start=start)
        assert small.status == general.status == "optimal" and work_of(small) == work_of(general)
        units = general.blocks.units
        np.testing.assert_allclose(small.blocks.units, units, rtol=1e-9)
        np.testing.assert_allclose(point_of(small) / units, point_of(general) / units, atol=1e-7)
        assert small.residual == pytest.approx(general.residual, abs=1e-10)
        assert small.error_estimate == pytest.approx(general.error_estimate, abs=1e-10)
        start = small


@pytest.mark.parametrize("seed", range(25))
def test_the_general_judge_accepts_its_answers_to_singular_problems(generally, seed):
    rng = np.random.default_rng(seed)
    problem = planted.square(rng, [3, 1, 3, 1, 2], degenerate=0.3, rank=4, skew=0.0)[0]
    result = solve(problem)
    assert result.status == "optimal" and planted.error_of(problem, result) < 1e-7
    assert generally(problem, start=result, max_iters=0, tol=1e-7).status == "optimal"


@pytest.mark.parametrize(
    ("problem", "status"),
    [
        (ExtendedSOCLCP(1, -1, -1, [1]), "infeasible"),
        (forms.lcp([[0, 0], [1, 0]], [1, -1]).problem, "solver_error"),
        (ExtendedSOCLCP(1, 1, 1, [1], omega=Cone(nonneg=1)), "optimal"),
        (ExtendedSOCLCP([[1, 1]], [[1, 0]], 1, [1, 1]), "optimal"),
    ],
)
def test_the_rest_goes_to_the_general_path(generally, problem, status):
    assert not is_taken(problem)
    result = solve(problem)
    assert result.status == status and work_of(result) == work_of(generally(problem))


def test_it_keeps_to_the_limit_on_iterations():
    problem = forms.lcp([[2, 1], [1, 2]], [-2, 1]).problem
    result = solve(problem, max_iters=1)
    assert is_taken(problem) and (result.status, result.iterations) == ("user_limit", 1)


class Objecting(Check):
    def objection(self, point):
        return "No."


class Exacting(Check):
    def residual(self, scaled, point):
        return 1.0


@pytest.mark.parametrize("check", [Objecting(), Exacting()])
def test_the_callers_check_can_reject_its_answer(check):
    problem, settings = ExtendedSOCLCP(2, 1, 1, [1]), Settings(restarts=0)
    result = driver.run(problem, "auto", None, settings, Workspace(), clock(), check)
    assert is_taken(problem) and result.status == "solver_error"
