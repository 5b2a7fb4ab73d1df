"""The parts that descent methods share: the Armijo rule, and noticing a stall."""

import math
from collections import deque

from .monitor import Monitor
from .objectives import Line, Point

_SHORTEST_STEP = 1e-20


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
