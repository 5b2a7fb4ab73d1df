"""What a search has spent, and when it must stop."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..data.result import Stage
from ..data.settings import Settings
from ..driver.limits import Limits
from ..support.compiled import clock

# Work is counted from sizes and iterations, in units that take a core about a second.
BUDGET = 30.0


class Stopped(Exception):
    """A limit or the budget has run out."""


class Effort:
    """An iteration is one convex problem. The budget applies only where the user sets no limit."""

    def __init__(self, settings: Settings, started: float) -> None:
        self.limits, self.started = Limits(settings, started, clock), started
        is_limited = settings.time_limit is not None or settings.max_iters is not None
        self.budget = float("inf") if is_limited else BUDGET
        self.work, self.iterations, self.evaluations = 0.0, 0, 0
        self.stages: dict[str, Stage] = {}

    def check(self) -> None:
        if self.limits.have_run_out() or self.work >= self.budget:
            raise Stopped

    def spend(self, work: float, evaluations: int) -> None:
        self.work += work
        self.iterations += 1
        self.evaluations += evaluations
        self.limits.iterations_left -= 1

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Stages take turns many times, so each name has one total."""
        old = self.stages.get(name, Stage(name, 0, 0, 0.0, float("inf")))
        iterations, evaluations, started = self.iterations, self.evaluations, clock()
        try:
            yield
        finally:
            self.stages[name] = old._replace(
                iterations=old.iterations + self.iterations - iterations,
                evaluations=old.evaluations + self.evaluations - evaluations,
                seconds=old.seconds + clock() - started,
            )
