"""One nonlinear solve: Newton's method, then a smoothing path, then both from other starts."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import cycle

import numpy as np

from ...accuracy.relaxation import decide_feasibility
from ...cones.interface import from_pair
from ...data.nonlinear import NonlinearProblem
from ...data.problem import arrays_of, split
from ...data.report import Verdict
from ...data.result import SOLVER_ERROR, Blocks, Result, Stage
from ...data.settings import Settings
from ...merit import choose_merit
from ...methods.lbfgs import lbfgs
from ...methods.parts.interface import Method, Start, Step
from ...methods.pgd import pgd
from ...methods.smoothing_path import smoothing_path
from ...support.compiled import Vector, clock
from ...support.errors import InputError
from ...systems.nonlinear import NonlinearPenalized, NonlinearSystem
from ...systems.workspace import Workspace
from ..check import Check
from ..limits import Limits
from ..log import Log
from ..status import decide
from .newton import newton
from .points import Point, Points

_DESCENTS = {"pgd": pgd, "lbfgs": lbfgs}
# Random starts are these multiples of the first one in turn.
_SIZES = 3.0, 0.3, 30.0, 0.01, 1000.0, 1.0
# One that is outside the domain comes these shares of the way instead.
_SHARES = tuple(0.25**k for k in range(12))
# An exponential far above its root takes a Newton step for each factor e. Later runs get fewer.
_FIRST_STEPS, _LATER_STEPS = 250, 50
_UNDECIDED = Verdict(None, "Clarabel cannot decide on nonlinear constraints")


@np.errstate(all="ignore")
def run_nonlinear(
    problem: NonlinearProblem,
    algorithm: str,
    start: Vector,
    settings: Settings,
    workspace: Workspace,
    started: float,
    check: Check,
) -> Result:
    """`start` lies in the domain. `time_limit` counts from `started`."""
    cones = arrays_of(problem.affine).cones
    merit = choose_merit(settings, cones, unconstrained=algorithm == "lbfgs")
    if algorithm == "auto" and not settings.polish:
        algorithm = "pgd"
    limits, log = Limits(settings, started, clock), Log(problem.affine, algorithm, settings)
    points = Points(problem, settings, workspace, merit, check, limits.seconds_left)
    if (first := points.judge(start)) is None:
        raise InputError("The map or its Jacobian overflows at the start. Give another start.")
    runner = _Runner(points, limits, log)
    runner.solve(algorithm, first)

    assert points.best is not None
    w, progress, _ = points.best
    accuracy, progress.verdict = points.best.accuracy, runner.verdict
    status, message, verification = decide(progress, limits.reason, check, "")
    if status == SOLVER_ERROR and not progress.is_nearly_solved:
        advice = "a start near a solution" if settings.polish else "polish=True"
        message = (
            f"No solution was found. The best residual is {accuracy.residual:.1e}, against "
            f"tol={settings.tol:.0e}. The problem is nonlinear, so there may still be one: try "
            f"{advice}. {check.hint()}"
        ).strip()
    x, y, z = split(w, problem.affine.n)
    estimate = accuracy.estimate_if_known
    result = Result(
        x,
        y,
        z,
        status,
        accuracy.residual,
        objective=accuracy.violation * accuracy.violation / 2 + settings.gamma * merit.value(x, y),
        stages=log.stages,
        seconds=clock() - started,
        message=message,
        history=log.history,
        feasible=runner.verdict.feasible,
        verification=verification,
        error_estimate=None if estimate is None or math.isnan(estimate) else estimate,
        blocks=Blocks(cones.heads, points.best.scaled.columns, problem.affine.psd),
    )
    if settings.verbose:
        print(result)
    return result


class _Runner:
    def __init__(self, points: Points, limits: Limits, log: Log) -> None:
        self._points, self._limits, self._log = points, limits, log
        self.verdict = _UNDECIDED

    def solve(self, algorithm: str, first: Point) -> None:
        points, settings = self._points, self._points.settings
        if first.is_solved and first.accuracy.error <= settings.tol:
            return
        if algorithm in _DESCENTS:
            penalty = partial(NonlinearPenalized, points.problem)
            last = self._follow(algorithm, partial(_DESCENTS[algorithm], penalty=penalty), first)
            if not settings.polish:
                return
            self._newton(last, _FIRST_STEPS)
        if algorithm not in _DESCENTS or not self._is_over():
            self._newton(first, _FIRST_STEPS)
        if not self._is_over():
            self._test_feasibility()
        self._smooth(first)
        starts = self._random_starts(first)
        while not self._is_over() and (start := next(starts, None)):
            self._newton(start, _LATER_STEPS)
            self._smooth(start)

    def _smooth(self, start: Point) -> None:
        if not self._is_over():
            system = NonlinearSystem(self._points.problem, start.scaled)
            last = self._follow("smoothing path", partial(smoothing_path, system=system), start)
            self._newton(last, _LATER_STEPS)

    def _is_over(self) -> bool:
        is_infeasible = self.verdict.feasible is False
        return self._points.is_solved or is_infeasible or self._limits.have_run_out()

    def _random_starts(self, first: Point) -> Iterator[Point]:
        """The units of a linearization hold only nearby, so these are drawn in the user's."""
        settings, n, cones = self._points.settings, first.scaled.n, first.scaled.cones
        random = np.random.default_rng(settings.seed)
        sizes = cones.block_sizes(first.w)
        sizes = np.where(sizes > 0, sizes, 1.0)
        for _, size in zip(range(settings.restarts), cycle(_SIZES)):
            v = random.standard_normal(len(from_pair(first.w, n)))
            w = size * sizes * cones.to_pair(v, 1.0)
            # Free unknowns are often prices or amounts, so their signs get a chance to stay.
            alike = np.r_[w[: 2 * n], np.copysign(w, first.w)[2 * n :]]
            for trial in (w, *(first.w + share * (alike - first.w) for share in _SHARES)):
                if point := self._points.judge(trial):
                    yield point
                    break

    def _newton(self, start: Point | None, most_steps: int) -> None:
        if start is None or self._limits.have_run_out():
            return
        began, count, evaluations = clock(), 0, 0
        for point, step, trials in newton(self._points, start, most_steps):
            count, evaluations = count + 1, evaluations + trials
            if self._must_stop("newton", count, step, point):
                break
        self._record("newton", count, evaluations, began)

    def _follow(self, name: str, method: Method, start: Point) -> Point | None:
        """Run a method in the units of its start. Returns its last point."""
        task, began, count = start.progress.task, clock(), 0
        task.evaluations, gate, w = 0, task.goal, start.w
        for step in method(task, Start(start.w / task.scaled.columns)):
            assert isinstance(step, Step)
            count, w, point = count + 1, step.in_user_units(task.scaled), None
            if step.error <= gate:
                gate, point = step.error / 2, self._points.judge(w)
            shown = step._replace(w=w, units=np.ones(len(w)))
            if self._must_stop(name, count, shown, point) or self._points.is_solved:
                break
        last = self._points.judge(w)
        self._record(name, count, task.evaluations, began)
        return last

    def _must_stop(self, name: str, count: int, step: Step, point: Point | None) -> bool:
        """Count and publish an iteration, whose step is in the user's units."""
        self._limits.iterations_left -= 1
        if self._log.is_watched:
            linear = self._points.problem.linearized(step.w) if point is None else None
            scaled = point.scaled if point else linear and Workspace().scale(linear)
            if scaled and self._log.show(scaled, name, count, step):
                self._limits.reason = "the callback asked to stop"
        return self._limits.have_run_out()

    def _test_feasibility(self) -> None:
        began, scaled = clock(), Workspace().scale(self._points.problem.relaxed())
        verdict = decide_feasibility(scaled, self._limits.seconds_left(), is_asked=False)
        if verdict.feasible is False:
            self.verdict = verdict
        self._record("clarabel", 0, 0, began)

    def _record(self, name: str, iterations: int, evaluations: int, began: float) -> None:
        assert self._points.best is not None
        residual = self._points.best.accuracy.residual
        self._log.stages.append(Stage(name, iterations, evaluations, clock() - began, residual))
