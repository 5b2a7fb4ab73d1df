"""Models of players: their translation, a growing Cournot market, and an electricity market."""

import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial

import cvxpy as cp
import numpy as np

from cvx_soclcp import optimizes, translate

from ..bench import Bench
from ..problems.markets import cournot_market, game_of, power_market, program_model
from ..problems.programs import generated_programs
from ..report import note
from ..timing import PATIENCE, REPEATS, duration, timed


def measure(bench: Bench) -> str:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*too many subexpressions|.*SCIPY backend")
        return "; ".join(part(bench.quick) for part in (translation, cournot, electricity))


def translation(quick: bool) -> str:
    problems = {
        program.conditions.name: lambda program=program: program_model(program)[1]
        for program in generated_programs(quick)
    }
    problems |= {f"a robust fit of {n}": partial(_robust_fit, n) for n in (5, 50 if quick else 500)}
    problems["a welfare problem"] = lambda: power_market(20 if quick else 200, 24).welfare
    ratios = []
    for name, build in problems.items():
        own = _first_call(translate, lambda build=build: _as_player(build()))
        theirs = _first_call(lambda prob: prob.get_problem_data(cp.CLARABEL), build)
        note(f"{name}: translate {duration(own)} | get_problem_data {duration(theirs)}")
        ratios.append(own / theirs)
    return f"a player translates in {min(ratios):.2f}× to {max(ratios):.2f}× CVXPY's compile time"


def cournot(quick: bool) -> str:
    figures, few = [], 20 if quick else 200
    for firms in (few, 10 * few):
        seconds = _first_call(_solve, partial(cournot_market, firms))
        memory = _allocated_peak(cournot_market(firms))
        note(f"{firms:,} Cournot firms: {duration(seconds)}, {memory / 1e6:.1f} MB")
        figures.append((seconds, memory))
    time, memory = np.divide(*figures[::-1])
    return f"10× the firms take {time:.1f}× the time and {memory:.1f}× the memory"


def electricity(quick: bool) -> str:
    nodes = 20 if quick else 1000
    _solve(power_market(20, 24).equilibrium)  # It loads the kernels.
    market = power_market(nodes, 24)
    welfare = market.welfare.solve(cp.CLARABEL)
    theirs = market.welfare.solver_stats.solve_time  # Without CVXPY's compilation.
    own, _ = timed(partial(_solve, market.equilibrium))
    error = abs(market.welfare.objective.value / welfare - 1)
    note(
        f"{nodes:,} nodes, 24 periods: soclcp {duration(own)} ({market.equilibrium.status}) | "
        f"Clarabel {duration(theirs)}; the welfare differs by {error:.0e}"
    )
    return f"an electricity market takes {own / theirs:.2f}× the time of Clarabel on its welfare"


def _robust_fit(n: int) -> cp.Problem:
    random, x = np.random.default_rng(0), cp.Variable(n)
    errors = random.normal(size=(2 * n, n)) @ x - random.normal(size=2 * n)
    cost = cp.sum(cp.huber(errors)) + cp.norm1(x) + cp.max(x)
    return cp.Problem(cp.Minimize(cost), [cp.norm(x) <= 1, cp.sum(cp.pos(x)) <= 2])


def _as_player(problem: cp.Problem) -> cp.Problem:
    return game_of(optimizes(problem.variables(), problem))


def _solve(prob: cp.Problem) -> None:
    prob.solve(method="soclcp")


def _allocated_peak(prob: cp.Problem) -> int:
    """Resident memory would miss a small solve, which fits into pages that are already held."""
    tracemalloc.start()
    try:
        _solve(prob)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def _first_call(task: Callable[[cp.Problem], object], build: Callable[[], cp.Problem]) -> float:
    """The best time over new copies of the model. Writing the model is not timed."""
    times: list[float] = []
    while len(times) < 2 or (len(times) < REPEATS and sum(times) < PATIENCE):
        times.append(timed(partial(task, build()))[0])
    return min(times)
