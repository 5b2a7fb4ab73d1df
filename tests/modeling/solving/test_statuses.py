"""What a solve leaves in the CVXPY problem."""

import gc
import pickle
import weakref

import cvxpy as cp
import numpy as np
import pytest

import cvx_soclcp as soclcp
from cvx_soclcp import complements, in_cone, paper
from tests.support.models import METHODS, close, model, planted_model, solved
from tests.support.planted import error


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("method", METHODS)
def test_success_is_silent_and_independent_of_units(method, scale, capfd):
    prob, x, expected = planted_model(scale)
    assert prob.solve(method=method) == 0 == prob.value
    close(x.value, expected, 1e-8)
    stats = prob.solver_stats
    assert prob.status == "optimal" and stats.solver_name == method and stats.solve_time > 0
    assert stats.num_iters == sum(stage.iterations for stage in stats.extra_stats.stages) > 0
    assert capfd.readouterr() == ("", "")


def test_pgd_runs_first_and_needs_no_finish(capsys):
    prob, _, _ = planted_model()
    prob.solve(method="soclcp_pgd", verbose=True, history=True)
    result = prob.solver_stats.extra_stats
    first, *finish = result.stages
    assert first.name == "pgd" and first.iterations > 0 and not finish
    descent = [it.objective for it in result.history if it.stage == "pgd"]
    assert descent == sorted(descent, reverse=True)
    table = capsys.readouterr().out
    assert "residual" in table and table.count("pgd") > first.iterations


def test_a_constant_objective_is_the_value():
    x = cp.Variable()
    assert cp.Problem(cp.Maximize(7), [complements(x >= 0, x >= 1)]).solve(method="soclcp") == 7
    assert cp.Problem(cp.Minimize(0 * x), [complements(x >= 0, x >= 1)]).solve(method="soclcp") == 0


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("method", METHODS)
def test_feasible_without_a_solution(method, scale):
    x, y = cp.Variable(value=1.0), cp.Variable()
    prob = model(x >= scale, y >= scale, x <= 1e12 * scale, complements(x >= 0, y >= 0))
    with pytest.raises(cp.SolverError, match="diagnose") as failure:
        prob.solve(method=method)
    assert prob.status == "solver_error" and x.value is None and prob.value is None
    assert pickle.loads(pickle.dumps(failure.value)).result.feasible is True
    report = soclcp.verify(prob)
    assert report.feasible and not report.ok and "no value" in str(report)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("method", METHODS)
def test_infeasible(method, scale):
    x, y = cp.Variable(3, value=np.ones(3)), cp.Variable(3)
    prob = model(complements(x, y, cones=[3]), x[0] + y[0] == -scale, y[1] <= 1e12 * scale)
    assert prob.solve(method=method) == np.inf
    assert prob.status == "infeasible" and x.value is None
    assert soclcp.verify(prob).feasible is False


@pytest.mark.parametrize(
    "limit", [{"max_iters": 2}, {"time_limit": 0}, {"callback": lambda _: True}]
)
def test_limits_leave_the_best_point_and_a_solvable_problem(limit):
    prob, x, expected = planted_model()
    with pytest.warns(UserWarning, match="Stopped because") as caught:
        prob.solve(method="soclcp_pgd", **limit)
    assert prob.status == "user_limit" and np.isfinite(x.value).all()
    assert caught[0].filename == __file__ and prob.solver_stats.num_iters <= 2
    prob.solve(method="soclcp_pgd")
    close(x.value, expected)


def test_undecided_is_not_infeasible():
    x = cp.Variable()
    prob = model(complements(x >= 0, x <= -1))
    with pytest.warns(UserWarning, match="time_limit"):
        prob.solve(method="soclcp", time_limit=0)
    assert prob.status == "user_limit" and soclcp.verify(prob, time_limit=0).feasible is None


def test_inaccurate():
    x = cp.Variable(2)
    prob = model(complements(x, 3 * x - np.array([1, 0]), cones=[2]), x[0] >= 1 / 3 + 1e-6)
    with pytest.warns(UserWarning, match="inaccurate"):
        prob.solve(method="soclcp_pgd")
    assert prob.status == "optimal_inaccurate" and x.value == pytest.approx([1 / 3, 0], abs=1e-4)


@pytest.mark.parametrize("at", [1, 6])
def test_ctrl_c_leaves_the_problem_solvable(at):
    def interrupt(iteration):
        if iteration.number == at:
            raise KeyboardInterrupt

    prob, x, expected = planted_model()
    with pytest.raises(KeyboardInterrupt):
        prob.solve(method="soclcp_pgd", callback=interrupt)
    assert prob.status is None and x.value is None
    prob.solve(method="soclcp_pgd", warm_start=True)
    close(x.value, expected)


def test_a_solved_problem_can_be_collected():
    prob, _, _ = planted_model()
    prob.solve(method="soclcp")
    reference = weakref.ref(prob)
    del prob
    gc.collect()
    assert reference() is None


def test_kkt_system_of_an_socp_gives_clarabels_optimum():
    rng, cones = np.random.default_rng(3), [4, 3, 1, 1, 6, 3]
    A, inside = rng.standard_normal((7, 18)), np.zeros(18)
    inside[np.cumsum(cones) - cones] = 1
    b, c = A @ inside, inside + A.T @ rng.standard_normal(7)
    x, multiplier = cp.Variable(18), cp.Variable(7)
    best = cp.Problem(cp.Minimize(c @ x), [A @ x == b, *in_cone(x, cones)]).solve(cp.CLARABEL)
    solved(A @ x == b, complements(x, c - A.T @ multiplier, cones=cones))
    assert c @ x.value == pytest.approx(best, rel=1e-7) == b @ multiplier.value


@pytest.mark.parametrize("table", [1, 2, 3])
def test_the_papers_families_at_full_size(table):
    data = paper.random_problem(table, seed=0)
    x, y = cp.Variable(data.n), cp.Variable(data.n)
    rows = list(data.omega.soc) or [1] * data.omega.nonneg
    side = in_cone(data.E @ (data.M @ x - data.N @ y) - data.r, rows)
    prob = model(side, in_cone(x, data.cones), in_cone(y, data.cones), x @ y == 0)
    prob.solve(method="soclcp_pgd")
    assert prob.status == "optimal"
    assert error(data, x.value, y.value, np.zeros(0)) <= 1e-8
