"""The implicit Lagrangian ψ_α.

It is written in a = x − [x − αy]₊ and b = x − [x − y/α]₊, which vanish at a solution. The paper's
form subtracts ‖x‖² and ‖y‖², and so loses a small value beside a large x or y.
"""

from ..cones.interface import SymmetricCones
from ..linalg.products import dot
from ..support.compiled import Vector
from .base import Merit


def implicit_lagrangian(cones: SymmetricCones, alpha: float) -> Merit:
    def residuals(x: Vector, y: Vector) -> tuple[Vector, Vector]:
        return cones.minimum(x, alpha * y), cones.minimum(x, y / alpha)

    def value(x: Vector, y: Vector) -> float:
        a, b = residuals(x, y)
        return max(dot(y, a - b) + (alpha * dot(b, b) - dot(a, a) / alpha) / 2, 0.0)

    def gradient(x: Vector, y: Vector) -> tuple[Vector, Vector]:
        a, b = residuals(x, y)
        return alpha * b - a / alpha, a - b

    return Merit(value, gradient, unconstrained=True)
