"""Semidefinite programs as one player, against Clarabel. Both start from a new CVXPY model."""

import math
import warnings
from collections.abc import Callable
from functools import partial

import cvxpy as cp

from ..bench import Bench
from ..problems.semidefinite import as_player, programs
from ..report import compare, name_losses, note
from ..timing import Run, best_time

_AGREEMENT = 1e-5


def measure(bench: Bench) -> str:
    own, theirs = {}, {}
    for family in programs(bench.quick):
        for build in (family.as_inequalities, family.in_matrices):
            name = f"{family.name} {build.__name__.replace('_', ' ')}"
            own[name], theirs[name] = race(build, bench.cap)
            note(f"{name}: soclcp {own[name]} | Clarabel {theirs[name]}")
    name_losses(own, theirs, "Clarabel")
    return compare(own, theirs, "Clarabel")


def race(build: Callable[[], cp.Problem], cap: float) -> tuple[Run, Run]:
    with warnings.catch_warnings(action="ignore"):
        peer_seconds, (peer_status, peer_value) = best_time(partial(_by_clarabel, build, cap))
        seconds, (status, value) = best_time(partial(_as_player, build, cap))
    if peer_status == cp.OPTIMAL and abs(value - peer_value) > _AGREEMENT * max(1, abs(value)):
        status = f"{status}, objective off by {abs(value - peer_value):.1e}"
    return _run(seconds, status), _run(peer_seconds, peer_status)


def _by_clarabel(build: Callable[[], cp.Problem], cap: float) -> tuple[str, float]:
    program = build()
    try:
        program.solve(cp.CLARABEL, chordal_decomposition_enable=False, time_limit=cap)
    except cp.SolverError:
        return cp.SOLVER_ERROR, math.nan
    return program.status, program.value


def _as_player(build: Callable[[], cp.Problem], cap: float) -> tuple[str, float]:
    prob = as_player(program := build())
    try:
        prob.solve(method="soclcp", time_limit=cap)
    except cp.SolverError:
        return cp.SOLVER_ERROR, math.nan
    return prob.status, program.value


def _run(seconds: float, status: str) -> Run:
    return Run(seconds, 0.0 if status == cp.OPTIMAL else math.inf, status)
