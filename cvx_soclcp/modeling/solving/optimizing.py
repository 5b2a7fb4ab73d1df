"""A solve with an objective. It keeps nothing for the next one but the variables' values."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import cvxpy as cp
import numpy as np

from ...data.result import Result
from ...data.settings import Settings
from ...driver.check import Check
from ...search.effort import Effort
from ...search.optimize import Interrupted, optimize
from ...search.units import relaxed_point
from ...support.compiled import Vector, clock
from ...support.errors import InputError
from ...systems.workspace import Workspace
from ..expressions.values import value_of
from ..translation.objective import Objective
from .model import METHODS
from .refitting import MOST_REFITS, GuessedUnitsCheck, set_units
from .unpacking import point_of, unpack


class Optimization:
    def __init__(self, prob: cp.Problem, algorithm: str, settings: Settings) -> None:
        started = clock()
        self._prob, self._algorithm, self._settings = prob, algorithm, settings
        self._objective = objective = Objective(prob)
        self._translation = translation = objective.translation()
        self.check = GuessedUnitsCheck(translation, settings.tol)
        self._fit_powers(Effort(settings, started))
        self.problem, self._quadratic = translation.problem, objective.quadratic(translation)
        self._start = self._present_point() if settings.warm_start else None
        self._setup_seconds = clock() - started

    def task(self, check: Check) -> Callable[[], Result]:
        """With a portable check, it can go to a worker."""
        return partial(
            optimize,
            self.problem,
            self._quadratic,
            self._settings,
            spent=self._setup_seconds,
            sign=self._objective.sign,
            algorithm=self._algorithm,
            start=self._start,
            check=check,
        )

    def solve(self) -> Result:
        try:
            return self._accept(self.task(self.check)())
        except Interrupted as interrupt:
            self._accept(interrupt.result)
            raise KeyboardInterrupt from None

    def receive(self, result: Result) -> Result:
        """A worker saw only arrays. Where the model has more to check, the search goes on here."""
        point, reader = point_of(result), self._translation.reader
        if np.isfinite(point).all() and (reader.convex or result.verification):
            scaled = (workspace := Workspace()).scale(self.problem)
            report = result.verification
            report = report and self.check.verify(workspace, point, report)
            if self.check.residual(scaled, point) > self._settings.tol or (
                report and not report.ok
            ):
                self._start = point
                return self.solve()
            result = replace(result, verification=report)
        return self._accept(replace(result))

    def _fit_powers(self, effort: Effort) -> None:
        """The objective may lead the argument of a power far from the unit that it was given.

        Other units are kept only if the relaxation can be solved in them, and not in the first.
        """
        translation, powers = self._translation, self._translation.reader.powers
        first = [power.units for power in powers]
        for _ in range(MOST_REFITS + 1 if powers else 0):
            scaled = Workspace().scale(translation.problem)
            quadratic = self._objective.quadratic(translation)
            point, is_accurate = relaxed_point(scaled, quadratic, effort)
            if point is None:
                break
            if is_accurate and not self.check.objection(point):
                return
            values = translation.variable_values(point)
            set_units(translation, self._objective.model, [p.units_at(values) for p in powers])
        set_units(translation, self._objective.model, first)

    def _accept(self, result: Result) -> Result:
        method = METHODS[self._algorithm]
        unpack(self._prob, self._translation, result, method, self._setup_seconds)
        return result

    def _present_point(self) -> Vector | None:
        for variable, meaning in self._objective.meanings:
            with suppress(InputError):  # A variable has no value.
                variable.save_value(value_of(meaning))
        if (values := self._translation.columns_at()) is None:
            return None
        start = self._translation.assembly.point(values)
        return start if np.isfinite(start).all() else None
