"""What the user sees of a search: its progress, and the one decision on its status."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..accuracy.residual import UNKNOWN
from ..data.problem import ExtendedSOCLCP, split
from ..data.report import LOOSENING, Verdict, report_on_arrays
from ..data.result import (
    INACCURATE,
    INFEASIBLE,
    OPTIMAL,
    SOLVER_ERROR,
    UNBOUNDED,
    USER_LIMIT,
    Blocks,
    Iteration,
    Result,
)
from ..data.settings import Settings
from ..driver.check import Check
from ..driver.judge import Judged
from ..support.compiled import clock
from ..systems.workspace import Workspace
from .best import Best
from .effort import Effort
from .program import Program

# While only the bound moves, the table gets a row after this much work.
_WORK_PER_ROW = 1.0


class Findings(NamedTuple):
    bound: float
    is_unbounded: bool
    is_empty: bool


class Watcher:
    """The verbose table, the history and the callback."""

    def __init__(
        self, problem: ExtendedSOCLCP, effort: Effort, settings: Settings, sign: int
    ) -> None:
        self.settings, self.history = settings, list[Iteration]()
        self._effort, self._sign = effort, sign
        self._shown = math.nan, math.nan, -math.inf
        if settings.verbose:
            gap = settings.optimality_gap
            print(f"cvx_soclcp: {problem}, tol {settings.tol:.0e}, optimality_gap {gap:.0e}")
            print(f"{'iter':>7}{'best value':>17}{'bound':>17}{'gap':>10}{'seconds':>9}")

    def follow(self, best: Best, bound: Callable[[], float]) -> None:
        self._best, self._bound, best.on_change = best, bound, self.show

    def figures(self, bound: float) -> tuple[float, float, float]:
        """The best value and the bound as the user has them, and their relative gap."""
        best, unit = self._best, self._sign * self._best.program.unit
        bound, gap = min(bound, best.value), math.inf
        if best.judged is not None:
            gap = (best.value - bound) / best.scale
        return float(unit * best.value + 0.0), float(unit * bound + 0.0), gap

    def show(self) -> None:
        settings, effort, judged = self.settings, self._effort, self._best.judged
        if settings.verbose:
            self.print_row(self._bound())
        if not (settings.history or settings.callback):
            return
        value, accuracy = self.figures(-math.inf)[0], judged.accuracy if judged else UNKNOWN
        errors = accuracy.residual, accuracy.violation, 0.0
        nan = math.nan
        row = Iteration("search", effort.iterations, value, nan, nan, *errors, nan, nan)
        if settings.history:
            self.history.append(row)
        if judged is not None:
            x, y, z = split(judged.point.copy(), self._best.program.n)
            row = row._replace(x=x, y=y, z=z)
        if settings.callback and settings.callback(row):
            effort.limits.reason = "the callback asked to stop"

    def print_row(self, bound: float, is_last: bool = False) -> None:
        (value, bound, gap), effort = self.figures(bound), self._effort
        old_value, old_bound, work = self._shown
        is_due = is_last or math.isinf(old_bound) or effort.work >= work + _WORK_PER_ROW
        if value != old_value or (is_due and bound != old_bound):
            self._shown, seconds = (value, bound, effort.work), clock() - effort.started
            cells = f"{value:>17.9g}{bound:>17.9g}{gap:>10.1e}{seconds:>9.1f}"
            print(f"{effort.iterations:>7}{cells}", flush=True)


def conclude(
    best: Best,
    findings: Findings,
    effort: Effort,
    watcher: Watcher,
    workspace: Workspace,
    check: Check,
) -> Result:
    settings, judged = watcher.settings, best.judged
    bound = -math.inf if findings.is_unbounded else findings.bound
    status, message = _decide(best, findings, effort, *watcher.figures(bound))
    report = None
    if settings.verify and judged is not None:
        verdict, accuracy = Verdict(True, "Clarabel found a feasible point"), judged.accuracy
        tol = LOOSENING * settings.tol
        report = report_on_arrays(verdict, accuracy.residual, accuracy.error, tol)
        report = check.verify(workspace, judged.point, report)
        if status == OPTIMAL and not report.violation <= report.tol:
            status, message = SOLVER_ERROR, f"The answer was rejected. {report}"
    if status in (INFEASIBLE, SOLVER_ERROR):
        message = f"{message} {check.hint()}".strip()
    result = result_at(best.program, judged, status, message, effort)
    result.bound, result.verification = watcher.figures(bound)[1], report
    result.history = watcher.history
    if settings.verbose:
        watcher.print_row(bound, is_last=True)
        print(result)
    return result


def result_at(
    program: Program, judged: Judged | None, status: str, message: str, effort: Effort
) -> Result:
    """Without a solution, the point is NaN."""
    point, accuracy = judged or (np.full(program.size, np.nan), UNKNOWN)
    return Result(
        *split(point, program.n),
        status,
        accuracy.residual,
        objective=accuracy.violation**2 / 2,
        stages=[
            stage._replace(residual=accuracy.residual)
            for stage in effort.stages.values()
            if stage.iterations
        ],
        seconds=clock() - effort.started,
        message=message,
        feasible=True if judged else None,
        error_estimate=accuracy.estimate_if_known,
        blocks=Blocks(program.heads, program.scaled.columns),
    )


def _decide(
    best: Best, findings: Findings, effort: Effort, value: float, bound: float, gap: float
) -> tuple[str, str]:
    """docs/objectives.md has the same table."""
    if findings.is_unbounded:
        return UNBOUNDED, "The objective improves without end along a ray of solutions."
    if findings.is_empty:
        return INFEASIBLE, "No choice of x_i = 0 or y_i = 0 is feasible, so there is no solution."
    if best.is_proved_by(findings.bound):
        return OPTIMAL, ""
    reached = f"The best value is {value:.9g} and the bound is {bound:.9g}, a gap of {gap:.1e}."
    if best.judged is None:
        reached = f"No solution was found. The bound is {bound:.9g}."
    if effort.limits.reason:
        return USER_LIMIT, f"Stopped because {effort.limits.reason}. {reached}"
    if effort.work >= effort.budget:
        advice = "The default budget ran out: set time_limit to search for longer."
    elif math.isinf(bound):
        advice = "Bounds on the variables of the objective may give it a bound."
    else:
        advice = "The convex subproblems are too ill-conditioned to close the gap."
    if best.judged is None:
        return SOLVER_ERROR, f"{reached} {advice}"
    return INACCURATE, f"The point is a solution, but is not proved the best. {reached} {advice}"
