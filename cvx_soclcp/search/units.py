"""Natural units follow from the constraints, but an objective can lead far away from them.

Each independent part of the problem may change its size without any change to the matrix.
"""

import math
from contextlib import suppress

import numpy as np

from ..accuracy.scaling.scaled import ScaledProblem
from ..support.compiled import Vector
from .convex import ConvexSolver
from .curvature import split_objective
from .effort import Effort, Stopped
from .program import Program
from .quadratic import Quadratic
from .region import Region

# Only a part that is off by this factor changes its size, and only so many times.
_FAR, _MOST_TRIES = 1e3, 3
# In good units, a minimum and its bound agree to this share of the terms.
_ACCURATE = 1e-8


def fitted_program(scaled: ScaledProblem, objective: Quadratic, effort: Effort) -> Program:
    """The program in the first units in which its relaxation can be solved."""
    # A part without constants has only the objective to give it a size.
    slopes, curvatures = _slopes_and_curvatures(scaled, objective)
    has_size = (_peaks(scaled, scaled.r, are_rows=True) == 0) & (slopes > 0) & (curvatures > 0)
    first = program = Program(scaled.resized(np.where(has_size, slopes / curvatures, 1)), objective)
    for _ in range(_MOST_TRIES + 1):
        # The next constant that the demand leaves far behind may be the one that binds.
        r, whole = np.abs(program.scaled.r), Region.whole(program)
        inverse = _peaks(scaled, np.where(r > _FAR, 1 / r, 0), are_rows=True)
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


@np.errstate(all="ignore")
def relaxed_point(
    scaled: ScaledProblem, objective: Quadratic, effort: Effort
) -> tuple[Vector | None, bool]:
    """The minimum without complementarity in the user's units, and whether it is accurate."""
    program = fitted_program(scaled, objective, effort)
    f = split_objective(program, whole := Region.whole(program)).convex
    with suppress(Stopped):
        bound, w, *_ = ConvexSolver(program, effort).minimize(f, whole)
        if w is not None:
            return program.columns * w, abs(f(w) - bound) <= _ACCURATE * (f.terms(w) + 1)
    return None, False


def finer_program(coarse: Program, objective: Quadratic, point: Vector, scale: float) -> Program:
    """The program in units that resolve values of the size `scale`. All three are the user's.

    Each part shrinks to the point, or to the size at which its terms are as large as `scale`.
    """
    scaled = coarse.scaled
    slopes, curvatures = _slopes_and_curvatures(scaled, objective)
    sizes = np.minimum(scale / slopes, np.sqrt(scale / curvatures))
    sizes = np.maximum(sizes, _peaks(scaled, point / scaled.columns))
    return Program(scaled.resized(np.minimum(sizes, 1)), objective, _FAR * scale)


def _slopes_and_curvatures(scaled: ScaledProblem, objective: Quadratic) -> tuple[Vector, Vector]:
    f = objective.in_units(scaled.columns)
    return _peaks(scaled, f.c), _peaks(scaled, abs(f.Q) @ np.ones(len(f.c)))


def _peaks(scaled: ScaledProblem, values: Vector, are_rows: bool = False) -> Vector:
    """The largest magnitude in each independent part."""
    parts = np.split(scaled.balance.component, [len(scaled.columns)])[are_rows]
    largest = np.zeros(scaled.balance.components)
    np.maximum.at(largest, parts, np.abs(values))
    return largest
