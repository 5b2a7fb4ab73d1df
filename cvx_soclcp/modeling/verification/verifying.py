"""The cross-check: Clarabel on the set (4), and the present values against the user's model."""

import math
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from ...accuracy.noise import without_noise
from ...accuracy.relaxation import decide_feasibility
from ...accuracy.residual import UNKNOWN, counted_sizes
from ...accuracy.scaling.scaled import ScaledProblem
from ...data.problem import ExtendedSOCLCP
from ...data.report import LOOSENING, Verification, report_on_arrays
from ...data.settings import Settings, read_options
from ...data.starts import read_start
from ...driver.check import Check
from ...driver.judge import Judge
from ...linalg.products import absolute_times, times
from ...support.compiled import Vector, clock
from ...support.errors import InputError
from ...systems.correction import relative_distance, settle
from ...systems.workspace import Workspace
from ..expressions.values import ValueSource, flat, leaf_value
from ..nonlinear.lifting import is_nonlinear
from ..players.reading import GameReader
from ..recognition.table import Row
from ..translation.translator import Translation
from .gains import with_gains, with_unknown_gains
from .nonlinear import verify_nonlinear
from .violations import Sized, ViolationMeter, pair_violations

_DEFAULT_TOL = LOOSENING * Settings.tol
# A violation of the default tolerance, against values this far above their typical size, is √tol
# of that size. Without an estimate of the error, larger values cannot excuse more.
_MOST_CANCELLATION = 1e2


@np.errstate(all="ignore")
def verify(
    prob: cp.Problem | ExtendedSOCLCP,
    point: Any = None,
    *,
    tol: float | None = _DEFAULT_TOL,
    time_limit: float | None = None,
) -> Verification:
    """Have Clarabel decide feasibility, and check the variables' present values.

    Nothing is changed.

    Parameters
    ----------
    prob : cvxpy.Problem or ExtendedSOCLCP
        A CVXPY problem is checked at its variables' values, against the constraints as written.
    point : Result or tuple of arrays, optional
        For an `ExtendedSOCLCP`, the `Result`, the (x, y) or the (x, y, z) to check.
    tol : float, optional
        The largest relative violation that passes. The default, also for None, is 1e-6.
    time_limit : float, optional
        The seconds after which Clarabel leaves feasibility undecided. By default there is no limit.

    Returns
    -------
    Verification
        Print it, or read `ok`, `feasible`, `violation` and the worst `constraint`. For a model
        with `optimizes`, `gains` has what each player could gain by moving alone.
    """
    tol = _DEFAULT_TOL if tol is None else tol
    settings = read_options("auto", {"tol": tol, "time_limit": time_limit})
    deadline = clock() + (math.inf if time_limit is None else time_limit)
    if isinstance(prob, cp.Problem) and point is not None:
        raise InputError("A CVXPY problem is checked at its variables' values: pass no point.")
    try:
        translation = None if isinstance(prob, ExtendedSOCLCP) else Translation(prob)
    except InputError:
        if not (isinstance(prob, cp.Problem) and is_nonlinear(prob)):
            raise
        return verify_nonlinear(prob, settings)

    def report_on(problem: ExtendedSOCLCP, workspace: Workspace) -> Verification:
        scaled = workspace.scale(problem)
        w = None if point is None else read_start(problem, point)
        verdict, accuracy = decide_feasibility(scaled, deadline - clock()), UNKNOWN
        if translation is not None:
            report = Verification(verdict.feasible, verdict.reason, tol)
            return check_values(translation, workspace, report, leaf_value, deadline)
        if w is not None:
            judge = Judge(scaled, workspace, settings, Check())
            accuracy = judge.assess(w, may_correct=False).accuracy
        return report_on_arrays(verdict, accuracy.residual, accuracy.error, tol)

    report = report_on(prob if translation is None else translation.problem, first := Workspace())
    # As in a solve, a problem that has no feasible point is read again without its noise.
    cleaned = None if report.feasible else without_noise(first.scaled)
    if cleaned is None or cleaned.is_a_guess:
        return report
    return report_on(cleaned.problem, Workspace())


