"""The way from a rough point to full accuracy: which methods run on the normal map, and when."""

from functools import cached_property

import numpy as np

from ..accuracy.feasibility import FeasibilityProblem
from ..accuracy.relaxation import relaxation_of
from ..accuracy.scaling.scaled import ScaledProblem
from ..cones.smoothing import from_pair, to_pair
from ..data.report import Verdict
from ..methods import pivoting
from ..methods.enumeration import Enumeration
from ..methods.lbfgs import lbfgs
from ..methods.levenberg_marquardt import levenberg_marquardt
from ..methods.linearization import successive_linearization
from ..methods.parts.line_search import Patience
from ..support.compiled import Vector
from ..systems.objectives import NormalMap
from ..systems.workspace import Workspace
from .core import NEAR, Core
from .monitor import Monitor

# Up to this many rows and columns, a factorization costs no more than a few products.
_SMALL = 300
# A point with this error has diverged.
_HOPELESS = 1e3


class Finish:
    def __init__(
        self, scaled: ScaledProblem, monitor: Monitor, workspace: Workspace, newton_only: bool
    ) -> None:
        self._scaled, self._monitor, self._newton_only = scaled, monitor, newton_only
        system = workspace.square_system(scaled, monitor.settings.linear_solver)
        self._core = None if system is None else Core(scaled, monitor, system)
        self._core_solution: Vector | None = None
        self._is_small = len(scaled.r) + len(scaled.columns) <= _SMALL

    def run(self, w: Vector, is_guess: bool) -> None:
        """Try the methods that suit the problem. `is_guess` says that w may be near a solution."""
        scaled, monitor = self._scaled, self._monitor
        v = start = from_pair(w, scaled.n)
        if self._core is not None:
            v = self._core_solution = self._core.solve(v, is_guess)
        elif not (self._newton_only and self._has_matrix):
            v = self._descend(v)
        if not monitor.done and pivoting.applies(scaled):
            monitor.run("pivoting", pivoting.pivoting, scaled)
        if monitor.done or not self._has_matrix:
            return
        error = scaled.error(v)
        if error < NEAR or self._core is not None:
            self._least_squares(v, min(error, NEAR) / 10)
        self._least_squares(start, 1.0)
        if not self._is_small and (self._core or self._newton_only):
            self._descend(self.best())

    def linearize(self) -> None:
        """Close the gap over the feasible set, from the core's solution and from the best point."""
        scaled, monitor = self._scaled, self._monitor
        if isinstance(relaxation := self._relaxation, Verdict):
            return
        for v in (self._core_solution, self.best()):
            if v is not None and not monitor.done:
                w = to_pair(v, scaled.heads, 0.0)
                w = monitor.run("linearization", successive_linearization, scaled, relaxation, w)
                if w is not None:
                    self._polish(from_pair(w, scaled.n))

    def restart(self, feasible_point: Vector | None) -> None:
        """Start again from a feasible point, and from seeded random points of several sizes."""
        scaled, monitor = self._scaled, self._monitor
        if feasible_point is not None:
            nearest = to_pair(from_pair(feasible_point, scaled.n), scaled.heads, 0.0)
            monitor.offer(scaled.columns * nearest)
        random = np.random.default_rng(monitor.settings.seed)
        origin = from_pair(scaled.origin, scaled.n)
        for attempt in range(monitor.settings.restarts):
            if self._core is not None and attempt % 4 == 0 and not monitor.done:
                self._polish(self._core.trace(0.1 * random.standard_normal(len(origin))))
            if monitor.done:
                return
            size = (1.0, 10.0, 0.3, 100.0)[attempt % 4]
            v = origin + size * random.standard_normal(len(origin))
            if attempt == 0 and feasible_point is not None:
                v = from_pair(feasible_point, scaled.n)
            mu = size * (1.0, 0.1, 0.01)[attempt % 3]
            if self._core is not None:
                # A narrow neighbourhood keeps to a path that bends, as non-monotone ones do.
                self._core.newton(v, mu, 3.0, Patience(10, 0.7))
            if not self._has_matrix or (attempt % 2 and not self._is_small):
                self._descend(v)
            else:
                self._least_squares(v, mu)

    def enumerate(self) -> bool:
        """Search all complementary faces, if they are few. True if none of them is feasible."""
        scaled, monitor = self._scaled, self._monitor
        if not Enumeration.applies(scaled) or isinstance(self._relaxation, Verdict):
            return False
        search = Enumeration(scaled, self._relaxation)
        while not monitor.done:
            w = monitor.run("enumeration", search.next_candidate, scaled)
            if w is None:
                break
            self._least_squares(from_pair(w, scaled.n), 0.0)
        return search.found_none

    @cached_property
    def _relaxation(self) -> FeasibilityProblem | Verdict:
        return relaxation_of(self._scaled, self._monitor.deadline)

    @property
    def _has_matrix(self) -> bool:
        return self._scaled.balance.matrix is not None

    def best(self) -> Vector:
        scaled, best = self._scaled, self._monitor.best
        return from_pair(scaled.origin if best is None else best / scaled.columns, scaled.n)

    def _polish(self, v: Vector) -> None:
        if self._monitor.done or not (error := self._scaled.error(v)) < _HOPELESS:
            return
        if self._core is not None and self._core.covers_problem:
            self._core.correct(v)
        self._least_squares(v, min(error, NEAR) / 10)
        self._least_squares(v, 0.0)

    def _descend(self, v: Vector) -> Vector:
        scaled = self._scaled
        if self._monitor.done:
            return v
        patience = Patience(10, 0.05) if self._is_small else Patience(100, 0.5)
        if not scaled.balance.has_entries:
            patience = Patience(300, 0.9)
        w = self._monitor.run("normal map", lbfgs, scaled, NormalMap(scaled), v, patience)
        return v if w is None else from_pair(w, scaled.n)

    def _least_squares(self, v: Vector, mu: float) -> None:
        if not self._monitor.done:
            arguments = self._scaled, v, mu, Patience(12, 0.7)
            self._monitor.run("levenberg-marquardt", levenberg_marquardt, *arguments)
