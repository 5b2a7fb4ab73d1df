"""The forward error of a point: how far Newton's corrections move it.

A small residual proves little where terms cancel, as in a fine beam. Each correction here starts
from a residual in twice the working precision, so it shows the error and also removes it.
"""

import math
from typing import NamedTuple

import numpy as np

from ..accuracy.scaling.scaled import ScaledProblem
from ..cones.interface import from_pair
from ..linalg.products import absolute_times, exact_residual, largest
from ..support.compiled import Indices, Vector, kernel
from ..support.records import Flags, shared
from .square import SquareSystem

# Enough for a few nodes to come free. A point that needs more is left to the methods.
_MOST_STEPS = 8
# On a point of this size, in natural units, even the least shift may swamp the constants.
_FAR = 1e8
_ROUNDING = 2.0**-49


class Settled(NamedTuple):
    """Where the corrections end, in the user's units, and the error that is left there."""

    point: Vector
    error: float
    is_isolated: bool  # False if the linearization is singular.


@shared
def settle(
    scaled: ScaledProblem,
    system: SquareSystem,
    point: Vector,
    goal: float,
    if_singular: bool,
) -> Settled | None:
    """Correct a point until its error is `goal` or stops shrinking.

    None without a factorization, and at a singular linearization unless `if_singular` is set.
    """
    least_shift = system.solver.least_shift()
    if least_shift is None:
        return None
    cones, columns = scaled.cones, scaled.columns
    matrix = scaled.balance.unscaled
    assert matrix is not None
    v, last = from_pair(point / columns, scaled.n), math.inf
    w, is_isolated = cones.to_pair(v, 0.0), True
    for _ in range(_MOST_STEPS):
        derivative = cones.linearize(v, 0.0)[0]
        for shift in (least_shift, 0.0):
            system.factor(derivative, shift)
            is_isolated = system.is_regular()
            if is_isolated or largest(w) <= _FAR:
                break
        if not (is_isolated or if_singular):
            return None
        errors = exact_residual(matrix, columns * w, scaled.constants)
        predicted = w + system.correction(system.of_core(scaled.rows * errors), is_isolated)
        v = from_pair(predicted, scaled.n)
        old, w = w, cones.to_pair(v, 0.0)
        error = relative_distance(scaled, old, w)
        if is_isolated:
            error = max(error, _unmet_constants(scaled, system, w))
        # A step that crosses a kink may be tiny and still free a large one, which comes next.
        if largest(predicted - w) > _ROUNDING * largest(w):
            error, last = max(error, last), error
        elif error > goal and error > last / 2:
            break
        else:
            last = error
        if error <= goal:
            break
    return Settled(columns * w, error, is_isolated)


@shared
def _unmet_constants(scaled: ScaledProblem, system: SquareSystem, w: Vector) -> float:
    """The worst row that has a constant, against its own terms with no floor at all.

    A norm misses the unknowns that wrong units make tiny. This does not.
    """
    assert scaled.balance.matrix is not None
    terms = absolute_times(scaled.balance.matrix, scaled.cones.block_sizes(w))
    return largest(system.of_core(_shares_of_terms(scaled.affine(w), terms, scaled.r)))


@kernel
def _shares_of_terms(errors: Vector, terms: Vector, r: Vector) -> Vector:
    shares = np.zeros(len(r))
    for i in range(len(r)):
        if r[i] != 0:
            shares[i] = errors[i] / (terms[i] + abs(r[i]))
    return shares


@shared
def relative_distance(scaled: ScaledProblem, w: Vector, other: Vector) -> float:
    """In the maximum norm: of each independent part in natural units, and in the user's units."""
    balance, units = scaled.balance, (scaled.columns, scaled.typical_columns)
    return _distance(w, other, *units, balance.component, balance.components, balance.is_slack)


@kernel
def _distance(
    w: Vector,
    other: Vector,
    columns: Vector,
    typical: Vector,
    part: Indices,
    parts: int,
    is_slack: Flags,
) -> float:
    peaks, peak = np.zeros(parts), 0.0
    for j in range(len(w)):
        size = max(abs(w[j]), abs(other[j]))
        peaks[part[j]], peak = max(peaks[part[j]], size, typical[j]), max(peak, columns[j] * size)
    worst = 0.0
    for j in range(len(w)):
        change = abs(w[j] - other[j])
        natural = change / peaks[part[j]]
        if not natural < np.inf:
            return np.inf
        worst = max(worst, natural)
        # A slack that is computed from the other unknowns carries the rounding error of its row.
        if natural > (_ROUNDING if is_slack[j] else _ROUNDING**2):
            worst = max(worst, columns[j] * change / (peak or 1.0))
    return worst
