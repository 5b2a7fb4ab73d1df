"""ψ5 = ½‖x ∘ y‖²."""

from ..cones.lorentz.algebra import jordan_product
from ..linalg.products import dot
from ..support.compiled import Indices, Vector
from .base import Merit


def squared_jordan_product(heads: Indices) -> Merit:
    def value(x: Vector, y: Vector) -> float:
        product = jordan_product(x, y, heads)
        return dot(product, product) / 2

    def gradient(x: Vector, y: Vector) -> tuple[Vector, Vector]:
        product = jordan_product(x, y, heads)
        return jordan_product(y, product, heads), jordan_product(x, product, heads)

    return Merit(value, gradient)
