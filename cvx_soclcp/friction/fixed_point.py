"""The fixed point: a sequence of warm-started SOCLCPs, each built around the last one's answer."""

import math

import numpy as np

from ..accuracy.relaxation import decide_feasibility
from ..data.problem import ExtendedSOCLCP
from ..data.result import OPTIMAL, Result
from ..data.settings import Settings
from ..driver.solve import run
from ..support.compiled import Vector, clock
from ..systems.workspace import Workspace
from .law import FrictionLaw
from .step_control import StepControl
from .subproblem import ConeVariables, Subproblems

# A subproblem that needs more iterations than this is replaced by a softer one.
_INNER_ITERATIONS = 40
# The last steps converge fast, so one more is spent on a residual that only just meets `tol`.
_AIM_BELOW_TOL = 1e-2
# No restart can be expected to improve on this.
_BEST_POSSIBLE = 1e-13


class FixedPoint:
    """Keeps the best reactions seen, and counts the work against the user's limits."""

    def __init__(self, law: FrictionLaw, settings: Settings, started: float) -> None:
        self._law, self._settings, self._started = law, settings, started
        self._form, self._subproblems = law.problem._form, Subproblems(law)
        self._workspace, time_limit = Workspace(), settings.time_limit
        self._deadline = math.inf if time_limit is None else started + time_limit
        self.best = np.zeros(len(law.problem.q))
        self.residual = law.residual(self.best)
        self.steps = self.iterations = 0
        self.is_infeasible = False

    @property
    def limit(self) -> str:
        """The name of the option that has run out, if one has."""
        max_iters = self._settings.max_iters
        if max_iters is not None and self.iterations >= max_iters:
            return "max_iters"
        if clock() >= self._deadline:
            return "time_limit"
        return ""

    def run(self, r: Vector, u: Vector) -> None:
        """Start from reactions r and velocities u, unless no reactions at all are closer."""
        if self._keep_if_best(r) > self.residual:
            r = u = np.zeros(len(r))
        if self._is_done():
            return
        self._attempt(self._subproblems.point_of(r, u))
        if self._is_done():
            return
        self.is_infeasible = self._is_certified_infeasible()
        random, restarts = np.random.default_rng(self._settings.seed), self._settings.restarts
        for restart in range(restarts if self._law.is_coulomb else min(restarts, 1)):
            if self._is_done() or self.is_infeasible or self.residual <= _BEST_POSSIBLE:
                return
            self._attempt(self._random_sliding(random) if restart % 2 else self._near_best(random))

    def _attempt(self, point: ConeVariables) -> None:
        """Take steps until the law holds or they stall."""
        control = StepControl(self._law.residual(self._form.reactions(point.x)))
        is_warm = bool(point.x.any())
        aim = _AIM_BELOW_TOL * self._settings.tol
        while not (control.has_stalled or self.limit or self.residual <= aim):
            is_last = self.residual <= self._settings.tol
            subproblem = self._subproblems.around(point, control.softness)
            result = self._solve(subproblem, point if is_warm else None, control.tol)
            new = self._subproblems.answer(result)
            reached = self._keep_if_best(self._form.reactions(new.x))
            self._count(result, reached)
            if is_last:
                return
            errors = self._subproblems.errors(point, new, control.softness)
            if control.accepts(reached, result.status == OPTIMAL, *errors):
                point, is_warm = new, True
            else:  # The start may be what trapped the solver.
                is_warm = not is_warm

    def _is_certified_infeasible(self) -> bool:
        conditions = Workspace().scale(self._subproblems.necessary_conditions())
        return decide_feasibility(conditions, self._deadline - clock()).feasible is False

    def _near_best(self, random: np.random.Generator) -> ConeVariables:
        """Coulomb's law is not monotone, and steps can cycle among the contacts' states."""
        form, contacts = self._form, self._law.problem.contacts
        x, y, z = self._subproblems.point_of(self.best, self._law.velocities(self.best))
        loads, slides = 2 * random.random(contacts), random.random(contacts).round()
        return ConeVariables(x * form.spread(loads), y * form.spread(slides), z)

    def _random_sliding(self, random: np.random.Generator) -> ConeVariables:
        """No reactions, and a random direction of sliding at each contact."""
        n, p = self._form.n, self._form.p
        return ConeVariables(np.zeros(n), self._law.demand * random.standard_normal(n), np.zeros(p))

    def _solve(self, subproblem: ExtendedSOCLCP, start: ConeVariables | None, tol: float) -> Result:
        max_iters = _INNER_ITERATIONS
        if self._settings.max_iters is not None:
            max_iters = min(max_iters, self._settings.max_iters - self.iterations)
        settings = self._settings.changed(tol=tol, max_iters=max_iters, verbose=False, restarts=0)
        w = None if start is None else np.concatenate(start)
        return run(subproblem, "auto", w, settings, self._workspace, self._started)

    def _keep_if_best(self, r: Vector) -> float:
        """Returns the residual of r."""
        residual = self._law.residual(r)
        if residual < self.residual:
            self.best, self.residual = r, residual
        return residual

    def _count(self, result: Result, residual: float) -> None:
        self.steps += 1
        self.iterations += result.iterations
        if self._settings.verbose:
            work = f"{result.iterations:>3} iterations"
            print(f"SOCLCP {self.steps:>3}: {work}, residual {residual:.1e}", flush=True)

    def _is_done(self) -> bool:
        return self.residual <= self._settings.tol or bool(self.limit)
