"""What a model tells the driver, which alone decides the status."""

from dataclasses import dataclass

import numpy as np

from ...accuracy.scaling.scaled import ScaledProblem
from ...data.infinity import AT_HUGE_BOUND
from ...data.report import Verification
from ...driver.check import Check
from ...support.compiled import Vector
from ...systems.workspace import Workspace
from ..constraints.advice import on_unused_bounds
from ..translation.translator import Translation
from ..verification.verifying import check_values, convex_violation


class ModelCheck(Check):
    """Holds a point against the constraints as the user wrote them."""

    def __init__(self, translation: Translation) -> None:
        self.translation = translation

    @property
    def has_residual(self) -> bool:
        return bool(self.translation.reader.convex)

    def residual(self, scaled: ScaledProblem, point: Vector) -> float:
        return convex_violation(self.translation, scaled, point)

    def objection(self, point: Vector) -> str:
        return _at_huge_bound(self.translation.assembly.huge_bound_weights(), point)

    def verify(self, workspace: Workspace, point: Vector, report: Verification) -> Verification:
        values = self.translation.variable_values(point)
        return check_values(self.translation, workspace, report, lambda v: values.get(v.id))

    def hint(self) -> str:
        return on_unused_bounds(self.translation.reader.constraints)

    def portable(self) -> "PortableCheck":
        return PortableCheck(self.translation.assembly.huge_bound_weights(), self.hint())


@dataclass(frozen=True)
class PortableCheck(Check):
    """The part of a `ModelCheck` that needs no CVXPY object, and so can go to a worker."""

    huge_bound_weights: Vector | None
    advice: str

    def objection(self, point: Vector) -> str:
        return _at_huge_bound(self.huge_bound_weights, point)

    def hint(self) -> str:
        return self.advice


def _at_huge_bound(weights: Vector | None, point: Vector) -> str:
    return AT_HUGE_BOUND if weights is not None and weights @ np.abs(point) >= 1 else ""
