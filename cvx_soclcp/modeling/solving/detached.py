"""A CVXPY problem that stays with the caller while a worker solves its arrays."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from ...data.problem import ExtendedSOCLCP
from ...data.result import INACCURATE, OPTIMAL, USER_LIMIT, Result
from ...data.settings import Settings
from ...driver.check import Check
from ...driver.solve import run
from ...support.compiled import Vector, clock
from ...systems.workspace import Workspace
from ..expressions.values import leaf_value
from ..translation.translator import has_objective
from .model import Model
from .optimizing import Optimization
from .refitting import GuessedUnitsCheck, refitted
from .unpacking import point_of


class DetachedModel:
    """`task` travels to the worker, and its result comes back to `receive`."""

    def __init__(self, prob: cp.Problem, algorithm: str, settings: Settings) -> None:
        started = clock()
        self._prob, self._algorithm, self._settings = prob, algorithm, settings
        self._model = model = Model(prob)
        self._check = GuessedUnitsCheck(model.translation, settings.tol)
        self.problem = model.translation.problem
        start = model.warm_start() if settings.warm_start else None
        check = self._check.portable()
        self.task = partial(_run_on_worker, self.problem, algorithm, start, settings, check)
        self._parameters = [(leaf, copy(leaf_value(leaf))) for leaf in prob.parameters()]
        self._setup_seconds = clock() - started

    def receive(self, result: Result) -> Result:
        """Do what `prob.solve` does after its solve, but neither raise nor warn."""
        with _parameters_at(self._parameters):
            if result.stages or np.isfinite(point_of(result)).all():  # Or else the worker failed.
                result = self._checked(result)
            # A copy, because Dask hands out one object for tasks that are equal.
            result = replace(result, seconds=result.seconds + self._setup_seconds)
            self._model.accept(self._prob, result, self._algorithm, self._setup_seconds)
        return _with_values(result, self._prob)

    def _checked(self, result: Result) -> Result:
        """The worker saw only arrays. Where the model may disagree, the driver goes on here."""
        model, check = self._model, self._check
        algorithm, settings = self._algorithm, self._settings
        point, started = point_of(result), clock() - result.seconds
        goes_on = result.status in (OPTIMAL, INACCURATE) and bool(model.translation.reader.convex)
        has_point = result.status in (OPTIMAL, INACCURATE, USER_LIMIT)
        if result.verification and has_point and not goes_on:
            model.workspace.scale(self.problem)
            report = check.verify(model.workspace, point, result.verification)
            result = replace(result, verification=report)
            goes_on = result.status == OPTIMAL and not report.violation <= report.tol
        if goes_on:
            result = model.run(algorithm, point, settings, started, check, after=result)
        return refitted(model, self._prob, result, check, algorithm, settings, started)


class DetachedOptimization:
    """The same for a problem with an objective."""

    def __init__(self, prob: cp.Problem, algorithm: str, settings: Settings) -> None:
        self._prob = prob
        self._optimization = optimization = Optimization(prob, algorithm, settings)
        self.problem = optimization.problem
        self.task = optimization.task(optimization.check.portable())
        self._parameters = [(leaf, copy(leaf_value(leaf))) for leaf in prob.parameters()]

    def receive(self, result: Result) -> Result:
        with _parameters_at(self._parameters):
            return _with_values(self._optimization.receive(result), self._prob)


def detach(
    prob: cp.Problem, algorithm: str, settings: Settings
) -> DetachedModel | DetachedOptimization:
    kind = DetachedOptimization if has_objective(prob) else DetachedModel
    return kind(prob, algorithm, settings)


def _with_values(result: Result, prob: cp.Problem) -> Result:
    """The next problem may share these variables, and overwrite their values."""
    result.values = {variable: copy(leaf_value(variable)) for variable in prob.variables()}
    return result


def _run_on_worker(
    problem: ExtendedSOCLCP, algorithm: str, start: Vector | None, settings: Settings, check: Check
) -> Result:
    return run(problem, algorithm, start, settings, Workspace(), clock(), check)


@contextmanager
def _parameters_at(values: list[tuple[cp.Parameter, Any]]) -> Iterator[None]:
    """A generator of problems may have moved on to other values since the translation."""
    present = [(parameter, leaf_value(parameter)) for parameter, _ in values]
    try:
        for parameter, value in values:
            parameter.save_value(value)
        yield
    finally:
        for parameter, value in present:
            parameter.save_value(value)
