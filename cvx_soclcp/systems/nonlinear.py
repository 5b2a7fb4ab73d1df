"""The functions that methods minimize on a nonlinear problem. Outside its domain they are ∞."""

import math

import numpy as np
import scipy.sparse as sp

from ..accuracy.scaling.scaled import ScaledProblem
from ..data.nonlinear import NonlinearProblem
from ..linalg.products import add_scaled, dot
from ..merit import Merit
from ..support import csr
from ..support.compiled import Vector
from ..support.csr import Csr
from .objectives import Evaluation, Line, Penalized


class NonlinearSystem:
    """The problem in the units of `scaled`, which is one of its linearizations."""

    def __init__(self, problem: NonlinearProblem, scaled: ScaledProblem) -> None:
        self.problem, self.scaled = problem, scaled

    def at(self, argument: Vector, w: Vector) -> Evaluation:
        """½‖violation‖² at w."""
        if (rows := self.problem.rows(self.scaled.columns * w)) is None:
            outside = np.full(len(self.scaled.rows), np.inf)
            return Evaluation(argument, w, outside, outside, math.inf)
        violation = self.scaled.side.violation(rows := self.scaled.rows * rows)
        return Evaluation(argument, w, rows, violation, dot(violation, violation) / 2)

    def jacobian(self, w: Vector) -> Csr:
        rows, columns = map(sp.diags_array, (self.scaled.rows, self.scaled.columns))
        return csr.from_scipy(rows @ self.problem.jacobian(self.scaled.columns * w) @ columns)


class NonlinearPenalized(Penalized):
    def __init__(
        self, problem: NonlinearProblem, scaled: ScaledProblem, merit: Merit, gamma: float
    ) -> None:
        super().__init__(scaled, merit, gamma)
        self._system = NonlinearSystem(problem, scaled)

    def at(self, argument: Vector) -> Evaluation:
        point = self._system.at(argument, argument)
        return self._point(argument, point.affine) if point.value < math.inf else point

    def along(self, point: Evaluation, direction: Vector) -> Line:
        return lambda t: self.at(add_scaled(point.w, t, direction))

    def _violation_gradient(self, point: Evaluation) -> Vector:
        if point.value == math.inf:
            return np.zeros(len(point.w))
        rows, columns = self._scaled.rows, self._scaled.columns
        jacobian = self._system.problem.jacobian(columns * point.w)
        return columns * (jacobian.T @ (rows * point.violation))
