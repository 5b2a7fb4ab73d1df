"""The backward error of a point: by what share of their own terms the rows fail to hold.

This is Oettli and Prager's measure, which no choice of units changes. Where a row's terms all
vanish it means nothing, so there is a floor, after Arioli, Demmel and Duff.
"""

import math
from typing import NamedTuple

import numpy as np

from ..cones.blocks import largest_in_block
from ..linalg.products import largest, norm
from ..support.compiled import Indices, Vector, kernel
from ..support.records import shared, tuple_members
from .scaling.scaled import ScaledProblem
from .scaling.structure import NO_ROW, limit_by_equations

# Two vectors on a cone's boundary cannot be stored more nearly complementary than this.
_ROUNDING = 1e-14
UNIT_ROUNDOFF = 2.0**-53
# No term of an equation can be this much larger than each of the others.
_DOMINANCE = 16.0
# Size times violation is near 1 where there is no solution even in the limit, and below 0.01 where
# an optimum is merely not attained. With this weight, the default `tol` parts the two.
_LEVERAGE = 2e-3
_ONE_SIDED = 1e-2  # One side of the pairs has stayed behind if it is this share of the point.


class Accuracy(NamedTuple):
    residual: float  # The backward error.
    imbalance: float  # The largest violation, as a share of its row's constant or a typical one.
    violation: float  # The norm of the violation, in the user's units.
    estimate: float = math.nan  # The forward error, where a factorization has shown it.

    @property
    def error(self) -> float:
        """What is known of the forward error. Unlike the residual, it sees terms that cancel."""
        return self.imbalance if math.isnan(self.estimate) else self.estimate

    @property
    def estimate_if_known(self) -> float | None:
        return None if math.isnan(self.estimate) else self.estimate

    @property
    def level(self) -> float:
        """The least `tol` that the point meets: its residual within tol, its error within √tol."""
        return max(self.residual, self.error * self.error)


tuple_members(Accuracy, "error", "level")
UNKNOWN = Accuracy(math.inf, math.inf, math.inf)


@shared
def measure(scaled: ScaledProblem, point: Vector) -> Accuracy:
    """The accuracy of a point in the user's units, from the user's own matrices."""
    linear, w = scaled.balance.linear, point / scaled.columns
    violation = scaled.side.violation(linear.apply(point) - scaled.constants)
    distance = norm(violation)
    if not math.isfinite(distance + largest(w)):
        return UNKNOWN
    sizes = scaled.cones.block_sizes(w)
    overlap, defect = _overlap(scaled, w, sizes)
    errors, terms = np.abs(violation), scaled.typical / scaled.rows
    if linear.has_entries:
        if defect:  # Charge the rows for the move to a complementary point.
            errors += linear.term_sizes(scaled.columns * overlap)
        terms = linear.term_sizes(counted_sizes(scaled, sizes))
    arrays = errors, terms, scaled.rows, scaled.r, scaled.typical, scaled.balance.row_group
    residual, imbalance = _worst_ratios(*arrays, scaled.side.equations)
    imbalance = max(imbalance, leverage(scaled, point))
    return Accuracy(max(residual, defect), imbalance, distance, math.nan)


def leverage(scaled: ScaledProblem, point: Vector) -> float:
    """What a violation can hide in a matrix: [[ε, 1], [1, 1/ε]] is within ε of a zero corner, but
    no semidefinite matrix has that corner and this 1. So it counts times the point's size."""
    if not scaled.has_psd:
        return 0.0
    w, n = point / scaled.columns, scaled.n
    # If only one side runs off, the other has the size of a program's value, which this moves.
    smaller = min(largest(w[:n]), largest(w[n : 2 * n]))
    unit = max(smaller, 1.0) if smaller < _ONE_SIDED * largest(w) else 1.0
    return _LEVERAGE * largest(w) * largest(scaled.violation(w)) / unit


@shared
def counted_sizes(scaled: ScaledProblem, sizes: Vector) -> Vector:
    """What unknowns of these natural sizes count with, in the user's units.

    One that all but vanishes counts with a typical size. That is a guess, so it is cut down to
    the largest unknown and to what its equations could balance: wrong units must hide nothing.
    """
    linear, least = scaled.balance.linear, scaled.columns * sizes
    slack_rows = scaled.balance.slack_rows
    counted = _floored(least, scaled.columns, scaled.typical_columns, slack_rows, scaled.r)
    if linear.outer is None and linear.has_entries:
        equations = linear.inner, scaled.constants, scaled.side.equations
        limit_by_equations(*equations, _DOMINANCE, least, counted)
    return counted


@kernel
def _floored(
    least: Vector, columns: Vector, typical: Vector, slack_rows: Indices, r: Vector
) -> Vector:
    counted, peak = np.empty(len(least)), largest(least)
    for j in range(len(least)):
        # Or a slack and the unknown in its row would justify each other, and hide the constant.
        has_no_floor = j < len(slack_rows) and slack_rows[j] != NO_ROW and r[slack_rows[j]] != 0
        counted[j] = max(least[j], 0.0 if has_no_floor else min(columns[j] * typical[j], peak))
    return counted


@shared
def _overlap(scaled: ScaledProblem, w: Vector, sizes: Vector) -> tuple[Vector, float]:
    """How far each entry is from a complementary pair, and the largest share of a pair's size."""
    n, cones, unit = scaled.n, scaled.cones, _directions(w, sizes)
    relative = cones.minimum(unit[:n], unit[n : 2 * n])
    absolute = cones.minimum(w[:n], w[n : 2 * n])
    return _beyond_rounding(relative, absolute, sizes, scaled.typical_columns, cones.heads)


@kernel
def _directions(w: Vector, sizes: Vector) -> Vector:
    unit = np.empty(len(w))
    for j in range(len(w)):
        unit[j] = w[j] / sizes[j] if sizes[j] > 0 else 0.0
    return unit


@kernel
def _beyond_rounding(
    relative: Vector, absolute: Vector, sizes: Vector, typical: Vector, heads: Indices
) -> tuple[Vector, float]:
    n, peaks = len(relative), largest_in_block(relative, heads)
    overlap, worst = np.zeros(len(sizes)), 0.0
    for block in range(len(heads) - 1):
        head, end = heads[block], heads[block + 1]
        if peaks[head] > _ROUNDING * np.sqrt(end - head):
            size = max(sizes[head], sizes[n + head], min(typical[head], typical[n + head]))
            for j in range(head, end):
                overlap[j] = overlap[n + j] = abs(absolute[j])
                worst = max(worst, overlap[j] / size)
    return overlap, worst


@kernel
def _worst_ratios(
    errors: Vector,
    terms: Vector,
    rows: Vector,
    r: Vector,
    typical: Vector,
    group: Indices,
    equations: int,
) -> tuple[float, float]:
    """The largest error against its row's terms, and against the constants. A cone is one row."""
    constant, size = np.zeros(len(r)), np.zeros(len(r))
    for i in range(len(r)):
        constant[group[i]] = max(constant[group[i]], abs(r[i]), typical[i])
        size[group[i]] = max(size[group[i]], abs(r[i]) + rows[i] * terms[i])
    residual = imbalance = 0.0
    for i in range(len(r)):
        if errors[i] != 0:
            residual = max(residual, rows[i] * errors[i] / size[group[i]])
            imbalance = max(imbalance, rows[i] * errors[i] / constant[group[i]])
        if i < equations and r[i] != 0:  # Terms that swallow the constant can cancel to exactly 0.
            imbalance = max(imbalance, UNIT_ROUNDOFF * size[group[i]] / constant[group[i]])
    return residual, imbalance
