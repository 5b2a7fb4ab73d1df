"""A second solve of a CVXPY problem, after b has changed by 1%: entry by entry, or as a whole."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from statistics import geometric_mean
from typing import NamedTuple
from unittest.mock import patch

import cvxpy as cp
import numpy as np

from cvx_soclcp.modeling.translation.assembly import Assembly
from cvx_soclcp.systems.square import SquareSystem

from ..bench import Bench
from ..problems.forms import Case
from ..problems.models import case_model
from ..problems.residual import case_error
from ..report import note
from ..timing import Run, rank, timed

# Building one of these is a translation or a symbolic analysis.
_SETUP = Assembly, SquareSystem
_REPEATS = 3


class _Trial(NamedTuple):
    first: Run
    second: Run
    setups: int


def measure(bench: Bench) -> str:
    """A change at random is the harder one: it can move b out of a singular A's range."""
    noisy, uniform = _measure(bench, is_uniform=False), _measure(bench, is_uniform=True)
    return f"each entry at random: {noisy}. All alike: {uniform}"


def _measure(bench: Bench, is_uniform: bool) -> str:
    """The ratio leaves out a case where either solve fails."""
    ratios, setups, lost = [], 0, 0
    for case in bench.large:
        trials = [_trial(case, bench.cap, is_uniform) for _ in range(_REPEATS)]
        firsts, seconds, counts = zip(*trials, strict=True)
        first, second = min(firsts, key=rank), min(seconds, key=rank)
        note(f"{case.name}: first {first} | warm {second}, {max(counts)} new setups")
        if first.solved and second.solved:
            ratios.append(first.seconds / second.seconds)
        setups += max(counts) > 0
        lost += first.solved and not second.solved
    if not ratios:
        return "no large case was solved twice"
    mean = geometric_mean(ratios)
    return (
        f"{mean:.2f}× faster on the {len(ratios)} of {len(bench.large)} large cases that are "
        f"solved both times; {lost} solved only the first time; {setups} with a new setup"
    )


def _trial(case: Case, cap: float, is_uniform: bool) -> _Trial:
    u, b = cp.Variable(len(case.b)), cp.Parameter(len(case.b))
    prob = case_model(case, u, b).whole()

    def attempt(warm_start: bool) -> None:
        with suppress(cp.SolverError):
            prob.solve(method="soclcp", warm_start=warm_start, time_limit=cap)

    def run(scenario: Case, warm_start: bool) -> Run:
        b.value = scenario.b
        seconds, _ = timed(lambda: attempt(warm_start))
        error = np.inf if u.value is None else case_error(scenario, u.value)
        return Run(seconds, error, f"{prob.status}, {prob.solver_stats.num_iters} iterations")

    first = run(case, warm_start=False)
    change = 1 + 0.01 * (1 if is_uniform else np.random.default_rng(0).standard_normal(len(case.b)))
    with _counted_setups() as setups:
        second = run(replace(case, b=change * case.b), warm_start=True)
    return _Trial(first, second, sum(setups))


@contextmanager
def _counted_setups() -> Iterator[list[int]]:
    counts: list[int] = []
    with ExitStack() as stack:
        spies = [
            stack.enter_context(
                patch.object(kind, "__init__", autospec=True, side_effect=kind.__init__)
            )
            for kind in _SETUP
        ]
        yield counts
    counts += [spy.call_count for spy in spies]
