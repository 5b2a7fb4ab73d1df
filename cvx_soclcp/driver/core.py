"""Solve a problem's square core by following a path, and decide which path."""

import math
from collections.abc import Callable
from functools import partial

from ..accuracy.scaling.scaled import ScaledProblem
from ..cones.smoothing import from_pair, to_pair
from ..linalg.products import largest
from ..methods.homotopy import homotopy
from ..methods.interior import interior_point
from ..methods.newton import newton
from ..methods.parts.line_search import Patience
from ..support.compiled import Vector
from ..systems.square import SquareSystem
from .monitor import Monitor

# A point with a smaller error than this is worth a local attempt.
NEAR = 0.1
# Smoothing takes fewer steps on few blocks, the interior-point method on many.
_MANY_BLOCKS = 40
# The interior-point method offers its point to Newton's at each of these gaps.
_HANDOVER_GAPS = 1e-8, 1e-11, 1e-15, 1e-22
# It also needs a start as large as the solution, which can far exceed the constants.
_FAR_STARTS = 1e3, 1e6, 1e12
# A problem of this size that stalls this near is held up by rounding. New starts would take hours.
_HUGE, _ALMOST = 100_000, 1e-5


class Core:
    """Its methods take and return points (v, z) of the normal map."""

    def __init__(self, scaled: ScaledProblem, monitor: Monitor, system: SquareSystem) -> None:
        self._scaled, self._monitor, self._system = scaled, monitor, system
        self.covers_problem = system.covers_problem

    def solve(self, v: Vector, is_guess: bool) -> Vector:
        """Returns the best point for the core, which may still miss the other rows."""
        attempts: list[Callable[[Vector], Vector]] = [self._follow_smoothing, self._follow_interior]
        if len(self._scaled.heads) > _MANY_BLOCKS:
            attempts.reverse()
        attempts += [partial(self._follow_interior, size=size) for size in _FAR_STARTS]
        best, least = v, self._error(v) if is_guess else math.inf
        if least < NEAR:
            attempts.insert(0, self.correct)
        for attempt in attempts:
            if self._monitor.done or (least <= self._monitor.goal and not self.covers_problem):
                break
            found = attempt(v)
            if not self._monitor.done and (error := self._error(found)) < least:
                best, least = found, error
        return best

    def correct(self, v: Vector) -> Vector:
        return self.newton(v, 0.01 * self._error(v), 300.0, Patience(4, 0.3))

    def trace(self, anchor: Vector) -> Vector:
        found = self._monitor.run("homotopy", homotopy, self._scaled, self._system, anchor)
        return anchor if found is None else found

    def newton(self, v: Vector, mu: float, width: float, patience: Patience) -> Vector:
        arguments = self._scaled, self._system, v, mu, width, patience
        found = self._monitor.run("newton", newton, *arguments)
        return v if found is None else found

    def _follow_smoothing(self, v: Vector) -> Vector:
        return self.newton(v, 1.0, 30.0, Patience(12, 0.7))

    def _follow_interior(self, v: Vector, size: float = 1.0) -> Vector:
        scaled, monitor = self._scaled, self._monitor
        w = to_pair(v, scaled.heads, size)
        for goal in _HANDOVER_GAPS:
            outcome = monitor.run("interior point", interior_point, scaled, self._system, w, goal)
            if outcome is None:
                break
            w, gap, has_arrived = outcome
            v = from_pair(w, scaled.n)
            if has_arrived or gap < NEAR:
                patience = Patience(2, 0.3) if has_arrived else Patience(5, 0.7)
                v = self.newton(v, math.sqrt(max(gap, 0.0)), 1000.0, patience)
            if monitor.on_target or monitor.limit or not has_arrived:
                break
            if not self.covers_problem and self._error(v) <= monitor.goal:
                break
        if len(v) >= _HUGE and monitor.accuracy.residual <= _ALMOST:
            monitor.has_given_up = True
        return v

    def _error(self, v: Vector) -> float:
        return largest(self._system.residual(to_pair(v, self._scaled.heads, 0.0)))
