"""Adapt the solution of a similar problem to this problem's constants, at the cost of products."""

import numpy as np

from ..accuracy.scaling.scaled import ScaledProblem
from ..accuracy.scaling.structure import NO_ROW
from ..cones.smoothing import from_pair, to_pair
from ..linalg.products import dot
from ..support.compiled import Vector


def adapted(scaled: ScaledProblem, w: Vector) -> Vector:
    """The best of w, a multiple of w, and w with other slacks.

    Solutions scale with the constants, and a change in a loose row's constant moves only its slack.
    """
    affine = scaled.affine(w)
    image = affine + scaled.r
    multiple = w * max(dot(image, scaled.r) / (dot(image, image) or 1.0), 0.0)
    slacks = np.flatnonzero(scaled.balance.slack_rows != NO_ROW)
    absorbing = w.copy()
    signs = np.sign(scaled.balance.sole_values[slacks])
    absorbing[slacks] -= signs * affine[scaled.balance.slack_rows[slacks]]
    absorbing = to_pair(from_pair(absorbing, scaled.n), scaled.heads, 0.0)
    return scaled.closest(w, multiple, absorbing)
