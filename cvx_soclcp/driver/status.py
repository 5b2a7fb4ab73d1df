"""The one decision on the status. docs/status.md has the same table."""

from typing import NamedTuple

from ..data.report import LOOSENING, Verification, report_on_arrays
from ..data.result import INACCURATE, INFEASIBLE, OPTIMAL, SOLVER_ERROR, USER_LIMIT
from .check import Check
from .progress import Progress


class Decision(NamedTuple):
    status: str
    message: str
    verification: Verification | None


def decide(progress: Progress, limit: str, check: Check, doubt: str) -> Decision:
    """`limit` is what stopped the solve, and `doubt` why even a solution may be none."""
    task, point, accuracy = progress.task, progress.incumbent.point, progress.incumbent.accuracy
    assert point is not None
    status, message = _on_arrays(progress, limit)
    report = None
    if task.settings.verify and progress.verdict is not None:
        tol = LOOSENING * task.settings.tol
        report = report_on_arrays(progress.verdict, accuracy.residual, accuracy.error, tol)
        if status not in (INFEASIBLE, SOLVER_ERROR):
            report = check.verify(task.workspace, point, report)
    if status == OPTIMAL and report is not None and not report.violation <= report.tol:
        status, message = SOLVER_ERROR, f"The answer was rejected. {report}"
    elif status in (OPTIMAL, INACCURATE) and (objection := check.objection(point)):
        status, message = SOLVER_ERROR, objection
    elif status == OPTIMAL and doubt:
        status, message = INACCURATE, doubt
    if status in (INFEASIBLE, SOLVER_ERROR):
        message = f"{message} {check.hint()}".strip()
    return Decision(status, message, report)


def _on_arrays(progress: Progress, limit: str) -> tuple[str, str]:
    if progress.incumbent.is_solved:
        return OPTIMAL, ""
    accuracy, verdict, settings = (
        progress.incumbent.accuracy,
        progress.verdict,
        progress.task.settings,
    )
    reached = f"The best residual is {accuracy.residual:.1e}, against tol={settings.tol:.0e}."
    if accuracy.residual <= settings.tol:
        reached = (
            f"The residual is {accuracy.residual:.1e}, but the problem is ill-conditioned, and the "
            f"relative error may be {accuracy.error:.0e}."
        )
    if verdict is not None and verdict.feasible is False:
        return INFEASIBLE, f"{verdict.reason}, even without complementarity."
    if limit:
        return USER_LIMIT, f"Stopped because {limit}. {reached}"
    if progress.is_nearly_solved and not progress.has_no_solution:
        return INACCURATE, f"The solution is inaccurate. {reached}"
    assert verdict is not None
    if progress.has_no_solution:
        advice = "No choice of x_i = 0 or y_i = 0 is feasible, so there is none: check the model."
    elif not settings.polish:
        advice = "Try polish=True."
    else:
        advice = "Try a start near a solution, another seed, or more restarts."
    return SOLVER_ERROR, (
        f"No solution was found. {reached} Without complementarity, {verdict.reason}. {advice} "
        "cvx_soclcp.diagnose(prob) tells which guarantees hold for this problem."
    )
