"""How accurate a point is. Every status rests on this, and docs/status.md states the rule."""

from typing import NamedTuple

import numpy as np

from ..accuracy.residual import UNKNOWN, Accuracy, leverage, measure
from ..accuracy.scaling.scaled import ScaledProblem
from ..data.settings import Settings
from ..linalg.products import largest
from ..support.compiled import Vector, kernel
from ..support.records import Flags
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
        self._tol, self._linear_solver, self._check = settings.tol, settings.linear_solver, check

    def assess(self, point: Vector, may_correct: bool) -> Judged:
        """The point with its accuracy, or the corrected point where that is allowed and better."""
        scaled, tol = self.scaled, self._tol
        found = Judged(point, self._measure(point))
        if found.accuracy.residual > tol:
            return found
        system = self._system()
        if system is None:
            return found
        settled = settle(scaled, system, point, tol, found.accuracy.level > tol)
        if settled is None:
            return found
        moved = relative_distance(scaled, point / scaled.columns, settled.point / scaled.columns)
        found = self._with_estimate(found, system, settled, max(moved, settled.error))
        if not may_correct:
            return found
        corrected = Judged(settled.point, self._measure(settled.point))
        corrected = self._with_estimate(corrected, system, settled, settled.error)
        return found if found.accuracy.level < corrected.accuracy.level else corrected

    def _system(self) -> SquareSystem | None:
        return self._workspace.square_system(self.scaled, self._linear_solver)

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
            is_left_out = system.leaves_out(len(violation))
            left = _worst_share(violation, scaled.r, is_left_out, settled.is_isolated)
            error = max(error, left, leverage(scaled, judged.point) if left > 0 else 0.0)
        residual, imbalance, distance, _ = judged.accuracy
        estimate = error if settled.is_isolated else min(error, imbalance)
        return Judged(judged.point, Accuracy(residual, imbalance, distance, estimate))


@kernel
def _worst_share(violation: Vector, r: Vector, is_left_out: Flags, skips_core: bool) -> float:
    shares = np.zeros(len(r))
    for i in range(len(r)):
        if is_left_out[i] or not skips_core:
            shares[i] = violation[i] / max(abs(r[i]), 1.0)
    return largest(shares)
