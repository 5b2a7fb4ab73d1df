"""Which stages run, in which order, and the one decision on the status."""

import weakref
from typing import Any

import numpy as np

from ..accuracy.noise import without_noise
from ..accuracy.relaxation import decide_feasibility
from ..accuracy.scaling.scaled import ScaledProblem
from ..data.problem import ExtendedSOCLCP, arrays_of, split
from ..data.report import LOOSENING, Verdict, report_on_arrays
from ..data.result import INACCURATE, INFEASIBLE, OPTIMAL, SOLVER_ERROR, USER_LIMIT, Result, Stage
from ..data.settings import Settings, read_options
from ..merit import Merit, choose_merit
from ..methods.lbfgs import lbfgs
from ..methods.parts.line_search import Patience
from ..methods.pgd import pgd
from ..support.compiled import Vector, clock
from ..support.errors import InputError
from ..systems.objectives import Penalized
from ..systems.workspace import Workspace
from . import printing
from .adaptation import adapted
from .check import Check
from .finish import Finish
from .judge import Judge
from .monitor import Monitor
from .starts import paper_start, read_start

# The looser bound, for `optimal_inaccurate`. The paper's stopping rule ends between the two.
INACCURATE_TOL, _UNPOLISHED_TOL = 1e-4, 1e-3

_last_solutions: weakref.WeakKeyDictionary[ExtendedSOCLCP, Vector] = weakref.WeakKeyDictionary()


def solve(
    problem: ExtendedSOCLCP, algorithm: str = "auto", start: Any = None, **options: Any
) -> Result:
    """Solve an `ExtendedSOCLCP` with "auto", "pgd", "lbfgs" or "newton".

    `start` is (x, y), (x, y, z) or an earlier `Result`. A failure is a status, not an exception.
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
) -> Result:
    """`solve` for checked arguments. `time_limit` counts from `started`."""
    merit = choose_merit(settings, arrays_of(problem).heads, unconstrained=algorithm == "lbfgs")
    if algorithm == "auto" and not settings.polish:
        algorithm = "pgd"
    if algorithm == "newton" and not arrays_of(problem).has_entries:
        raise InputError("Newton's method needs matrices. With a LinearOperator, use 'auto'.")
    if settings.verbose:
        printing.header(problem, algorithm, settings.tol)
    scaled, check = workspace.scale(problem), check or Check()
    monitor = Monitor(Judge(scaled, workspace, settings, check), settings, started)
    verdict, has_no_solution = _run_stages(scaled, monitor, workspace, algorithm, merit, start)
    status, message = _status(monitor, verdict, has_no_solution)
    if status not in (OPTIMAL, USER_LIMIT) and (clean := without_noise(scaled)) is not None:
        first, workspace = (monitor.best, monitor.accuracy), Workspace(workspace.memory)
        cleaned = workspace.scale(clean)
        monitor.turn_to(Judge(cleaned, workspace, settings, check))
        start = first[0] if status == INACCURATE else start
        second = _run_stages(cleaned, monitor, workspace, algorithm, merit, start)
        if monitor.solved or status == INFEASIBLE or has_no_solution:
            scaled, verdict, (status, message) = cleaned, second[0], _status(monitor, *second)
        else:
            monitor.best, monitor.accuracy = first
    if settings.verify and verdict is None:
        verdict = _cross_check(scaled, monitor)
    assert monitor.best is not None
    report = None
    if settings.verify and verdict is not None:
        error, tol = monitor.accuracy.error, LOOSENING * settings.tol
        report = report_on_arrays(verdict, monitor.accuracy.residual, error, tol)
        if status not in (INFEASIBLE, SOLVER_ERROR):
            report = check.verify(workspace, monitor.best, report)
        if status == OPTIMAL and not report.violation <= report.tol:
            status, message = SOLVER_ERROR, f"The answer was rejected. {report}"
    if status in (OPTIMAL, INACCURATE) and (objection := check.objection(monitor.best)):
        status, message = SOLVER_ERROR, objection
    if status in (INFEASIBLE, SOLVER_ERROR):
        message = f"{message} {check.hint()}".strip()
    x, y, z = split(monitor.best, problem.n)
    result = Result(
        x,
        y,
        z,
        status,
        monitor.accuracy.residual,
        objective=monitor.accuracy.violation**2 / 2 + settings.gamma * merit.value(x, y),
        stages=monitor.stages,
        seconds=clock() - started,
        message=message,
        history=monitor.history,
        feasible=None if verdict is None else verdict.feasible,
        verification=report,
        error_estimate=monitor.accuracy.estimate,
        _heads=arrays_of(problem).heads,
        _units=scaled.columns,
    )
    if settings.verbose:
        print(result)
    return result


def _run_stages(
    scaled: ScaledProblem,
    monitor: Monitor,
    workspace: Workspace,
    algorithm: str,
    merit: Merit,
    start: Vector | None,
) -> tuple[Verdict | None, bool]:
    """Returns Clarabel's verdict if it was needed, and whether there is provably no solution."""
    settings = monitor.settings
    if start is None and settings.preset == "paper":
        start = paper_start(scaled.problem, settings.seed)
    w = scaled.origin if start is None else start / scaled.columns
    if start is not None or not scaled.has_demand:
        monitor.try_start(scaled.columns * w)
    if start is not None and settings.polish and not monitor.done:
        w = adapted(scaled, w)
        monitor.try_start(scaled.columns * w)
    if algorithm in ("pgd", "lbfgs"):
        descended = _descend(scaled, monitor, algorithm, merit, w)
        # Descent on the penalty can spoil a start that was exactly complementary.
        w = descended if start is None else scaled.closest(w, descended)
    finish = None
    if not monitor.done and (settings.polish or algorithm == "newton"):
        finish = Finish(scaled, monitor, workspace, newton_only=algorithm == "newton")
        finish.run(w, is_guess=start is not None or algorithm in ("pgd", "lbfgs"))
    if monitor.best is None:
        monitor.offer(scaled.columns * w)
    if monitor.done or (finish is None and _is_nearly_feasible(monitor)):
        return None, False

    verdict = _cross_check(scaled, monitor)
    if finish is None or verdict.feasible is False:
        return verdict, False
    if verdict.feasible:
        finish.linearize()
    finish.restart(verdict.point)
    if monitor.done:
        return verdict, False
    return verdict, finish.enumerate()


