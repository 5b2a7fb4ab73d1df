"""ψ1 to ψ4: a function h of <x, y>, taken of the total or summed over the blocks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..compiled import Indices, Vector
from ..cones.lorentz import block_dots
from ..linalg.products import dot
from .base import Merit

_Scalar = Callable[[Any], Any]


def _entropy(t: Any) -> Any:
    t = np.maximum(t, 0)  # Rounding can take the product of a large pair below −1.
    series = t * t * (1 / 2 - t * (1 / 6 - t * (1 / 12 - t / 20)))
    return np.where(abs(t) < 1e-3, series, (1 + t) * np.log1p(t) - t)[()]


# Each h with its derivative.
PROFILES: dict[str, tuple[_Scalar, _Scalar]] = {
    "psi1": (lambda t: t, np.ones_like),
    "psi2": (lambda t: t * t / 2, lambda t: t),
    "psi3": (_entropy, lambda t: np.log1p(np.maximum(t, 0))),
    "psi4": (lambda t: np.log1p(t * t), lambda t: 2 * t / (1 + t * t)),
}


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
