"""The way from a rough point to full accuracy: which methods run on the normal map, and when."""

import math

import numpy as np

from ..compiled import Vector
from ..cones.smoothing import from_pair, to_pair
from ..feasibility import FeasibilityProblem
from ..linalg.products import largest
from .enumeration import Enumeration
from .interior import interior_point
from .lbfgs import lbfgs
from .levenberg_marquardt import levenberg_marquardt
from .line_search import Patience
from .monitor import Monitor
from .newton import newton
from .objectives import NormalMap
from .scaled import ScaledProblem
from .workspace import Workspace

# A start with a smaller error than this is worth a local attempt.
_NEAR = 0.1
# Smoothing takes fewer steps on few blocks, the interior-point method on many.
_MANY_BLOCKS = 40
# The interior-point method offers its point to Newton's at each of these gaps.
_HANDOVER_GAPS = (1e-7, 1e-11, 1e-14, 1e-17)
# Up to this many rows and columns, a factorization costs no more than a few products.
_SMALL = 300


class Finish:
    def __init__(
        self, scaled: ScaledProblem, monitor: Monitor, workspace: Workspace, newton_only: bool
    ) -> None:
        self._scaled, self._monitor, self._newton_only = scaled, monitor, newton_only
        self._system = workspace.square_system(scaled, monitor.settings.linear_solver)
        self._is_small = len(scaled.r) + len(scaled.columns) <= _SMALL

    def run(self, w: Vector, is_guess: bool) -> None:
        """Try the methods that suit the problem. `is_guess` says that w may be near a solution."""
        scaled, monitor = self._scaled, self._monitor
        v = from_pair(w, scaled.n)
        if self._system is not None:
            v = self._solve_square(v, is_guess)
        elif not (self._newton_only and scaled.balance.matrix is not None):
            v = self._descend(v)
        if monitor.done:
            return
        if scaled.balance.matrix is None:
            return
        error = scaled.error(v)
        if error < _NEAR or self._system is not None:
            self._least_squares(v, min(error, _NEAR) / 10)
        if not monitor.done:
            self._least_squares(from_pair(w, scaled.n), 1.0)
        if not monitor.done and not self._is_small and (self._system or self._newton_only):
            self._descend(from_pair(monitor.best / scaled.columns, scaled.n))

    def restart(self, feasible_point: Vector | None) -> None:
        """Start again from a feasible point, then from seeded random points of several sizes."""
        scaled, monitor = self._scaled, self._monitor
        random = np.random.default_rng(monitor.settings.seed)
        origin = from_pair(scaled.origin, scaled.n)
        for attempt in range(monitor.settings.restarts):
            if monitor.done:
                return
            size = (1.0, 10.0, 0.3, 100.0)[attempt % 4]
            v = origin + size * random.standard_normal(len(origin))
            if attempt == 0 and feasible_point is not None:
                v = from_pair(feasible_point, scaled.n)
            mu = size * (1.0, 0.1, 0.01)[attempt % 3]
            if self._system is not None:
                self._newton(v, mu, Patience(10, 0.7))
            if scaled.balance.matrix is None or (attempt % 2 and not self._is_small):
                self._descend(v)
            elif not monitor.done:
                self._least_squares(v, mu)

    def enumerate(self, relaxation: FeasibilityProblem) -> bool:
        """Search all complementary faces, if they are few. True if none of them is feasible."""
        scaled, monitor = self._scaled, self._monitor
        if not Enumeration.applies(scaled):
            return False
        search = Enumeration(scaled, relaxation)
        while not monitor.done:
            w = monitor.run("enumeration", search.next_candidate, scaled)
            if w is None:
                break
            self._least_squares(from_pair(w, scaled.n), 0.0)
        return search.found_none

    def _solve_square(self, v: Vector, is_guess: bool) -> Vector:
        """Returns the best point for the square core, which may still miss other rows."""
        attempts = [self._follow_smoothing, self._follow_interior]
        if len(self._scaled.heads) > _MANY_BLOCKS:
            attempts.reverse()
        best, least = v, self._core_error(v)
        if is_guess and least < _NEAR:
            attempts.insert(0, self._correct)
        for attempt in attempts:
            if self._monitor.done or (least <= self._monitor.goal and self._has_other_rows()):
                break
            found = attempt(v)
            if not self._monitor.done and (error := self._core_error(found)) < least:
                best, least = found, error
        return best

    def _correct(self, v: Vector) -> Vector:
        return self._newton(v, 0.1 * self._core_error(v), Patience(4, 0.3))

    def _follow_smoothing(self, v: Vector) -> Vector:
        return self._newton(v, 1.0, Patience(12, 0.7))

    def _follow_interior(self, v: Vector) -> Vector:
        scaled, monitor = self._scaled, self._monitor
        w = to_pair(v, scaled.heads, 1.0)
        for goal in _HANDOVER_GAPS:
            outcome = monitor.run("interior point", interior_point, scaled, self._system, w, goal)
            if outcome is None:
                break
            w, gap, reached = outcome
            patience = Patience(2, 0.3) if reached else Patience(5, 0.7)
            v = self._newton(from_pair(w, scaled.n), math.sqrt(max(gap, 0.0)), patience)
            if monitor.on_target or monitor.limit or not reached:
                break
            if self._has_other_rows() and self._core_error(v) <= monitor.goal:
                break
        return v

    def _newton(self, v: Vector, mu: float, patience: Patience) -> Vector:
        width = 300.0 if mu < 0.1 else 30.0
        found = self._monitor.run(
            "newton", newton, self._scaled, self._system, v, mu, width, patience
        )
        return v if found is None else found

    def _descend(self, v: Vector) -> Vector:
        scaled = self._scaled
        patience = Patience(10, 0.05) if self._is_small else Patience(100, 0.5)
        if not scaled.balance.has_entries:
            patience = Patience(300, 0.9)
        w = self._monitor.run("normal map", lbfgs, scaled, NormalMap(scaled), v, patience)
        return v if w is None else from_pair(w, scaled.n)

    def _least_squares(self, v: Vector, mu: float) -> None:
        patience = Patience(12, 0.7)
        self._monitor.run("levenberg-marquardt", levenberg_marquardt, self._scaled, v, mu, patience)

    def _has_other_rows(self) -> bool:
        return self._system is not None and not self._system.covers_problem

    def _core_error(self, v: Vector) -> float:
        assert self._system is not None
        return largest(self._system.residual(to_pair(v, self._scaled.heads, 0.0)))
