"""Run the schedule on one problem."""

from collections.abc import Sequence

from ..accuracy.relaxation import decide_feasibility
from ..data.report import Verdict
from ..data.result import Stage
from ..linalg.products import largest
from ..methods.parts.interface import Events, NoSolution, Start, Step
from ..support.compiled import Vector
from . import schedule, starts
from .conditions import core_is_unsolved
from .incumbent import Sieve
from .limits import Limits
from .log import Log
from .progress import Progress
from .schedule import Row

# No fallback improves on a point at this level. Nor is it worth hours on a problem of this many
# unknowns, once it stalls at the second level.
_ROUNDING, _HUGE, _ALMOST = 1e-14, 100_000, 1e-5


class Runner:
    def __init__(self, progress: Progress, limits: Limits, log: Log) -> None:
        self._progress, self._limits, self._log = progress, limits, log
        self._task, self._incumbent = progress.task, progress.incumbent

    def solve(self) -> None:
        progress, scaled, settings = self._progress, self._task.scaled, self._task.settings
        self._try_guess()
        if (w := self._follow(schedule.DESCENTS)) is not None:
            # Descent on the penalty can spoil a start that was exactly complementary.
            keeps_guess = progress.is_guess_given and scaled.error(progress.guess) < scaled.error(w)
            progress.guess, progress.has_descended = progress.guess if keeps_guess else w, True
        if settings.polish or progress.algorithm == "newton":
            self._follow(schedule.FINISH)
        elif not progress.is_nearly_solved:
            self._follow([schedule.CLARABEL])
        if self._incumbent.point is None:
            self._incumbent.offer(scaled.columns * progress.guess)
        if settings.verify and progress.verdict is None:
            self._cross_check()

    def _try_guess(self) -> None:
        """Keep a start only if it is a solution, so that a stopped method shows its work."""
        progress, scaled = self._progress, self._task.scaled
        if progress.is_guess_given or not scaled.has_demand:
            self._incumbent.offer(scaled.columns * progress.guess, only_if_on_target=True)
        if progress.is_guess_given and self._task.settings.polish and not self._incumbent.is_solved:
            progress.guess = starts.adapted(scaled, progress.guess)
            self._incumbent.offer(scaled.columns * progress.guess, only_if_on_target=True)

    def _follow(self, rows: Sequence[Row]) -> Vector | None:
        """Returns the last iterate."""
        last = None
        for row in rows:
            if self._is_over() or not row.condition(self._progress):
                continue
            for start in row.starts(self._progress):
                last = self._run(row, start)
                if self._is_over() or not row.condition(self._progress):
                    break
        return last

    def _is_over(self) -> bool:
        if self._incumbent.is_solved or self._limits.reason or self._progress.is_infeasible:
            return True
        is_huge = self._task.scaled.n + self._task.scaled.p >= _HUGE and self._task.core is not None
        is_stuck = is_huge and any(s.name == "interior point" for s in self._log.stages)
        return self._incumbent.accuracy.level <= (_ALMOST if is_stuck else _ROUNDING)

    def _run(self, row: Row, start: Start) -> Vector | None:
        """Run a method to its end, and the rows that finish from each point that it hands over."""
        events = row.method(self._task, start)
        while True:
            last, handover = self._stage(row.name, events)
            if last is not None and self._task.settings.polish and core_is_unsolved(self._progress):
                self._note_core_solution(last)
            if handover is None:
                return last
            for local in row.then:
                if self._wants_more(local):
                    self._run(local, handover)
            if not self._wants_more(row):
                return last

    def _wants_more(self, row: Row) -> bool:
        is_stopped = self._incumbent.is_on_target or self._limits.reason
        return not is_stopped and row.condition(self._progress)

    def _stage(self, name: str, events: Events) -> tuple[Vector | None, Start | None]:
        """Take a method's events until it ends or hands over. Returns its last iterate too."""
        task, limits, incumbent = self._task, self._limits, self._incumbent
        started, task.evaluations, iterations = limits.clock(), 0, 0
        sieve, last, handover = Sieve(incumbent, task.scaled, task.settings.tol), None, None
        while not (incumbent.is_on_target or limits.have_run_out()):
            event = next(events, None)
            if isinstance(event, Step):
                last, iterations = event, iterations + 1
                limits.iterations_left -= 1
                if self._log.is_watched and self._log.show(task.scaled, name, iterations, event):
                    limits.reason = "the callback asked to stop"
                sieve.consider(event)
            elif isinstance(event, Verdict):
                self._progress.verdict = event
                if event.feasible is not None:
                    break
            else:
                handover = event if isinstance(event, Start) else None
                self._progress.has_no_solution |= isinstance(event, NoSolution)
                break
        sieve.close()
        seconds, residual = limits.clock() - started, incumbent.accuracy.residual
        self._log.stages.append(Stage(name, iterations, task.evaluations, seconds, residual))
        if last is None or incumbent.is_solved:
            return None, handover
        return last.in_user_units(task.scaled) / task.scaled.columns, handover

    def _note_core_solution(self, w: Vector) -> None:
        task, w = self._task, self._task.scaled.complementary(w)
        assert task.core is not None
        if largest(task.core.residual(w)) <= task.goal < largest(task.scaled.violation(w)):
            self._progress.core_solution = w

    def _cross_check(self) -> None:
        """`verify=True` asks for Clarabel's verdict, whatever has become of the iterations."""
        started = self._limits.clock()
        self._progress.verdict = decide_feasibility(self._task.scaled, self._limits.seconds_left())
        seconds, residual = self._limits.clock() - started, self._incumbent.accuracy.residual
        self._log.stages.append(Stage(schedule.CLARABEL.name, 0, 0, seconds, residual))
