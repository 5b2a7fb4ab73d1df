"""The parts that descent methods share: the Armijo rule, and noticing a stall."""

import math
from collections import deque

from ...driver.monitor import Monitor
from ...systems.objectives import Line, Point

# Shorter steps are lost in the rounding of the point.
_SHORTEST_STEP = 1e-20
# A rate is read from the latest half of a run, and from at least this many iterations.
_SHORTEST_WINDOW = 8
# The guess of a residual can be low, so a method that is not done has at least this factor to go.
_LEAST_TO_GO = 10.0


def armijo(line: Line, start: Point, slope: float, monitor: Monitor) -> tuple[float, Point] | None:
    """The largest of 1, β, β², … that satisfies (32), with its point. None if no step descends."""
    beta, sigma, step = monitor.settings.beta, monitor.settings.sigma, 1.0
    while step > _SHORTEST_STEP and -math.inf < slope < 0:
        trial = line(step)
        monitor.evaluations += 1
        if trial.value <= start.value + sigma * step * slope:
            return (step, trial) if trial.value < start.value else None
        step *= beta
    return None


class Patience:
    """A method has stalled when `window` iterations fail to shrink its objective by `factor`."""

    def __init__(self, window: int, factor: float) -> None:
        self._values: deque[float] = deque(maxlen=window + 1)
        self._factor = factor

    def has_run_out(self, value: float) -> bool:
        values = self._values
        values.append(value)
        return len(values) == values.maxlen and not value < self._factor * values[0]


class Course:
    """A method is off course when, at its recent rate, it will not reach the goal within `budget`.

    The budget counts the iterations so far too, so a rate that keeps fading cannot hold it.
    """

    def __init__(self, monitor: Monitor, budget: int) -> None:
        self._monitor, self._budget = monitor, budget
        self._guesses: list[float] = []

    def has_run_out(self, value: float) -> bool:
        done, guess = len(self._guesses), self._monitor.guess(value)
        self._guesses.append(guess)
        if done < _SHORTEST_WINDOW:
            return False
        window = max(done // 2, _SHORTEST_WINDOW)
        if not 0 < guess < (earlier := self._guesses[done - window]):
            return True
        to_go = math.log(max(guess / self._monitor.goal, _LEAST_TO_GO))
        return window * to_go > (self._budget - done) * math.log(earlier / guess)
