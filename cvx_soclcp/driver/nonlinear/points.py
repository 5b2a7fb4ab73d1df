"""A point of a nonlinear problem is judged on its own linearization, by the rule for any point.

The two have the same rows there, and Newton's correction is the same.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ...accuracy.residual import Accuracy
from ...accuracy.scaling.scaled import ScaledProblem
from ...accuracy.tangents import tangent_misleads
from ...data.nonlinear import NonlinearProblem
from ...data.settings import Settings
from ...merit import Merit
from ...methods.parts.interface import Task
from ...support.compiled import Vector
from ...systems.workspace import Workspace
from ..check import Check
from ..incumbent import Incumbent
from ..progress import Progress


class Point(NamedTuple):
    w: Vector  # In the user's units.
    progress: Progress  # On the linearization at w.
    is_mirage: bool = False  # It solves that, but lies beside a pole or on an asymptote.

    @property
    def scaled(self) -> ScaledProblem:
        return self.progress.task.scaled

    @property
    def accuracy(self) -> Accuracy:
        return self.progress.incumbent.accuracy

    @property
    def is_solved(self) -> bool:
        return self.progress.incumbent.is_solved


class Points:
    """Judges points, and keeps the best."""

    def __init__(
        self,
        problem: NonlinearProblem,
        settings: Settings,
        workspace: Workspace,
        merit: Merit,
        check: Check,
        seconds_left: Callable[[], float],
    ) -> None:
        self.problem, self.settings, self.workspace = problem, settings, workspace
        self._merit, self._check, self._seconds_left = merit, check, seconds_left
        self.best: Point | None = None

    @property
    def is_solved(self) -> bool:
        return self.best is not None and self.best.is_solved

    def judge(self, w: Vector) -> Point | None:
        """None outside the domain."""
        if (linear := self.problem.linearized(w)) is None:
            return None
        scaled = self.workspace.scale(linear)
        # A corrected point would solve the linearization, and no longer be where that holds.
        task, uncorrected = (
            Task(scaled, self.workspace, settings, self._merit, self._seconds_left)
            for settings in (self.settings, replace(self.settings, polish=False))
        )
        incumbent = Incumbent(uncorrected, self._check)
        incumbent.offer(w, False)
        point = Point(w, Progress(task, "newton", incumbent, w / scaled.columns, True))
        passes = point.is_solved or point.progress.is_nearly_solved
        if passes and tangent_misleads(self.problem, scaled, w):
            incumbent.accuracy = incumbent.accuracy._replace(residual=1.0)
            incumbent.is_solved, point = False, point._replace(is_mirage=True)
        if self.best is None or _rank(point) < _rank(self.best):
            self.best = point
        return point


def _rank(point: Point) -> tuple[bool, float]:
    accuracy = point.accuracy
    return not point.is_solved, accuracy.error if point.is_solved else accuracy.level
