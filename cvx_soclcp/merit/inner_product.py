"""ψ1 to ψ4: a function h of <x, y>, taken of the total or summed over the blocks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..cones.lorentz.algebra import block_dots
from ..linalg.products import dot
from ..support.compiled import Indices, U, Vector, vector_kernel
from .base import Merit

_Scalar = Callable[[Any], Any]

# A projection misses the boundary by about this share of a block, times the root of its size.
_ON_BOUNDARY = 2 * 2.0**-52


def _entropy(t: Any) -> Any:
    t = np.maximum(t, 0)  # Rounding can take the product of a large pair below −1.
    series = t * t * (1 / 2 - t * (1 / 6 - t * (1 / 12 - t / 20)))
    return np.where(abs(t) < 1e-3, series, (1 + t) * np.log1p(t) - t)[()]


# Each h with its derivative.
PROFILES: dict[str, tuple[_Scalar, _Scalar]] = {
    "psi2": (lambda t: t * t / 2, lambda t: t),
    "psi3": (_entropy, lambda t: np.log1p(np.maximum(t, 0))),
    "psi4": (lambda t: np.log1p(t * t), lambda t: 2 * t / (1 + t * t)),
}


def inner_product(heads: Indices) -> Merit:
    """ψ1, which is the same on the total and over the blocks."""
    return Merit(lambda x, y: _gap(x, y, heads), lambda x, y: (y, x))


def on_total(h: _Scalar, slope: _Scalar) -> Merit:
    def gradient(x: Vector, y: Vector) -> tuple[Vector, Vector]:
        factor = slope(dot(x, y))
        return factor * y, factor * x

    return Merit(lambda x, y: float(h(dot(x, y))), gradient)


def on_blocks(h: _Scalar, slope: _Scalar, heads: Indices) -> Merit:
    sizes = np.diff(heads)

    def gradient(x: Vector, y: Vector) -> tuple[Vector, Vector]:
        factors = slope(block_dots(x, y, heads)).repeat(sizes)
        return factors * y, factors * x

    return Merit(lambda x, y: float(h(block_dots(x, y, heads)).sum()), gradient)


@vector_kernel
def _gap(x: Vector, y: Vector, heads: Indices) -> float:
    """<x, y> as a sum of terms that are not negative on K × K.

    Near a solution on the boundary the plain sum cancels, and its rounding hides every decrease of
    f once the residual is 1e-8. With tails of norms a and b, a block gives
    (x₁ − a)y₁ + a(y₁ − b) + ½ab‖x̄/a + ȳ/b‖², where a depth that is only rounding counts as zero.
    """
    total = 0.0
    for block in range(len(heads) - 1):
        head, end = heads[block], heads[block + 1]
        a = b = plain = 0.0
        for j in range(U(head + 1), U(end)):
            a += x[j] * x[j]
            b += y[j] * y[j]
            plain += x[j] * y[j]
        if not (plain < 0 and 0 < a < np.inf and 0 < b < np.inf):
            total += x[head] * y[head] + plain
            continue
        a, b, bend = np.sqrt(a), np.sqrt(b), 0.0
        for j in range(U(head + 1), U(end)):
            bend += (x[j] / a + y[j] / b) ** 2
        rounding = _ON_BOUNDARY * np.sqrt(end - head)
        x_depth = 0.0 if abs(x[head] - a) <= rounding * a else x[head] - a
        y_depth = 0.0 if abs(y[head] - b) <= rounding * b else y[head] - b
        total += x_depth * y[head] + a * y_depth + a * b * bend / 2
    return total
