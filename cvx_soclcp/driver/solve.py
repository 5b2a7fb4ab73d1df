"""One solve: scale the problem, run the schedule, decide the status."""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from ..accuracy.noise import without_noise
from ..data.problem import ExtendedSOCLCP, arrays_of, split
from ..data.result import INACCURATE, OPTIMAL, USER_LIMIT, Blocks, Result
from ..data.settings import Settings, read_options
from ..data.starts import paper_start, read_start
from ..merit import choose_merit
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
            'For a CVXPY problem, call prob.solve(method="soclcp").'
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
    x, y, z = split(point, problem.n)
    result = Result(
        x,
        y,
        z,
        status,
        accuracy.residual,
        objective=accuracy.violation**2 / 2 + settings.gamma * merit.value(x, y),
        stages=log.stages,
        seconds=clock() - started,
        message=message,
        history=log.history,
        feasible=None if progress.verdict is None else progress.verdict.feasible,
        verification=verification,
        error_estimate=accuracy.estimate,
        blocks=Blocks(arrays.cones.heads, progress.task.scaled.columns, problem.psd),
    )
    if settings.verbose:
        print(result)
    return result
