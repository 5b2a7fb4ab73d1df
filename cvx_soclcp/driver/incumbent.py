"""The best point so far, and whether it is good enough to stop."""

import math

from ..accuracy.residual import UNKNOWN, Accuracy
from ..accuracy.scaling.scaled import ScaledProblem
from ..linalg.products import norm
from ..methods.parts.interface import Step, Task
from ..support.compiled import Vector
from .check import Check
from .judge import Judge

# Methods also try for `tol` in the plain norm of the user's units, with this much extra effort.
_EXTRA_EFFORT = 1e4
# A guessed error can exceed the judge's by this factor.
_PESSIMISM = 4.0


class Incumbent:
    def __init__(self, task: Task, check: Check) -> None:
        settings, scaled = task.settings, task.scaled
        self._judge = Judge(scaled, task.workspace, settings, check)
        self._begin(scaled.constants, settings.tol, task.goal, settings.polish)

    def _begin(self, constants: Vector, tol: float, goal: float, may_correct: bool) -> None:
        self._constants = norm(constants) or 1.0
        self._tol, self._goal, self._may_correct = tol, goal, may_correct
        self.point: Vector | None = None  # In the user's units.
        self.accuracy = UNKNOWN
        self.is_solved = self.is_on_target = False

    def offer(self, point: Vector, only_if_on_target: bool = False) -> None:
        point, accuracy = self._judge.assess(point, self._may_correct)
        if only_if_on_target and accuracy.level > self._goal:
            return
        if self.point is None or self._rank(accuracy) < self._rank(self.accuracy):
            self.point, self.accuracy = point, accuracy
        self.is_solved = self.accuracy.level <= self._tol
        self.is_on_target = self._score(self.accuracy) <= self._tol

    def _rank(self, accuracy: Accuracy) -> tuple[bool, float]:
        if accuracy.level > self._tol:
            return True, accuracy.level
        return False, self._score(accuracy)

    def _score(self, accuracy: Accuracy) -> float:
        plain = accuracy.violation / self._constants
        return max(accuracy.level, min(plain, _EXTRA_EFFORT * accuracy.level))


class Sieve:
    """Judging is dear. This offers the iterates whose guessed error is low, and the best other."""

    def __init__(self, incumbent: Incumbent, scaled: ScaledProblem, tol: float) -> None:
        self._incumbent, self._scaled = incumbent, scaled
        self._gate, self._least = _PESSIMISM * tol, math.inf
        self._waiting: Step | None = None

    def consider(self, step: Step) -> None:
        if step.error <= self._least:
            self._waiting, self._least = step, step.error
        if step.error <= self._gate:
            self._gate = step.error / 2
            self.close()

    def close(self) -> None:
        if self._waiting is not None:
            self._incumbent.offer(self._waiting.in_user_units(self._scaled), False)
            self._waiting = None
