"""Natural units follow from the constraints, but an objective can lead far away from them.

Each independent part of the problem may change its size without any change to the matrix.
"""

import math

import numpy as np

from ..accuracy.scaling.scaled import ScaledProblem
from ..support.compiled import Indices, Vector
from .convex import ConvexSolver
from .curvature import split_objective
from .effort import Effort, Stopped
from .program import Program
from .quadratic import Quadratic
from .region import Region

# Only a part that is off by this factor changes its size, and only so many times.
_FAR, _MOST_TRIES = 1e3, 3


def fitted_program(scaled: ScaledProblem, objective: Quadratic, effort: Effort) -> Program:
    """The program in the first units in which its relaxation can be solved."""
    count, f = len(scaled.columns), objective.in_units(scaled.columns)
    of_columns, of_rows = np.split(scaled.balance.component, [count])

    def peaks(values: Vector, parts: Indices = of_columns) -> Vector:
        largest = np.zeros(scaled.balance.components)
        np.maximum.at(largest, parts, np.abs(values))
        return largest

    # A part without constants has only the objective to give it a size.
    slopes, curvatures = peaks(f.c), peaks(abs(f.Q) @ np.ones(count))
    has_size = (peaks(scaled.r, of_rows) == 0) & (slopes > 0) & (curvatures > 0)
    first = program = Program(scaled.resized(np.where(has_size, slopes / curvatures, 1)), objective)
    for _ in range(_MOST_TRIES + 1):
        # The next constant that the demand leaves far behind may be the one that binds.
        r, whole = np.abs(program.scaled.r), Region.whole(program)
        inverse = peaks(np.where(r > _FAR, 1 / r, 0), of_rows)
        if program is first and not inverse.any():
            break
        try:
            f = split_objective(program, whole).convex
            outcome = ConvexSolver(program, effort).minimize(f, whole)
        except Stopped:
            break
        if outcome.bound > -math.inf:
            return program
        if outcome.point is None or not inverse.any():
            break
        program = Program(program.scaled.resized(np.where(inverse > 0, 1 / inverse, 1)), objective)
    return first
