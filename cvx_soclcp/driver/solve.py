"""One solve: scale the problem, run the schedule, decide the status."""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from ..accuracy.noise import without_noise
from ..accuracy.residual import Accuracy
from ..data.problem import ExtendedSOCLCP, arrays_of, split
from ..data.result import INACCURATE, OPTIMAL, USER_LIMIT, Blocks, Result, Stage
from ..data.settings import Settings, read_options
from ..data.starts import paper_start, read_start
from ..merit import Merit, choose_merit
from ..methods.parts.interface import Task
from ..support.compiled import Vector, clock
from ..support.errors import InputError
from ..systems.workspace import Workspace
from .check import Check
from .incumbent import Incumbent
from .limits import Limits
from .log import Log
from .progress import Progress
from .runner import Runner
from .small.attempt import solve_if_small
from .status import decide

_ALL_CONSTANTS_ARE_NOISE = (
    "The solution is inaccurate. All constants are at the level of rounding error, and it solves "
    "the problem without them. If they are meant, none was found: state them in larger units."
)
_last_solutions: weakref.WeakKeyDictionary[ExtendedSOCLCP, Vector] = weakref.WeakKeyDictionary()


def solve(
    problem: ExtendedSOCLCP, algorithm: str = "auto", start: Any = None, **options: Any
) -> Result:
    """Solve a problem that is given as arrays.

    Parameters
    ----------
    problem : ExtendedSOCLCP
        The problem. For a CVXPY problem, call ``prob.solve(method="soclcp")`` instead.
    algorithm : {"auto", "pgd", "lbfgs", "newton"}
        What runs first. "auto" goes straight to the methods that suit the problem.
    start : tuple or Result, optional
        (x, y), (x, y, z) or an earlier result. It need not lie in the cones.
    **options
        `tol`, `max_iters`, `time_limit`, `verbose` and the other options of the manual.

    Returns
    -------
    Result
        The best point and its status. A failure is a status, and not an exception.
    """
    if not isinstance(problem, ExtendedSOCLCP):
        raise InputError(
            f"solve takes an ExtendedSOCLCP, not a {type(problem).__name__}. "
            'For a CVXPY problem, call prob.solve(method="soclcp"), and for a contact problem, '
            "friction.solve(problem)."
        )
    settings = read_options(algorithm, options)
    point = None if start is None else read_start(problem, start)
    if point is None and settings.warm_start:
        point = _last_solutions.get(problem)
    result = run(problem, algorithm, point, settings, Workspace(), clock())
    if result.status in (OPTIMAL, INACCURATE, USER_LIMIT):
        _last_solutions[problem] = np.concatenate([result.x, result.y, result.z])
    return result


@np.errstate(all="ignore")  # A method that overflows fails its next test and hands over.
def run(
    problem: ExtendedSOCLCP,
    algorithm: str,
    start: Vector | None,
    settings: Settings,
    workspace: Workspace,
    started: float,
    check: Check | None = None,
    clock: Callable[[], float] = clock,
) -> Result:
    """`solve` for checked arguments. `time_limit` counts from `started`, on `clock`."""
    arrays, check = arrays_of(problem), check or Check()
    merit = choose_merit(settings, arrays.cones, unconstrained=algorithm == "lbfgs")
    if algorithm == "auto" and not settings.polish:
        algorithm = "pgd"
    if algorithm == "newton" and not arrays.has_entries:
        raise InputError("Newton's method needs matrices. With a LinearOperator, use 'auto'.")
    if start is None and settings.preset == "paper":
        start = paper_start(problem, settings.seed)
    limits, log = Limits(settings, started, clock), Log(problem, algorithm, settings)
    if _is_plain(algorithm, settings, log, check) and limits.seconds_left() > 0:
        began, solved = clock(), solve_if_small(problem, start, settings)
        if solved is not None and not check.objection(solved.point):
            ended, blocks = clock(), Blocks(arrays.cones.heads, solved.units)
            result = _result(OPTIMAL, solved.point, solved.accuracy, blocks, merit, settings)
            result.stages, result.seconds = _stages(solved.runs, ended - began), ended - started
            return result

    def attempt(problem: ExtendedSOCLCP, workspace: Workspace, start: Vector | None) -> Progress:
        scaled = workspace.scale(problem)
        task = Task(scaled, workspace, settings, merit, limits.seconds_left)
        guess = scaled.origin if start is None else start / scaled.columns
        progress = Progress(task, algorithm, Incumbent(task, check), guess, start is not None)
        Runner(progress, limits, log).solve()
        return progress

    progress, doubt = attempt(problem, workspace, start), ""
    has_failed = not (progress.incumbent.is_solved or limits.reason)
    if has_failed and (cleaned := without_noise(progress.task.scaled)):
        start = progress.incumbent.point if progress.is_nearly_solved else start
        second = attempt(cleaned.problem, Workspace(workspace.memory), start)
        if second.incumbent.is_solved or progress.is_infeasible or progress.has_no_solution:
            progress, doubt = second, _ALL_CONSTANTS_ARE_NOISE if cleaned.is_a_guess else ""

    status, message, verification = decide(progress, limits.reason, check, doubt)
    point, accuracy = progress.incumbent.point, progress.incumbent.accuracy
    assert point is not None
    blocks = Blocks(arrays.cones.heads, progress.task.scaled.columns, problem.psd)
    result = _result(status, point, accuracy, blocks, merit, settings)
    result.message, result.verification = message, verification
    result.stages, result.history, result.seconds = log.stages, log.history, clock() - started
    result.feasible = None if progress.verdict is None else progress.verdict.feasible
    if settings.verbose:
        print(result)
    return result


def _is_plain(algorithm: str, settings: Settings, log: Log, check: Check) -> bool:
    """Whether the solve starts with Newton's method, and nothing in Python has to follow it."""
    is_newton = algorithm in ("auto", "newton") and settings.linear_solver in ("auto", "dense")
    needs_python = log.is_watched or settings.verify or check.has_residual
    return is_newton and settings.polish and not needs_python


def _result(
    status: str, point: Vector, accuracy: Accuracy, blocks: Blocks, merit: Merit, settings: Settings
) -> Result:
    """The result at a point. The caller adds the work that it took, and any message."""
    x, y, z = split(point, blocks.heads.item(-1))
    objective = accuracy.violation**2 / 2 + settings.gamma * merit.value(x, y)
    estimate = accuracy.estimate_if_known
    return Result(
        x,
        y,
        z,
        status,
        accuracy.residual,
        objective,
        [],
        0,
        error_estimate=estimate,
        blocks=blocks,
    )


def _stages(runs: list[list[float]], seconds: float) -> list[Stage]:
    """A kernel reads no clock, so its runs share the time equally."""
    return [
        Stage("newton", int(iterations), int(evaluations), seconds / len(runs), residual)
        for iterations, evaluations, residual in runs
    ]