def _descend(
    scaled: ScaledProblem, monitor: Monitor, algorithm: str, merit: Merit, w: Vector
) -> Vector:
    """PGD on (15) or L-BFGS on (16). With a finish to follow, they hand over once they are slow."""
    settings = monitor.settings
    units = scaled if settings.scale else scaled.in_user_units()
    start = w * (scaled.columns / units.columns)
    if algorithm == "pgd":
        last = monitor.run(algorithm, pgd, units, merit, start)
    else:
        objective = Penalized(units, merit, settings.gamma)
        patience = Patience(3, 0.25) if settings.polish else Patience(2000, 0.9)
        last = monitor.run(algorithm, lbfgs, units, objective, start, patience, settings.epsilon)
    return w if last is None else last * (units.columns / scaled.columns)


def _is_nearly_feasible(monitor: Monitor) -> bool:
    bound = INACCURATE_TOL if monitor.settings.polish else _UNPOLISHED_TOL
    return monitor.accuracy.level <= bound


def _cross_check(scaled: ScaledProblem, monitor: Monitor) -> Verdict:
    started = clock()
    verdict = decide_feasibility(scaled, monitor.deadline, monitor.settings.verify)
    seconds = clock() - started
    monitor.stages.append(Stage("clarabel", 0, 0, seconds, monitor.accuracy.residual))
    if verdict.feasible is None and clock() >= monitor.deadline:
        monitor.limit = "time_limit ran out"
    return verdict


def _status(monitor: Monitor, verdict: Verdict | None, has_no_solution: bool) -> tuple[str, str]:
    """The status with its explanation. Only the judge's measure can say `optimal`."""
    residual, tol = monitor.accuracy.residual, monitor.settings.tol
    reached = f"The best residual is {residual:.1e}, against tol={tol:.0e}."
    if monitor.solved:
        return OPTIMAL, ""
    if residual <= tol:
        reached = (
            f"The residual is {residual:.1e}, but the problem is ill-conditioned, and the "
            f"relative error may be {monitor.accuracy.error:.0e}."
        )
    if verdict is not None and verdict.feasible is False:
        return INFEASIBLE, f"{verdict.reason}, even without complementarity."
    if monitor.limit:
        return USER_LIMIT, f"Stopped because {monitor.limit}. {reached}"
    if _is_nearly_feasible(monitor) and not has_no_solution:
        return INACCURATE, f"The solution is inaccurate. {reached}"
    assert verdict is not None
    if has_no_solution:
        advice = "No choice of x_i = 0 or y_i = 0 is feasible, so there is none: check the model."
    elif not monitor.settings.polish:
        advice = "Try polish=True."
    else:
        advice = "Try a start near a solution, another seed, or more restarts."
    return SOLVER_ERROR, (
        f"No solution was found. {reached} Without complementarity, {verdict.reason}. {advice} "
        "cvx_soclcp.diagnose(prob) tells which guarantees hold for this problem."
    )
