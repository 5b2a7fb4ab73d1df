"""Watches every iteration of every method: limits, the best point, history and printing."""

import math
from collections.abc import Callable
from typing import Any

from ..accuracy.residual import UNKNOWN, Accuracy, measure
from ..accuracy.scaling.scaled import ScaledProblem
from ..data.problem import split
from ..data.result import Iteration, Stage
from ..data.settings import Settings
from ..linalg.products import dot, norm
from ..support.compiled import Vector, clock
from . import printing
from .judge import Judge

# Methods aim a little below `tol`, which leaves room for checks that round differently.
_MARGIN = 0.2
# They also try for `tol` in the plain norm of the user's units, with up to this much extra effort.
_EXTRA_EFFORT = 1e4


class _Stop(Exception):
    """Unwinds a method once the problem is solved or a limit has run out."""


class Monitor:
    def __init__(self, judge: Judge, settings: Settings, started: float) -> None:
        self.settings = settings
        self.turn_to(judge)
        self.deadline = started + (math.inf if settings.time_limit is None else settings.time_limit)
        self._remaining = math.inf if settings.max_iters is None else settings.max_iters
        self._observed = settings.history or settings.verbose or settings.callback is not None
        self.goal = _MARGIN * settings.tol
        self.limit = ""  # What stopped the solve early, if anything did.
        self.stages: list[Stage] = []
        self.history: list[Iteration] = []
        self.iterations = self.evaluations = 0  # Of the stage that is running.
        self._total = 0

    def turn_to(self, judge: Judge) -> None:
        """Start on this judge's problem, with the work that is left."""
        self._judge, self._scaled = judge, judge.scaled
        self._constants = norm(judge.scaled.problem.r) or 1.0
        self.best: Vector | None = None  # In the user's units.
        self.accuracy = UNKNOWN
        self.has_given_up = False
        self._is_slow = False  # Then the margin is not worth waiting for.

    @property
    def solved(self) -> bool:
        return self.accuracy.level <= self.settings.tol

    @property
    def done(self) -> bool:
        return self.solved or self.has_given_up or bool(self.limit)

    @property
    def on_target(self) -> bool:
        return self._score(self.accuracy) <= (self.settings.tol if self._is_slow else self.goal)

    def run(self, name: str, method: Callable[..., Any], scaled: ScaledProblem, *args: Any) -> Any:
        """Run `method(scaled, monitor, *args)` as a stage. Returns None if it was stopped."""
        self._name, self._units, started = name, scaled.columns, clock()
        self.iterations = self.evaluations = 0
        self._candidate: Vector | None = None
        self._estimate, self._gate, outcome = math.inf, self.goal, None
        try:
            if not self.on_target:
                outcome = method(scaled, self, *args)
        except _Stop:
            pass
        if self._candidate is not None:
            self.offer(self._units * self._candidate)
        seconds = clock() - started
        stage = Stage(name, self.iterations, self.evaluations, seconds, self.accuracy.residual)
        self.stages.append(stage)
        return outcome

    def offer(self, point: Vector) -> None:
        """Keep a point in the user's units if it is the best so far."""
        point, accuracy = self._judge(point, self.settings.polish)
        if self.best is None or self._rank(accuracy) < self._rank(self.accuracy):
            self.best, self.accuracy = point, accuracy

    def try_start(self, point: Vector) -> None:
        """Keep a start only if it solves the problem, so that a stopped method shows its work."""
        point, accuracy = self._judge(point, self.settings.polish)
        if accuracy.level <= self.goal:
            self.best, self.accuracy = point, accuracy

    def consider(self, w: Vector, estimate: float) -> None:
        """Note a point with a cheap guess of its residual, and stop the method if it is good."""
        if estimate <= self._gate:
            self._candidate, self._estimate, self._gate = None, estimate, estimate / 2
            before = self._score(self.accuracy)
            self.offer(self._units * w)
            self._is_slow = self._score(self.accuracy) > 0.7 * before
            if self.on_target:
                raise _Stop
        elif estimate <= self._estimate:
            self._candidate, self._estimate = w, estimate

    def guess(self, objective: float) -> float:
        """A first-order method's guess of its residual. With an ε, that alone ends the method."""
        if self.settings.epsilon and not self.settings.polish:
            return math.inf
        return math.sqrt(2 * max(objective, 0.0) / max(len(self._scaled.r), 1))

    def check_limits(self) -> None:
        """Methods call this before they start an iteration."""
        if self._remaining <= 0:
            self.limit = "max_iters ran out"
        elif clock() >= self.deadline:
            self.limit = "time_limit ran out"
        if self.limit:
            raise _Stop

    def record(
        self,
        w: Vector,
        estimate: float,
        objective: float,
        direction_norm: float,
        step: float,
        slope: float = math.nan,
        rho: float = math.nan,
    ) -> None:
        """Methods call this after each iteration, with the new point."""
        self.iterations += 1
        self._total += 1
        self._remaining -= 1
        if self._observed:
            point = self._units * w
            x, y, z = split(point, self._scaled.problem.n)
            residual, _, violation, _ = measure(self._scaled, point)
            numbers = objective, direction_norm, step, residual, violation, dot(x, y), slope, rho
            self._publish(Iteration(self._name, self._total, *numbers), x, y, z)
        self.consider(w, estimate)
        if self.limit:
            raise _Stop

    def _publish(self, iteration: Iteration, x: Vector, y: Vector, z: Vector) -> None:
        if self.settings.history:
            self.history.append(iteration)
        if self.settings.verbose:
            printing.row(iteration, self.iterations)
        if self.settings.callback and self.settings.callback(iteration._replace(x=x, y=y, z=z)):
            self.limit = "the callback asked to stop"

    def _rank(self, accuracy: Accuracy) -> tuple[bool, float]:
        if accuracy.level > self.settings.tol:
            return True, accuracy.level
        return False, self._score(accuracy)

    def _score(self, accuracy: Accuracy) -> float:
        plain = accuracy.violation / self._constants
        return max(accuracy.level, min(plain, _EXTRA_EFFORT * accuracy.level))
