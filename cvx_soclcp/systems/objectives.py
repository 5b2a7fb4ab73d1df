"""The smooth functions that the first-order methods minimize."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from ..accuracy.scaling.scaled import ScaledProblem
from ..linalg.products import add_scaled, dot
from ..merit import Merit
from ..support.compiled import Vector, vector_kernel


class Evaluation(NamedTuple):
    """An objective's argument, with what its evaluation computed."""

    argument: Vector
    w: Vector
    affine: Vector
    violation: Vector
    value: float


Line = Callable[[float], Evaluation]


class Objective(Protocol):
    def at(self, argument: Vector) -> Evaluation: ...

    def along(self, point: Evaluation, direction: Vector) -> Line: ...

    def gradient(self, point: Evaluation) -> Vector: ...


class Penalized:
    """f(w) = ½‖violation‖² + γψ(x, y), the penalized function (26)."""

    def __init__(self, scaled: ScaledProblem, merit: Merit, gamma: float) -> None:
        self._scaled, self._merit, self._gamma = scaled, merit, float(gamma)

    def at(self, argument: Vector) -> Evaluation:
        return self._point(argument, self._scaled.affine(argument))

    def along(self, point: Evaluation, direction: Vector) -> Line:
        """The constraints are affine, so one product serves every trial step."""
        rate = self._scaled.apply(direction)
        return lambda t: self._point(
            add_scaled(point.w, t, direction), add_scaled(point.affine, t, rate)
        )

    def gradient(self, point: Evaluation) -> Vector:
        gradient, n = self._violation_gradient(point), self._scaled.n
        in_x, in_y = self._merit.gradient(point.w[:n], point.w[n : 2 * n])
        _add_pair(gradient, self._gamma, in_x, in_y)
        return gradient

    def _violation_gradient(self, point: Evaluation) -> Vector:
        return self._scaled.adjoint(point.violation)

    def _point(self, w: Vector, affine: Vector) -> Evaluation:
        violation, n = self._scaled.side.violation(affine), self._scaled.n
        penalty = self._gamma * self._merit.value(w[:n], w[n : 2 * n])
        return Evaluation(w, w, affine, violation, dot(violation, violation) / 2 + penalty)


Penalty = Callable[[ScaledProblem, Merit, float], Penalized]


class NormalMap:
    """½‖violation‖² at x = [v]₊ and y = [−v]₊, where complementarity is exact."""

    def __init__(self, scaled: ScaledProblem) -> None:
        self._scaled = scaled

    def at(self, argument: Vector, mu: float = 0.0) -> Evaluation:
        w = self._scaled.cones.to_pair(argument, mu)
        affine = self._scaled.affine(w)
        violation = self._scaled.side.violation(affine)
        return Evaluation(argument, w, affine, violation, dot(violation, violation) / 2)

    def along(self, point: Evaluation, direction: Vector, mu: float = 0.0) -> Line:
        return lambda t: self.at(add_scaled(point.argument, t, direction), mu)

    def gradient(self, point: Evaluation) -> Vector:
        return self._scaled.cones.pull_back(point.argument, self._scaled.adjoint(point.violation))


@vector_kernel
def _add_pair(w: Vector, factor: float, x: Vector, y: Vector) -> None:
    second = w[len(x) :]
    for j in range(len(x)):
        w[j] += factor * x[j]
        second[j] += factor * y[j]
