"""Make up for inexact factors by the generalized conjugate residual method.

Factors with too large a shift are wrong by one ratio in the whole null space. Plain refinement
crawls there, and a Krylov method needs one step.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..support.compiled import Vector
from .products import add_scaled, dot, largest

ACCURATE = 1e-4  # A residual of this share of the right-hand side does not slow Newton's method.
_ROUNDING = 1e-14  # A residual of this share of the solution cannot be improved.

Map = Callable[[Vector], Vector]


class Refined(NamedTuple):
    d: Vector
    error: float  # The residual's share of the right-hand side. Zero if it is accurate.
    steps: int


def refine(multiply: Map, solve: Map, rhs: Vector, most_steps: int) -> Refined:
    """The best solution of multiply(d) = rhs that the inexact `solve` leads to."""
    d, size = solve(rhs), largest(rhs)
    best = Refined(d, np.inf, 0)
    searched: list[tuple[Vector, Vector, float]] = []
    for step in range(most_steps + 1):
        residual = rhs - multiply(d)
        if (error := largest(residual)) == np.inf:
            break
        if error <= ACCURATE * size or error <= _ROUNDING * largest(d):
            return Refined(d, 0.0, step)
        if error < best.error * size:
            best = Refined(d, error / size, step)
        if step == most_steps:
            break
        image = multiply(direction := solve(residual))
        for earlier, its_image, square in searched:
            overlap = -dot(image, its_image) / square
            direction = add_scaled(direction, overlap, earlier)
            image = add_scaled(image, overlap, its_image)
        if not (square := dot(image, image)) > 0:
            break
        searched.append((direction, image, square))
        d = add_scaled(d, dot(residual, image) / square, direction)
    return best
