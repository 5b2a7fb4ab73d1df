"""When a method gives up."""

import math
from typing import NamedTuple

import numpy as np

from ...support.compiled import Vector
from ...support.records import record
from .interface import Task


class Pace(NamedTuple):
    """So many iterations must shrink a method's objective by this factor."""

    iterations: int
    factor: float


LOCAL = Pace(3, 0.3)  # Near a solution, anything slower shows that the start was not near.
PATH = Pace(12, 0.7)  # A path of smoothed solutions can be flat for a while.
DESCENT = Pace(100, 0.5)  # First-order steps are cheap, but another method is waiting.
LAST_RESORT = Pace(2000, 0.9)  # None is.

# A rate is read from the latest half of a run, and from at least this many iterations.
_SHORTEST_WINDOW = 8
# The guess of an error can be low, so a method that is not done has at least this factor to go.
_LEAST_TO_GO = 10.0


@record
class Patience:
    _pace: Pace
    _recent: Vector  # A ring of the latest values.
    _count: int

    def __init__(self, pace: Pace) -> None:
        self._pace, self._recent, self._count = pace, np.zeros(pace.iterations), 0

    def has_run_out(self, value: float) -> bool:
        count, place = self._count, self._count % len(self._recent)
        earlier, self._recent[place], self._count = self._recent[place], value, count + 1
        return count >= len(self._recent) and not value < self._pace.factor * earlier


class Course:
    """A method is off course when, at its recent rate, it will not reach the goal within `budget`.

    The budget counts the iterations so far too, so a rate that keeps fading cannot hold it.
    """

    def __init__(self, task: Task, budget: int) -> None:
        self._task, self._budget = task, budget
        self._guesses: list[float] = []

    def has_run_out(self, value: float) -> bool:
        done, guess = len(self._guesses), self._task.guess(value)
        self._guesses.append(guess)
        if done < _SHORTEST_WINDOW:
            return False
        window = max(done // 2, _SHORTEST_WINDOW)
        if not 0 < guess < (earlier := self._guesses[done - window]):
            return True
        to_go = math.log(max(guess / self._task.goal, _LEAST_TO_GO))
        return window * to_go > (self._budget - done) * math.log(earlier / guess)
