"""The user's limits on a solve."""

import math
from collections.abc import Callable

from ..data.settings import Settings


class Limits:
    """`reason` says which of them ran out, if one has."""

    def __init__(self, settings: Settings, started: float, clock: Callable[[], float]) -> None:
        self.clock, self.reason = clock, ""
        self._deadline = math.inf if settings.time_limit is None else started + settings.time_limit
        self.iterations_left = math.inf if settings.max_iters is None else settings.max_iters

    def seconds_left(self) -> float:
        return self._deadline - self.clock()

    def extend(self, seconds: float) -> None:
        """Leave this much time out of the count."""
        self._deadline += seconds

    def have_run_out(self) -> bool:
        if self.iterations_left <= 0:
            self.reason = self.reason or "max_iters ran out"
        elif self.seconds_left() <= 0:
            self.reason = self.reason or "time_limit ran out"
        return bool(self.reason)
