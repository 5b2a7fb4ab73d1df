"""The steps of a solve from CVXPY, and what they keep from one solve to the next."""

from dataclasses import replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from ...data.result import INACCURATE, OPTIMAL, USER_LIMIT, Result
from ...data.settings import Settings
from ...driver.check import Check
from ...driver.solve import run
from ...support.compiled import Vector
from ...support.errors import InputError
from ...systems.workspace import Workspace
from ..expressions.values import value_of
from ..recognition.reading import Reader
from ..translation.assembly import Assembly
from ..translation.translator import Translation
from .checks import ModelCheck
from .unpacking import blame_players, point_of, unpack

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


class Model:
    """One problem's translation, factorization patterns and last point.

    It holds no reference to the `cp.Problem`, which can therefore be collected.
    """

    def __init__(self, prob: cp.Problem) -> None:
        self.translation, self.workspace = Translation(prob), Workspace()
        self._last: _LastPoint | None = None
        self.result: Result | None = None
        self.derivative: Any = None  # What `backward` and `derivative` keep until the next solve.
        self._parameters: dict[int, Any] | None = None

    def begin(self, prob: cp.Problem, requires_grad: bool) -> None:
        self.derivative, self._parameters = None, parameter_values(prob) if requires_grad else None

    def parameters_at_solve(self, prob: cp.Problem) -> dict[int, Any]:
        if self._parameters is None and not self.translation.is_current():
            raise InputError(
                "A parameter has changed since the solve. Solve again, or solve with "
                "requires_grad=True, which keeps the values."
            )
        return parameter_values(prob) if self._parameters is None else self._parameters

    def warm_start(self) -> Vector | None:
        """The variables' present values, completed by the last point."""
        translation, last = self.translation, self._last
        if last and (
            last.reader is not translation.reader or len(last.columns) != len(translation.data)
        ):
            last = None
        values = translation.columns_at(hidden=last.columns if last else None)
        if values is None or not np.isfinite(start := translation.assembly.point(values)).all():
            return None
        if last and last.assembly is translation.assembly:
            untouched = last.reader.columns.with_inner(translation.data + last.columns)
            if np.array_equal(values, untouched):
                return last.point  # It is exactly complementary, which the recomputed one is not.
        return start

    def run(
        self,
        algorithm: str,
        start: Vector | None,
        settings: Settings,
        started: float,
        check: Check | None = None,
        after: Result | None = None,
    ) -> Result:
        """One run of the driver. It has the limits that `after` left, and counts that work too."""
        if after is not None and settings.max_iters is not None:
            settings = replace(settings, max_iters=max(settings.max_iters - after.iterations, 0))
        problem, check = self.translation.problem, check or ModelCheck(self.translation)
        result = run(problem, algorithm, start, settings, self.workspace, started, check)
        if after is not None:
            result.stages[:0], result.history[:0] = after.stages, after.history
        return result

    def accept(
        self, prob: cp.Problem, result: Result, algorithm: str, setup_seconds: float
    ) -> None:
        """Put the result into `prob`, and keep its point for a warm start."""
        translation = self.translation
        unpack(prob, translation, result, METHODS[algorithm], setup_seconds)
        blame_players(translation, self.workspace, result)
        if result.status in (OPTIMAL, INACCURATE, USER_LIMIT):
            point, assembly = point_of(result), translation.assembly
            columns = assembly.column_values(point)
            self._last = _LastPoint(translation.reader, assembly, point, columns)


def parameter_values(prob: cp.Problem) -> dict[int, Any]:
    return {parameter.id: value_of(parameter).copy() for parameter in prob.parameters()}
