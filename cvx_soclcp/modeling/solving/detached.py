"""A CVXPY problem that stays with the caller while a worker solves its arrays."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from ...data.problem import split
from ...data.result import INACCURATE, OPTIMAL, Result
from ...data.settings import Settings
from ...support.compiled import clock
from ..expressions.values import leaf_value
from .model import Model
from .refitting import refitted


class DetachedModel:
    """`problem` and `start` travel to the worker, and its result comes back to `receive`."""

    def __init__(self, prob: cp.Problem, algorithm: str, settings: Settings) -> None:
        started = clock()
        self._prob, self._algorithm, self._settings = prob, algorithm, settings
        self._model = Model(prob)
        self.problem = self._model.translation.problem
        point = self._model.warm_start() if settings.warm_start else None
        self.start = None if point is None else split(point, self.problem.n)
        self._parameters = [(leaf, copy(leaf_value(leaf))) for leaf in prob.parameters()]
        self._setup_seconds = clock() - started

    def receive(self, result: Result) -> Result:
        """Do what `prob.solve` does after its solve, but neither raise nor warn."""
        with _parameters_at(self._parameters):
            if (
                self._model.translation.reader.convex and result.stages
            ):  # A worker that failed has none.
                result = self._audited(result)
            # A copy, because Dask hands out one object for tasks that are equal.
            result = replace(result, seconds=result.seconds + self._setup_seconds)
            self._model.receive(self._prob, result, self._algorithm, self._setup_seconds)
        return result

    def _audited(self, result: Result) -> Result:
        """The worker saw only cones. Go on from its point until the constraints hold as written."""
        model, algorithm, settings = self._model, self._algorithm, self._settings
        started = clock() - result.seconds
        if result.status in (OPTIMAL, INACCURATE):
            point = np.concatenate([result.x, result.y, result.z])
            result = model.resume(result, algorithm, point, settings, started)
        return refitted(model, self._prob, result, algorithm, settings, started)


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
