"""L-BFGS on the unconstrained reformulation (16)."""

import numpy as np
import pytest

import cvx_soclcp as soclcp
from cvx_soclcp import InputError, Merit
from cvx_soclcp.data.settings import read_options
from cvx_soclcp.paper import random_problem, starting_point
from tests.support import planted
from tests.support.merits import CONES, OWN, UNCONSTRAINED, loose_problem, merit_of


@pytest.mark.parametrize("merit", UNCONSTRAINED)
@pytest.mark.parametrize("polish", [True, False])
def test_each_merit_solves_a_planted_problem(merit, polish):
    problem, (x, y, _) = planted.square(np.random.default_rng(0), CONES)
    result = soclcp.solve(problem, "lbfgs", merit=merit, polish=polish)
    assert result.status == "optimal" and result.stages[0].name == "lbfgs"
    assert polish or len(result.stages) == 1
    assert np.r_[result.x, result.y] == pytest.approx(np.r_[x, y], abs=1e-6)


@pytest.mark.parametrize("merit", ["psi1", "psi2", "psi3", "psi4", "psi5", OWN])
def test_a_merit_for_the_cone_only_is_refused(merit):
    with pytest.raises(InputError, match="valid only on K × K"):
        soclcp.solve(loose_problem(), "lbfgs", merit=merit)


def test_a_users_unconstrained_merit():
    def gradient(x, y):
        overlap = max(x @ y, 0)
        return overlap * y + np.minimum(x, 0), overlap * x + np.minimum(y, 0)

    def value(x, y):
        return (max(x @ y, 0) ** 2 + np.sum(np.minimum([x, y], 0) ** 2)) / 2

    problem = soclcp.ExtendedSOCLCP([[2, 1], [1, 2]], np.eye(2), [2, -3], [1, 1])
    result = soclcp.solve(problem, "lbfgs", merit=Merit(value, gradient, True), polish=False)
    assert np.r_[result.x, result.y] == pytest.approx([1, 0, 0, 4], abs=1e-6)


def plain_lbfgs(problem, w, pairs, sigma):
    """Yields f and the step. The inverse Hessian is formed by the textbook's update."""
    n, merit = problem.n, merit_of("fb", problem.cones)
    G = problem.E @ np.hstack([problem.M.toarray(), -problem.N.toarray()])

    def f(w):
        polar = -planted.project(problem.r - G @ w, problem.omega.soc)
        value = polar @ polar / 2 + 1e5 * merit.value(w[:n], w[n:])
        return value, G.T @ polar + 1e5 * np.concatenate(merit.gradient(w[:n], w[n:]))

    memory, identity = [], np.eye(2 * n)
    while True:
        value, gradient = f(w)
        H = identity
        if memory:
            s, y = memory[-1]
            H = H * (s @ y) / (y @ y)
        for s, y in memory[-pairs:]:
            V = identity - np.outer(y, s) / (s @ y)
            H = V.T @ H @ V + np.outer(s, s) / (s @ y)
        d, step = -H @ gradient, 1.0
        while f(w + step * d)[0] > value + sigma * step * gradient @ d:
            step /= 2
        w = w + step * d
        if d @ (change := f(w)[1] - gradient) > 0:
            memory.append((step * d, change))
        yield f(w)[0], step


def test_the_preset_has_five_pairs_and_the_armijo_rule():
    problem = random_problem(n=80)
    start = np.concatenate(starting_point(problem))

    def agrees(pairs, sigma, /, **options):
        options |= {"preset": "paper", "history": True, "max_iters": 25}
        history = soclcp.solve(problem, "lbfgs", **options).history
        rows = zip(history, plain_lbfgs(problem, start, pairs, sigma), strict=False)
        return len(history) == 25 and all(
            row.step == step and row.objective == pytest.approx(value, rel=1e-5)
            for row, (value, step) in rows
        )

    assert agrees(5, 1e-4)
    assert not agrees(4, 1e-4) and not agrees(6, 1e-4) and not agrees(5, 0.3)
    assert agrees(3, 0.3, memory=3, sigma=0.3)
    assert read_options("lbfgs", {"preset": "paper"}).sigma == 1e-4


def test_the_preset_stops_at_epsilon():
    history = soclcp.solve(random_problem(), "lbfgs", preset="paper", history=True).history
    is_within = [max(row.objective, abs(row.gap)) <= 1e-5 for row in history]
    assert is_within.index(True) == len(history) - 1
