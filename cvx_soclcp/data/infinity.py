"""The size from which a bound counts as no bound."""

import math
import sys

import numpy as np

from ..support.compiled import Vector

# About 1.3e154. Beyond it a square overflows, so no norm or inner product can hold the number.
HUGE = math.sqrt(sys.float_info.max)
# The objection to a point so large that a bound which was left out may matter after all.
AT_HUGE_BOUND = (
    f"A bound beyond {HUGE:.1e} counts as no bound, but the point found is as large as "
    "that bound. State the model in larger units."
)


def without_huge(lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """The same box, open on each side where its bound is huge."""
    return np.where(lower <= -HUGE, -np.inf, lower), np.where(upper >= HUGE, np.inf, upper)
