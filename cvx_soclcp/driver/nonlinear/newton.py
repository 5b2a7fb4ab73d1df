"""Josephy's Newton method: solve the linearized complementarity problem, and search towards that.

The affine solver does the work, so every kind of cone and of side constraint comes with it.
"""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...accuracy.scaling.scaled import ScaledProblem
from ...data.result import INACCURATE, OPTIMAL, Result
from ...data.settings import Settings
from ...linalg.products import dot, largest
from ...methods.parts.interface import Step
from ...support.compiled import Vector, clock
from ..solve import run
from .points import Point, Points

# The second length is for a step that ends on the domain's boundary, as x = 0 is for log x.
_LENGTHS = 1.0, 0.9, *(0.5**k for k in range(1, 10)), *(0.1**k for k in range(3, 300))
# A step must gain this share of its length on the worst of so many last iterates.
_SUFFICIENT_DECREASE, _MEMORY = 1e-4, 4
# The method gives up after so many steps that are this short, that end at a mirage, or whose
# linearization was not solved.
_MOST_SETBACKS, _SHORT = 8, 0.01
# A linearization that takes more iterations than this has probably no solution.
_INNER_ITERATIONS = 150
# An entry that has fallen to this share of its peak may be on its way to a multiple root at zero.
_VANISHED = 1e-12
# A further step is cheap and doubles the digits, so the method aims at this share of `tol`.
_SPARE = 0.01
_SOLVED = OPTIMAL, INACCURATE


class Iterate(NamedTuple):
    point: Point
    step: Step
    evaluations: int


def newton(points: Points, point: Point, most_steps: int) -> Iterator[Iterate]:
    problem, tol = points.problem, points.settings.tol
    rows = problem.rows(point.w)
    assert rows is not None
    recent, peaks, setbacks = deque([(point.w, rows)], _MEMORY), np.abs(point.w), 0
    for _ in range(most_steps):
        was_solved = points.is_solved  # Only then is there an estimate of the error to compare.
        scaled, solved = point.scaled, _solve_linearization(points, point)
        target, is_solvable = np.r_[solved.x, solved.y, solved.z], solved.status in _SOLVED
        # Without a solution to aim at, nothing suggests that going uphill will pay.
        bound = max(_merit(scaled, *old) for old in (recent if is_solvable else [recent[-1]]))
        for length in _LENGTHS:
            w = target if length == 1 else point.w + length * (target - point.w)
            if length < 1 and np.array_equal(w, point.w):
                return
            merit = math.inf if (rows := problem.rows(w)) is None else _merit(scaled, w, rows)
            if merit <= (1 - _SUFFICIENT_DECREASE * length) * bound and (new := points.judge(w)):
                break
        else:
            return
        assert rows is not None
        recent.append((w, rows))
        peaks = np.maximum(peaks, np.abs(w))
        is_vanishing = (w != 0) & (np.abs(w) < _VANISHED * peaks)
        if is_vanishing.any() and not new.is_solved:
            points.judge(np.where(is_vanishing, 0.0, w))
        size = largest((target - point.w) / scaled.columns)
        step = Step(w, new.accuracy.level, merit, size, length, units=np.ones(len(w)))
        yield Iterate(new, step, _LENGTHS.index(length) + 1)
        setbacks += length < _SHORT or not is_solvable or new.is_mirage
        has_stalled = was_solved and new.accuracy.error > point.accuracy.error / 2
        if points.is_solved and (new.accuracy.error <= _SPARE * tol or has_stalled):
            return
        if setbacks >= _MOST_SETBACKS or np.array_equal(w, point.w):
            return
        point = new


def _solve_linearization(points: Points, point: Point) -> Result:
    seconds, settings = point.progress.task.seconds_left(), points.settings
    inner = Settings(
        tol=min(settings.tol, Settings.tol),
        linear_solver=settings.linear_solver,
        time_limit=None if seconds == math.inf else max(seconds, 0.0),
        max_iters=_INNER_ITERATIONS,
        restarts=0,
    )
    return run(point.scaled.problem, "auto", point.w, inner, points.workspace, clock())


def _merit(scaled: ScaledProblem, w: Vector, rows: Vector) -> float:
    """The squares of the violation and of the pairs' overlap, in the units of `scaled`."""
    w, n = w / scaled.columns, scaled.n
    violation = scaled.side.violation(scaled.rows * rows)
    overlap = scaled.cones.minimum(w[:n], w[n : 2 * n])
    return (dot(violation, violation) + dot(overlap, overlap)) / 2
