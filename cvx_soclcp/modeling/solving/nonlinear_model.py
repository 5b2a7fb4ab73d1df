"""The steps of a solve from CVXPY, for a model with smooth maps."""

from dataclasses import replace
from typing import Any

import cvxpy as cp

from ...data.problem import split
from ...data.result import INACCURATE, INFEASIBLE, OPTIMAL, USER_LIMIT, Result
from ...data.settings import Settings
from ...driver.nonlinear.solve import run_nonlinear
from ...support.compiled import Vector, clock
from ...systems.workspace import Workspace
from ..expressions.values import at_zero, leaf_value, value_of
from ..nonlinear.convexity import first_order_only
from ..nonlinear.starts import find_start
from ..nonlinear.translator import NonlinearTranslation
from ..recognition.reading import Reader
from ..verification.nonlinear import NonlinearCheck
from .model import METHODS, parameter_values
from .unpacking import copy_outcome, point_of, unpack


class NonlinearModel:
    """One problem's translation and last point."""

    def __init__(self, prob: cp.Problem) -> None:
        self.translation, self.workspace = NonlinearTranslation(prob), Workspace()
        self.result: Result | None = None
        self.derivative: Any = None  # What `backward` and `derivative` keep until the next solve.
        self._parameters: dict[int, Any] = {}
        self._last: tuple[Reader, Vector] | None = None

    def solve(self, prob: cp.Problem, algorithm: str, settings: Settings, started: float) -> Result:
        self.derivative, self._parameters = None, parameter_values(prob)
        translation, start = self.translation, self._start(settings)
        setup_seconds, check = clock() - started, NonlinearCheck(translation)
        result = run_nonlinear(
            translation.problem, algorithm, start, settings, self.workspace, started, check
        )
        self._accept(prob, result, algorithm, setup_seconds)
        if result.status in (OPTIMAL, INACCURATE):
            doubt = first_order_only(translation.lifting.players, leaf_value)
            result.message = f"{result.message} {doubt}".strip()
        return result

    def parameters_at_solve(self, prob: cp.Problem) -> dict[int, Any]:
        return self._parameters

    def _start(self, settings: Settings) -> Vector:
        if not settings.warm_start:
            return find_start(self.translation, lambda variable: None)
        affine, (reader, last) = self.translation.affine, self._last or (None, None)
        fits = reader is affine.reader and last is not None and len(last) == len(affine.data)
        return find_start(self.translation, leaf_value, last if fits else None)

    def _accept(
        self, prob: cp.Problem, result: Result, algorithm: str, setup_seconds: float
    ) -> None:
        """The lifted problem shares the variables and the players' constraints with `prob`."""
        affine, lifting = self.translation.affine, self.translation.lifting
        lifted = self.translation.lifted_point(point_of(result))
        x, y, z = split(lifted, affine.problem.n)
        unpack(
            lifting.prob, affine, replace(result, x=x, y=y, z=z), METHODS[algorithm], setup_seconds
        )
        lifting.prob.solver_stats.extra_stats = result
        has_point = result.status in (OPTIMAL, INACCURATE, USER_LIMIT)
        value = at_zero(prob.objective.expr).item() if has_point else None
        if result.status == INFEASIBLE:
            value = lifting.prob.value * (1 if isinstance(prob.objective, cp.Minimize) else -1)
        copy_outcome(lifting.prob, prob, value)
        for player in lifting.players:
            problem = player.written.problem
            value = float(value_of(problem.objective.expr).item()) if has_point else None
            copy_outcome(player.stand_in.problem, problem, value)
        if has_point:
            self._last = affine.reader, affine.assembly.column_values(lifted)
