"""How accurate a point is. Every status rests on this, and docs/status.md states the rule."""

from typing import NamedTuple

import numpy as np

from ..accuracy.residual import UNKNOWN, Accuracy, leverage, measure
from ..accuracy.scaling.scaled import ScaledProblem
from ..data.settings import Settings
from ..linalg.products import largest
from ..support.compiled import Vector
from ..systems.correction import Settled, relative_distance, settle
from ..systems.square import SquareSystem
from ..systems.workspace import Workspace
from .check import Check


class Judged(NamedTuple):
    point: Vector  # In the user's units.
    accuracy: Accuracy


class Judge:
    def __init__(
        self, scaled: ScaledProblem, workspace: Workspace, settings: Settings, check: Check
    ) -> None:
        self.scaled, self._workspace = scaled, workspace
        self._settings, self._check = settings, check

    def __call__(self, point: Vector, may_correct: bool) -> Judged:
        """The point with its accuracy, or the corrected point where that is allowed and better."""
        scaled, tol = self.scaled, self._settings.tol
        found = Judged(point, self._measure(point))
        if found.accuracy.residual > tol:
            return found
        system = self._workspace.square_system(scaled, self._settings.linear_solver)
        is_doubtful = found.accuracy.level > tol
        if system is None or (settled := settle(scaled, system, point, tol, is_doubtful)) is None:
            return found
        moved = relative_distance(scaled, point / scaled.columns, settled.point / scaled.columns)
        found = self._with_estimate(found, system, settled, max(moved, settled.error))
        if not may_correct:
            return found
        corrected = Judged(settled.point, self._measure(settled.point))
        corrected = self._with_estimate(corrected, system, settled, settled.error)
        return min(corrected, found, key=lambda judged: judged.accuracy.level)

    def _measure(self, point: Vector) -> Accuracy:
        accuracy = measure(self.scaled, point)
        if accuracy is UNKNOWN:
            return accuracy
        return accuracy._replace(
            residual=max(accuracy.residual, self._check.residual(self.scaled, point))
        )

    def _with_estimate(
        self, judged: Judged, system: SquareSystem, settled: Settled, error: float
    ) -> Judged:
        """What no correction can remove still answers to the constants, or a point that runs off
        to infinity would pass: the side constraints, and any row of a singular core."""
        scaled = self.scaled
        if not (system.covers_problem and settled.is_isolated):
            violation = scaled.violation(judged.point / scaled.columns)
            shares = violation / np.maximum(np.abs(scaled.r), 1)
            left = shares[system.leaves_out(len(shares))] if settled.is_isolated else shares
            error = max(error, largest(left), leverage(scaled, judged.point) if left.any() else 0.0)
        estimate = error if settled.is_isolated else min(error, judged.accuracy.imbalance)
        return Judged(judged.point, judged.accuracy._replace(estimate=estimate))
