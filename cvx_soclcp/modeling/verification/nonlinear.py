"""Hold a point of a nonlinear model against the constraints as the user wrote them."""

import math
from dataclasses import replace

import cvxpy as cp
import numpy as np

from ...accuracy.residual import counted_sizes
from ...accuracy.scaling.scaled import ScaledProblem
from ...data.infinity import AT_HUGE_BOUND
from ...data.report import Verification
from ...data.result import INFEASIBLE, OPTIMAL
from ...data.settings import Settings
from ...driver.check import Check
from ...driver.nonlinear.solve import run_nonlinear
from ...linalg.products import largest
from ...support.compiled import Vector, clock
from ...systems.workspace import Workspace
from ..constraints.attributes import attribute_constraints
from ..constraints.complementarity import JointComplements
from ..constraints.optimality import Optimizes
from ..expressions.quoting import quote
from ..expressions.values import ValueSource, flat, leaf_value
from ..nonlinear.maps import complaint
from ..nonlinear.starts import find_start
from ..nonlinear.translator import NonlinearTranslation
from .violations import Sized, ViolationMeter


class NonlinearCheck(Check):
    def __init__(self, translation: NonlinearTranslation) -> None:
        self._translation = translation
        translation.smooth.last_outside = None

    @property
    def has_residual(self) -> bool:
        return bool(self._translation.affine.reader.convex)

    def residual(self, scaled: ScaledProblem, point: Vector) -> float:
        """Of the constraints that CVXPY reduced to cones."""
        if not self.has_residual:
            return 0.0
        reader = self._translation.affine.reader
        meter = _meter(self._translation, scaled, point)
        return max(meter.violation(reader.constraints[owner]) for owner in reader.convex)

    def objection(self, point: Vector) -> str:
        weights = self._translation.affine.assembly.huge_bound_weights()
        lifted = self._translation.lifted_point(point)
        return AT_HUGE_BOUND if weights is not None and weights @ np.abs(lifted) >= 1 else ""

    def verify(self, workspace: Workspace, point: Vector, report: Verification) -> Verification:
        return _with_worst(self._translation, point, report)

    def hint(self) -> str:
        if (inputs := self._translation.smooth.last_outside) is None:
            return ""
        cause = complaint(self._translation.map.tape, inputs)
        return f"Some steps were cut short at the edge of the domain, beyond which {cause}."


def verify_nonlinear(prob: cp.Problem, settings: Settings) -> Verification:
    """The variables' violation, and their distance from where a solve from them ends."""
    translation = NonlinearTranslation(prob)
    variables = translation.lifting.variables
    report = Verification(None, "Clarabel cannot decide on nonlinear constraints", settings.tol)
    if unset := [variable.name() for variable in variables if leaf_value(variable) is None]:
        return report.with_worst(math.inf, f"the variable {unset[0]}, which has no value")
    start, limits = find_start(translation, leaf_value), Settings(time_limit=settings.time_limit)
    arguments = replace(limits, restarts=0), Workspace(), clock(), NonlinearCheck(translation)
    result = run_nonlinear(translation.problem, "auto", start, *arguments)
    point = np.r_[result.x, result.y, result.z]
    if result.status == INFEASIBLE:
        report = replace(report, feasible=False, reason=result.message)
    if result.status == OPTIMAL:
        found = translation.affine.variable_values(translation.lifted_point(point))
        ours = np.concatenate([flat(found[variable.id]) for variable in variables])
        theirs = np.concatenate([flat(leaf_value(variable)) for variable in variables])
        error = largest(ours - theirs) / (max(largest(ours), largest(theirs)) or 1.0)
        report = replace(report, error_estimate=error)
    elif players := [c for c in prob.constraints if isinstance(c, Optimizes)]:
        return report.with_worst(math.inf, "the players' first-order conditions", players[0])
    return _with_worst(
        translation, point if result.status == OPTIMAL else start, report, leaf_value
    )


def _with_worst(
    translation: NonlinearTranslation,
    point: Vector,
    report: Verification,
    value: ValueSource | None = None,
) -> Verification:
    """`point` gives the variables' sizes, and their values too unless `value` does."""
    if (linear := translation.problem.linearized(point)) is None:
        return report.with_worst(math.inf, "the Jacobian, which overflows")
    written = translation.lifting.written
    meter = _meter(translation, Workspace().scale(linear), point, value)
    own = [c for c in written if not isinstance(c, Optimizes)]
    own += [
        c for player in written if isinstance(player, Optimizes) for c in player.problem.constraints
    ]
    own += [
        c for variable in translation.lifting.variables for c in attribute_constraints(variable)
    ]
    parts = [part for c in own for part in (c.parts if isinstance(c, JointComplements) else [c])]
    if not parts:
        return report.with_worst(0.0, "no constraint")
    violations = [meter.violation(part) for part in parts]
    worst = parts[int(np.argmax(violations))]
    return report.with_worst(max(violations), quote(worst), worst)


def _meter(
    translation: NonlinearTranslation,
    scaled: ScaledProblem,
    point: Vector,
    value: ValueSource | None = None,
) -> ViolationMeter:
    assembly, columns = translation.affine.assembly, translation.affine.reader.columns
    values = assembly.column_values(translation.lifted_point(point))
    counted = counted_sizes(scaled, scaled.cones.block_sizes(point / scaled.columns))
    sizes = np.maximum(np.abs(assembly.column_values(translation.padded(counted))), np.abs(values))

    def of_variable(variable: cp.Variable) -> Sized:
        entries = columns.value(variable, values) if value is None else value(variable)
        return Sized(
            flat(entries).reshape(variable.shape, order="F"), columns.value(variable, sizes)
        )

    return ViolationMeter(of_variable)
