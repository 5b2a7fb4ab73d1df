"""Limits and interrupts in every stage, repeatability, and silence."""

import signal

import numpy as np
import pytest

from cvx_soclcp import Cone, ExtendedSOCLCP, solve
from cvx_soclcp.accuracy import feasibility
from cvx_soclcp.data.settings import Settings
from cvx_soclcp.driver.solve import run
from cvx_soclcp.systems.workspace import Workspace
from tests.support import planted
from tests.support.solving import CONES, every_algorithm, point_of

BUILDERS = {
    "square": lambda rng: planted.square(rng, CONES, p=2),
    "many blocks": lambda rng: planted.square(rng, [3] * 50, density=0.1),
    "rectangular": lambda rng: planted.rectangular(rng, CONES, Cone(10, 5, [3, 6]), p=2),
}


@pytest.fixture(params=BUILDERS)
def problem(request):
    return BUILDERS[request.param](np.random.default_rng(0))[0]


def unsolvable():
    """x and y are each at least (1, 0, 0) in the cone's order, so every restart runs and fails."""
    M, N = np.eye(6, 3), -np.eye(6, 3, -3)
    return ExtendedSOCLCP(M, N, [1, 0, 0, 1, 0, 0], [3], omega=Cone(soc=[3, 3]))


def assert_same(first, second):
    assert (first.status, first.iterations) == (second.status, second.iterations)
    assert np.array_equal(np.concatenate(point_of(first)), np.concatenate(point_of(second)))


def before_the_end(result):
    """The first iteration of each stage, unless the solve is about to end there."""
    starts = np.cumsum([1, *(stage.iterations for stage in result.stages)])
    return np.unique(starts[starts < result.iterations - 1]).tolist()


@every_algorithm
def test_max_iters_counts_all_stages_and_the_solve_can_be_resumed(problem, algorithm):
    whole = solve(problem, algorithm)
    for limit in [0, *before_the_end(whole)]:
        cut = solve(problem, algorithm, max_iters=limit)
        assert (cut.status, cut.iterations) == ("user_limit", limit) and "max_iters" in cut.message
        assert np.isfinite(np.concatenate(point_of(cut))).all()
        resumed = solve(problem, algorithm, warm_start=True)
        assert resumed.status == "optimal" and planted.error_of(problem, resumed) <= 1e-8
    assert_same(solve(problem, algorithm, max_iters=whole.iterations), whole)


@every_algorithm
def test_time_limit_takes_effect_within_an_iteration(problem, algorithm):
    """The clock is a fake one, on which each iteration takes an hour."""
    whole, rows = solve(problem, algorithm), []
    for hours in before_the_end(whole):
        rows.clear()
        settings = Settings(time_limit=3600 * (hours - 0.5), callback=rows.append)
        cut = run(
            problem, algorithm, None, settings, Workspace(), 0, None, lambda: 3600 * len(rows)
        )
        assert (cut.status, cut.iterations) == ("user_limit", hours) and "time_limit" in cut.message
    assert_same(solve(problem, algorithm), whole)


def test_max_iters_also_ends_the_restarts():
    limit = solve(unsolvable(), restarts=0).iterations + 3
    cut = solve(unsolvable(), max_iters=limit)
    assert (cut.status, cut.iterations, cut.feasible) == ("user_limit", limit, True)


@pytest.fixture
def ctrl_c():
    """Python's own handler, which a test runner in the background does not have."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, before)


@every_algorithm
def test_ctrl_c_in_any_stage_leaves_no_trace(problem, algorithm, ctrl_c):
    whole, errors = solve(problem, algorithm), np.geterr()
    for at in before_the_end(whole):
        with pytest.raises(KeyboardInterrupt):
            solve(problem, algorithm, callback=lambda row, at=at: row.number == at and ctrl_c())
        assert_same(solve(problem, algorithm), whole)
    assert np.geterr() == errors


def test_ctrl_c_stops_clarabel(ctrl_c, monkeypatch):
    real_solver, solutions = feasibility.clarabel.DefaultSolver, []

    class Interrupted:
        def __init__(self, *data):
            self.solver = real_solver(*data)
            self.set_termination_callback = self.solver.set_termination_callback

        def solve(self):
            ctrl_c()
            solutions.append(self.solver.solve())
            return solutions[-1]

    problem, _ = BUILDERS["square"](np.random.default_rng(0))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(feasibility.clarabel, "DefaultSolver", Interrupted)
        solve(problem, verify=True)
    assert [str(solution.status) for solution in solutions] == ["CallbackTerminated"]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert solve(problem, verify=True).verification.ok


@every_algorithm
def test_the_seed_alone_decides_the_restarts(algorithm):
    def path(seed, global_seed):
        np.random.seed(global_seed)
        result = solve(unsolvable(), algorithm, seed=seed, restarts=3, history=True)
        assert np.random.random() == np.random.RandomState(global_seed).random()
        return [row.residual for row in result.history]

    assert path(1, global_seed=0) == path(1, global_seed=1) != path(2, global_seed=0)


@every_algorithm
def test_arrays_never_print_or_warn(problem, algorithm, capfd, recwarn):
    with np.errstate(all="raise"):
        assert solve(problem, algorithm, verify=True).status == "optimal"
        assert solve(problem, algorithm, max_iters=1).status == "user_limit"
        assert solve(unsolvable(), algorithm, restarts=1).status == "solver_error"
    assert capfd.readouterr() == ("", "") and not recwarn.list
