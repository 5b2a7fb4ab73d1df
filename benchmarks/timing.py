"""How a solver is timed, and the record of its attempt."""

import math
from collections.abc import Callable, Iterable
from time import perf_counter
from typing import NamedTuple, TypeVar

from .problems.residual import TOLERANCE

_Value = TypeVar("_Value")

REPEATS = 5
PATIENCE = 2.0  # Seconds, after which no further repeat starts.


class Run(NamedTuple):
    seconds: float
    error: float
    setting: str = ""

    @property
    def solved(self) -> bool:
        return self.error <= TOLERANCE

    def __str__(self) -> str:
        failure = "" if self.solved else f" UNSOLVED at {self.error:.0e}".removesuffix(" at inf")
        return f"{duration(self.seconds)}{failure}" + f" ({self.setting})" * bool(self.setting)


def timed(task: Callable[[], _Value]) -> tuple[float, _Value]:
    started = perf_counter()
    value = task()
    return perf_counter() - started, value


def best_time(task: Callable[[], _Value]) -> tuple[float, _Value]:
    """The shortest of a few calls, and the last call's value."""
    deadline, best = perf_counter() + PATIENCE, math.inf
    for _ in range(REPEATS):
        seconds, value = timed(task)
        best = min(best, seconds)
        if perf_counter() > deadline:
            break
    return best, value


def rank(run: Run) -> tuple[bool, float, float]:
    """Orders runs: those that solved by their time, then the rest by their error."""
    return not run.solved, 0.0 if run.solved else run.error, run.seconds


def time_to_beat(runs: Iterable[Run], cap: float) -> float:
    """How long another setting is worth waiting for, with room for noise."""
    return min([cap, *(2 * run.seconds + 0.05 for run in runs if run.solved)])


def duration(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"
