"""The cross-check: Clarabel on the set (4), and the present values against the user's model."""

import math
from dataclasses import replace
from time import perf_counter
from typing import Any

import cvxpy as cp
import numpy as np

from ..algorithms.relaxation import decide_feasibility
from ..algorithms.residual import measure
from ..algorithms.scaled import ScaledProblem
from ..algorithms.starts import read_start
from ..algorithms.workspace import Workspace
from ..compiled import Vector
from ..errors import InputError
from ..feasibility import Verdict
from ..linalg.products import absolute_times, times
from ..problem import ExtendedSOCLCP
from ..report import LOOSENING, Verification, report_on_arrays
from ..settings import Settings, read_options
from ..solve import INACCURATE_TOL
from .checking import Checker, Sized, pair_violations
from .translation import Translation
from .values import flat, leaf_value

_DEFAULT_TOL = LOOSENING * Settings.tol
# Times the default tolerance, this is the rounding error of a value far above its natural size.
_ROUNDING = 1e-8


@np.errstate(all="ignore")
def verify(
    prob: cp.Problem | ExtendedSOCLCP,
    point: Any = None,
    *,
    tol: float | None = _DEFAULT_TOL,
    time_limit: float | None = None,
) -> Verification:
    """Have Clarabel decide feasibility, and check the variables' present values.

    For an `ExtendedSOCLCP`, `point` is the `Result` or the (x, y, z) to check. Nothing is changed.
    """
    tol = _DEFAULT_TOL if tol is None else tol
    read_options("auto", {"tol": tol, "time_limit": time_limit})
    deadline = perf_counter() + (math.inf if time_limit is None else time_limit)
    if isinstance(prob, ExtendedSOCLCP):
        scaled = Workspace().scale(prob)
        w = None if point is None else read_start(prob, point)
        residual = math.inf if w is None else measure(scaled, w).residual
        report = report_on_arrays(Verdict(None, ""), residual, tol)
    else:
        translation = Translation(prob)
        if point is not None:
            raise InputError("A CVXPY problem is checked at its variables' values: pass no point.")
        scaled = Workspace().scale(translation.problem)
        columns = translation.present_columns()
        w = None if columns is None else translation.assembly.point(columns)
        report = check_values(translation, scaled, Verification(None, "", tol))
    # As in a solve, a certificate must reach past a point that nearly solves the problem.
    near = w if report.violation <= max(tol, INACCURATE_TOL) else None
    verdict = decide_feasibility(scaled, deadline, near=near)
    return replace(report, feasible=verdict.feasible, reason=verdict.reason)


@np.errstate(all="ignore")
def check_values(
    translation: Translation, scaled: ScaledProblem, report: Verification
) -> Verification:
    """Complete a report with the constraint that the present values violate most."""
    reader, assembly = translation.reader, translation.assembly
    values = translation.present_columns()
    unset = [v.name() for v in reader.variables if leaf_value(v) is None]
    if unset:
        return report.with_worst(math.inf, f"the variable {unset[0]}, which has no value")
    values = translation.data.copy() if values is None else values
    sizes = _column_sizes(translation, scaled, values)

    def of_variable(variable: cp.Variable) -> Sized:
        value = flat(leaf_value(variable)).reshape(variable.shape, order="F")
        return Sized(value, reader.columns.value(variable, sizes))

    checker = Checker(of_variable)
    violations = np.array([checker.violation(c) for c in reader.constraints])
    # A long inner product dilutes the error of one block, so each block is also checked alone.
    sizes = reader.columns.with_inner(np.abs(translation.data) + sizes, absolute_times)
    pairs = (
        times(assembly.pairs, reader.columns.with_inner(values)),
        absolute_times(assembly.pairs, sizes),
    )
    x, y = map(Sized, *(np.split(part, 2) for part in pairs))
    owners = assembly.structure.owners
    by_block = np.nan_to_num(pair_violations(x, y, assembly.structure.sizes), nan=np.inf)
    np.maximum.at(violations, owners[owners >= 0], by_block[owners >= 0])
    if not len(violations):
        return report.with_worst(0.0, "no constraint")
    worst = int(violations.argmax())
    return report.with_worst(violations[worst], reader.describe(worst), reader.constraints[worst])


def convex_violation(translation: Translation, scaled: ScaledProblem, point: Vector) -> float:
    """The worst violation among the constraints that CVXPY reduced to cones.

    A small error in such a cone can be a large one in the constraint as the user wrote it.
    """
    reader, values = translation.reader, translation.assembly.column_values(point)
    sizes = _column_sizes(translation, scaled, values)
    checker = Checker(
        lambda v: Sized(reader.columns.value(v, values), reader.columns.value(v, sizes))
    )
    return max(checker.violation(reader.constraints[owner]) for owner in reader.convex)


def _column_sizes(translation: Translation, scaled: ScaledProblem, values: Vector) -> Vector:
    """A variable counts with its own size, but within the range that the data suggests.

    Otherwise a zero would have to be exact, and a diverging value could hide any error.
    """
    units = np.abs(translation.assembly.column_values(scaled.columns))
    least = np.abs(translation.assembly.column_values(scaled.columns * scaled.typical_columns))
    sizes = np.where(units > 0, np.abs(values), 0.0)
    return np.maximum(np.clip(sizes, least, units), _ROUNDING * sizes)
