"""Published games and real programs. They lie beside the corpus, outside the project."""

import json

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.problems.markets import power_market, program_model
from benchmarks.problems.programs import ConvexProgram, generated_programs
from cvx_soclcp import optimizes
from tests.support.corpus import FOLDER
from tests.support.games import game, solve
from tests.support.models import close

GAMES, PROGRAMS = FOLDER.parent / "equilibria" / "games.json", FOLDER.parent / "programs"


def absent(path):
    return [pytest.param(None, marks=pytest.mark.skip(reason=f"there is nothing at {path}"))]


def published_games():
    games = json.loads(GAMES.read_text("utf-8")) if GAMES.exists() else []
    return [pytest.param(data, id=data["name"]) for data in games] or absent(GAMES)


def real_programs():
    paths = sorted(PROGRAMS.glob("*.npz"))
    return [pytest.param(path, id=path.stem) for path in paths] or absent(PROGRAMS)


@pytest.mark.parametrize("data", published_games())
def test_a_published_game(data):
    lower, upper = (
        np.array([default if bound is None else bound for bound in data[side]])
        for side, default in (("lower", -np.inf), ("upper", np.inf))
    )
    v = cp.Variable(data["n"], bounds=[lower, upper])
    shared = [np.array(data["G"]) @ v <= data["h"]] if data["h"] else []
    costs = [cp.quad_form(v, np.array(p["Q"])) / 2 + p["c"] @ v for p in data["players"]]
    owned = [v[player["own"]] for player in data["players"]]
    solve(*map(optimizes, owned, (cp.Problem(cp.Minimize(cost), shared) for cost in costs)))
    errors = v.value - data["variational"]
    if not data["unique"]:  # The equilibria of a monotone game then share their marginal costs.
        errors = np.vstack([np.array(p["Q"])[p["own"]] for p in data["players"]]) @ errors
    assert abs(errors).max() <= 1e-6
    multipliers = shared[0].dual_value if shared else []
    np.testing.assert_allclose(multipliers, data["multipliers"], rtol=0, atol=1e-6)


def multipliers_by_row(program, constraints):
    cones, zero = program.conditions.cones, program.equations
    starts, duals = zero + cones.cumsum() - cones, iter(c.dual_value for c in constraints)
    found = np.empty(zero + cones.sum())
    found[:zero] = next(duals) if zero else 0
    for size, dual in zip(dict.fromkeys(cones.tolist()), duals, strict=True):
        rows = starts[cones == size] + np.arange(size)[:, None]
        found[rows] = dual if size == 1 else np.vstack([dual[0], dual[1].reshape(size - 1, -1)])
    return found


def assert_is_solved_as_one_player(program):
    v, problem = program_model(program)
    expected = problem.solve(cp.CLARABEL)
    prob = game(optimizes(v, problem))
    prob.solve(method="soclcp")
    assert problem.status == "optimal"
    assert problem.value == pytest.approx(expected, rel=1e-5, abs=1e-5)
    P, q, G, h = program.data()
    x, y = v.value, multipliers_by_row(program, problem.constraints)
    terms = abs(P) @ abs(x) + abs(q) + abs(G.T) @ abs(y)
    assert abs(P @ x + q + G.T @ y).max() <= 1e-7 * terms.max()
    slacks, sizes = h - G @ x, abs(h) + abs(G) @ abs(x)
    assert abs(y @ slacks) <= 1e-7 * (abs(y) @ sizes)
    cones, zero = program.conditions.cones, program.equations
    assert abs(slacks[:zero]).max(initial=0) <= 1e-7 * sizes.max()
    heads = cones.cumsum() - cones
    for side, size in ((y[zero:], abs(y).max()), (slacks[zero:], sizes.max())):
        tails = side.copy()
        tails[heads] = 0
        assert (np.sqrt(np.add.reduceat(tails**2, heads)) - side[heads]).max() <= 1e-7 * size


@pytest.mark.parametrize("path", real_programs())
def test_a_real_program(path):
    assert_is_solved_as_one_player(ConvexProgram.load(path))


@pytest.mark.parametrize("program", generated_programs(True), ids=lambda p: p.conditions.name)
def test_a_generated_program(program):
    assert_is_solved_as_one_player(program)


def test_price_takers_on_a_grid_maximize_the_welfare():
    market = power_market(30, 6)
    market.welfare.solve(cp.CLARABEL)
    expected = market.demand.value
    market.equilibrium.solve(method="soclcp", verify=True)
    close(market.demand.value, expected, 1e-3)