@np.errstate(all="ignore")
def check_values(
    translation: Translation,
    workspace: Workspace,
    report: Verification,
    value: ValueSource,
    deadline: float = math.inf,
) -> Verification:
    """Complete a report with the constraint that these values of the variables violate most."""
    reader, assembly = translation.reader, translation.assembly
    report, values = with_unknown_gains(report, translation), translation.columns_at(value)
    unset = [v.name() for v in reader.variables if value(v) is None]
    if unset:
        return report.with_worst(math.inf, f"the variable {unset[0]}, which has no value")
    values = translation.data.copy() if values is None else values
    scaled = workspace.scaled
    point = assembly.point(values)
    error = _distance_from_solution(translation, scaled, workspace, point, value)
    sizes = _column_sizes(translation, scaled, point)
    if error is None:
        ceiling = _MOST_CANCELLATION * np.abs(assembly.column_values(scaled.columns))
        sizes = np.minimum(sizes, np.maximum(ceiling, Settings.tol * sizes))
    report = replace(report, error_estimate=error)

    def of_variable(variable: cp.Variable) -> Sized:
        entries = flat(value(variable)).reshape(variable.shape, order="F")
        return Sized(entries, reader.columns.value(variable, sizes))

    meter = ViolationMeter(of_variable)
    violations = np.zeros(len(reader.constraints))
    for owner in reader.written:
        violations[owner] = meter.violation(reader.constraints[owner])
    # A long inner product dilutes the error of one block, so each block is also checked alone.
    terms = reader.columns.with_inner(np.abs(translation.data) + sizes, absolute_times)
    pairs = (
        times(assembly.pairs, reader.columns.with_inner(values)),
        absolute_times(assembly.pairs, terms),
    )
    x, y = map(Sized, *(np.split(part, 2) for part in pairs))
    roles = assembly.roles
    is_product = ~np.isin(roles.table.kinds[roles.sources], [Row.LEFT, Row.LEFT_MATRIX])
    by_block = np.nan_to_num(pair_violations(x, y, roles.sizes, roles.psd), nan=np.inf)
    np.maximum.at(violations, assembly.block_origins().owners[is_product], by_block[is_product])
    if not len(violations):
        return report.with_worst(0.0, "no constraint")
    worst = int(violations.argmax())
    report = report.with_worst(violations[worst], reader.describe(worst), reader.constraints[worst])
    return with_gains(report, translation, scaled, values, of_variable, deadline)


def convex_violation(translation: Translation, scaled: ScaledProblem, point: Vector) -> float:
    """The worst violation among the constraints that CVXPY reduced to cones.

    A small error in such a cone can be a large one in the constraint as the user wrote it.
    """
    if not translation.reader.convex:
        return 0.0
    reader, values = translation.reader, translation.assembly.column_values(point)
    sizes = _column_sizes(translation, scaled, point)
    meter = ViolationMeter(
        lambda v: Sized(reader.columns.value(v, values), reader.columns.value(v, sizes))
    )
    return max(meter.violation(reader.constraints[owner]) for owner in reader.convex)


def _distance_from_solution(
    translation: Translation,
    scaled: ScaledProblem,
    workspace: Workspace,
    point: Vector,
    value: ValueSource,
) -> float | None:
    """How far Newton's corrections move the user's variables. None if they lead nowhere."""
    if isinstance(translation.reader, GameReader):  # The variables do not tell the multipliers.
        return None
    system = workspace.square_system(scaled, "auto")
    if system is None or (settled := settle(scaled, system, point, Settings.tol, False)) is None:
        return None
    written = np.full(len(translation.data), np.nan)
    translation.reader.columns.read_variables(written, value)
    places = translation.assembly.places_of(np.flatnonzero(~np.isnan(written)))
    theirs = settled.point.copy()
    theirs[places] = point[places]
    return relative_distance(scaled, theirs / scaled.columns, settled.point / scaled.columns)


def _column_sizes(translation: Translation, scaled: ScaledProblem, point: Vector) -> Vector:
    """A variable counts with its own size, or with the floor that it has in the residual."""
    sizes = counted_sizes(scaled, scaled.cones.block_sizes(point / scaled.columns))
    return np.abs(translation.assembly.column_values(sizes))
