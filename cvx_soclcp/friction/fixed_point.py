"""The fixed point: a sequence of warm-started SOCLCPs, each built around the last one's answer."""

import math

import numpy as np

from ..accuracy.relaxation import decide_feasibility
from ..data.problem import ExtendedSOCLCP
from ..data.result import OPTIMAL, Result
from ..data.settings import Settings
from ..driver.solve import run
from ..linalg.products import largest
from ..support.compiled import Vector, clock
from ..systems.workspace import Workspace
from .attempt import INNER_ITERATIONS, Attempt
from .law import FrictionLaw
from .small import attempt_if_small
from .subproblem import ConeVariables, Subproblems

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
        if largest(r) and self._keep_if_best(r) > self.residual:
            r = u = np.zeros(len(r))
        if self._is_done():
            return
        if self._is_solved_as_small(point := self._subproblems.point_of(r, u)):
            return
        self._attempt(point)
        if self._is_done():
            return
        self.is_infeasible = self._is_certified_infeasible()
        random, restarts = np.random.default_rng(self._settings.seed), self._settings.restarts
        for restart in range(restarts if self._law.is_coulomb else min(restarts, 1)):
            if self._is_done() or self.is_infeasible or self.residual <= _BEST_POSSIBLE:
                return
            self._attempt(self._random_sliding(random) if restart % 2 else self._near_best(random))

    def _attempt(self, point: ConeVariables) -> None:
        so_far = self.best, self.residual, self._settings.tol
        attempt = Attempt(self._law, self._form, self._subproblems, point, *so_far)
        while not (attempt.is_over or self.limit):
            start = attempt.point if attempt.is_warm else None
            result = self._solve(attempt.subproblem(), start, attempt.control.tol)
            answer = ConeVariables(result.x, result.y, result.z)
            self._count(result, attempt.take(answer, result.status == OPTIMAL))
        self.best, self.residual = attempt.best, attempt.residual

    def _is_solved_as_small(self, point: ConeVariables) -> bool:
        """A failure leaves no trace, since the general path repeats its steps."""
        found = attempt_if_small(self._law, self._subproblems, point, self._settings)
        if found is None or (residual := self._law.residual(found[0])) > self._settings.tol:
            return False
        (self.best, self.steps, self.iterations), self.residual = found, residual
        return True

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
        max_iters = INNER_ITERATIONS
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
