"""Convex programs: we solve the optimality conditions, and Clarabel solves the program itself."""

import math

from cvx_soclcp import solve

from ..bench import Bench
from ..problems.programs import ConvexProgram
from ..report import compare, name_losses, note
from ..solvers import clarabel_qp, ours
from ..timing import Run, best_time, rank

_AGREEMENT = 1e-5


def measure(bench: Bench) -> str:
    figures = []
    for kind, is_quadratic in (("quadratic", True), ("cone", False)):
        own, theirs = {}, {}
        for program in bench.programs:
            if program.is_quadratic == is_quadratic:
                name = program.conditions.name
                own[name], theirs[name] = race(program, bench.cap)
                size = len(program.conditions.b)
                note(f"{name}, {size} unknowns: soclcp {own[name]} | Clarabel {theirs[name]}")
        name_losses(own, theirs, "Clarabel")
        figures.append(f"{kind} programs: {compare(own, theirs, 'Clarabel')}")
    return ". ".join(figures)


def race(program: ConvexProgram, cap: float) -> tuple[Run, Run]:
    """Our run and Clarabel's. Each is timed twice in turn, so that drift touches both alike."""
    build, peer = ours.builder(program.conditions), clarabel_qp.on_program(program, cap)
    own, theirs = [], []
    for _ in range(2):
        seconds, solution = best_time(peer)
        status = str(solution.status)
        theirs.append(_run(seconds, status == "Solved", status, solution.iterations))
        seconds, result = ours.compiled_time(lambda: solve(build(), time_limit=cap))
        gap = abs(program.objective(result.z[: program.n]) - solution.obj_val)
        agrees = gap <= _AGREEMENT * max(1, abs(solution.obj_val))
        status = result.status if agrees else f"{result.status}, objective off by {gap:.1e}"
        own.append(_run(seconds, status == "optimal", status, result.iterations))
    return min(own, key=rank), min(theirs, key=rank)


def _run(seconds: float, is_solved: bool, status: str, iterations: int) -> Run:
    return Run(seconds, 0.0 if is_solved else math.inf, f"{status}, {iterations} iterations")
