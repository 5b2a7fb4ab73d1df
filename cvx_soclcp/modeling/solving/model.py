"""The steps of a solve from CVXPY, and what they keep from one solve to the next."""

from dataclasses import replace
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from ...accuracy.scaling.scaled import ScaledProblem
from ...data.infinity import reject_at_huge_bound
from ...data.result import INACCURATE, INFEASIBLE, OPTIMAL, SOLVER_ERROR, USER_LIMIT, Result
from ...data.settings import Settings
from ...driver.check import Check
from ...driver.solve import run
from ...support.compiled import Vector
from ...systems.workspace import Workspace
from ..constraints.advice import on_unused_bounds
from ..recognition.reading import Reader
from ..translation.assembly import Assembly
from ..translation.translator import Translation
from ..verification.verifying import check_values, convex_violation
from .unpacking import land

METHODS = {
    "auto": "soclcp",
    "pgd": "soclcp_pgd",
    "lbfgs": "soclcp_lbfgs",
    "newton": "soclcp_newton",
}


class _LastPoint(NamedTuple):
    reader: Reader
    assembly: Assembly
    point: Vector
    columns: Vector


class _ConvexCheck(Check):
    def __init__(self, translation: Translation) -> None:
        self._translation = translation

    def residual(self, scaled: ScaledProblem, point: Vector) -> float:
        return convex_violation(self._translation, scaled, point)


class Model:
    """One problem's translation, factorization patterns and last point.

    It holds no reference to the `cp.Problem`, which can therefore be collected.
    """

    def __init__(self, prob: cp.Problem) -> None:
        self.translation, self._workspace = Translation(prob), Workspace()
        self._last: _LastPoint | None = None

    def warm_start(self) -> Vector | None:
        """The variables' present values, completed by the last point."""
        translation, last = self.translation, self._last
        if last and (
            last.reader is not translation.reader or len(last.columns) != len(translation.data)
        ):
            last = None
        values = translation.present_columns(last.columns if last else None)
        if values is None or not np.isfinite(start := translation.assembly.point(values)).all():
            return None
        if last and last.assembly is translation.assembly:
            untouched = last.reader.columns.with_inner(translation.data + last.columns)
            if np.array_equal(values, untouched):
                return last.point  # It is exactly complementary, which the recomputed one is not.
        return start

    def run(
        self, algorithm: str, start: Vector | None, settings: Settings, started: float
    ) -> Result:
        translation = self.translation
        check = _ConvexCheck(translation) if translation.reader.convex else None
        return run(translation.problem, algorithm, start, settings, self._workspace, started, check)

    def resume(
        self, last: Result, algorithm: str, start: Vector | None, settings: Settings, started: float
    ) -> Result:
        """Another run within the limits that `last` has left, which counts the work of both."""
        if settings.max_iters is not None:
            settings = replace(settings, max_iters=max(settings.max_iters - last.iterations, 0))
        result = self.run(algorithm, start, settings, started)
        result.stages[:0], result.history[:0] = last.stages, last.history
        return result

    def hint(self) -> str:
        """What in the model may be the cause of a failure, if anything."""
        return on_unused_bounds(self.translation.reader.constraints)

    def receive(
        self, prob: cp.Problem, result: Result, algorithm: str, setup_seconds: float
    ) -> None:
        """Put the result into `prob`. If it fails the check of `verify=True`, it is rejected."""
        translation = self.translation
        if (reach := translation.assembly.structure.reach) < np.inf:
            values = translation.assembly.column_values(np.r_[result.x, result.y, result.z])
            if np.abs(values / reach).sum() >= 1:
                reject_at_huge_bound(result)
        if result.status in (INFEASIBLE, SOLVER_ERROR):
            result.message = f"{result.message} {self.hint()}".strip()
        land(prob, translation, result, METHODS[algorithm], setup_seconds)
        if result.verification is not None:
            report = check_values(translation, self._workspace, result.verification)
            result.verification = report
            if result.status == OPTIMAL and not report.violation <= report.tol:
                result.status, result.message = SOLVER_ERROR, f"The answer was rejected. {report}"
                land(prob, translation, result, METHODS[algorithm], setup_seconds)
        if result.status in (OPTIMAL, INACCURATE, USER_LIMIT):
            point, assembly = np.concatenate([result.x, result.y, result.z]), translation.assembly
            columns = assembly.column_values(point)
            self._last = _LastPoint(translation.reader, assembly, point, columns)
