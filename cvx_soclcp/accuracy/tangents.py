"""Whether a linearization's verdict on a point holds for the map itself.

It fails in two places. Beside a pole the tangent is so steep that any violation looks small, and
far out along an asymptote the violation vanishes beside the terms.
"""

import math

import numpy as np

from ..data.nonlinear import NonlinearProblem
from ..support.compiled import Vector
from .scaling.scaled import ScaledProblem

# Relative moves that are well above the residuals of `optimal` and of `optimal_inaccurate`.
_NUDGES = 1e-6, -1e-6, 1e-2, -1e-2
# Of two changes of a row, one dwarfs the other if it is this many times as large.
_DWARFS = 10.0
# Multiples of a point. The outer ones are no round numbers, which might be further roots.
_INWARD, _OUTWARD = (1e-3, 1e-9, 1e-18), (math.e, math.pi)
# The entries that may be on their way to infinity are at least one of these shares of the largest.
_LEADING = 1e-4, 0.5


def tangent_misleads(problem: NonlinearProblem, scaled: ScaledProblem, w: Vector) -> bool:
    """`scaled` is the linearization at w, which is in the user's units."""
    if not np.isfinite(np.concatenate([scaled.rows, scaled.r, w / scaled.columns])).all():
        return True  # The slopes have all but underflowed, and nothing can be measured.
    found = problem.rows_and_noise(w)
    assert found is not None
    paired = scaled.columns * scaled.complementary(w / scaled.columns)  # A slack hides nothing.
    return (
        _is_beside_pole(problem, scaled, w, found[0])
        or _is_on_asymptote(problem, w, *found)
        or any(_is_running_off(problem, scaled, paired, share) for share in _LEADING)
    )


def _is_beside_pole(
    problem: NonlinearProblem, scaled: ScaledProblem, w: Vector, rows: Vector
) -> bool:
    """The tangent says that a nudge outweighs a row's violation by far, and the map does not."""
    violation, direction = np.abs(scaled.side.violation(rows)), w * np.cos(np.arange(len(w)) ** 2.0)
    for move in (nudge * direction for nudge in _NUDGES):
        if (moved := problem.rows(w + move)) is not None:
            promised, actual = np.abs(scaled.balance.linear.apply(move)), np.abs(moved - rows)
            is_steep = promised > _DWARFS * np.maximum(actual, violation)
            if (is_steep & (_DWARFS * violation > actual)).any():
                return True
    return False


def _is_on_asymptote(problem: NonlinearProblem, w: Vector, rows: Vector, noise: Vector) -> bool:
    """A row that is zero stays so further out, but not further in."""
    is_flat = (rows == 0) & (np.diff(problem.weights.indptr) > 0)
    for factor in _OUTWARD:
        if not is_flat.any() or (further := problem.rows(factor * w)) is None:
            return False
        is_flat &= further == 0
    nearer = (problem.rows(factor * w) for factor in _INWARD if is_flat.any())
    return any((is_flat & (abs(r) > _DWARFS * noise)).any() for r in nearer if r is not None)


def _is_running_off(
    problem: NonlinearProblem, scaled: ScaledProblem, w: Vector, share: float
) -> bool:
    """All rows hold as well with the leading entries further out, but not with them further in."""
    is_leading = np.abs(w) >= share * np.abs(w).max(initial=0)

    def misses(factor: float) -> Vector:
        """In multiples of each row's rounding error."""
        if (found := problem.rows_and_noise(np.where(is_leading, factor * w, w))) is None:
            return np.full(len(scaled.r), np.nan)
        violation = np.abs(scaled.side.violation(found[0]))
        return np.divide(violation, found[1], np.zeros(len(violation)), where=found[1] > 0)

    allowed = _DWARFS * (misses(1.0).max(initial=0) + 1)
    if not all((misses(factor) <= allowed).all() for factor in _OUTWARD):
        return False
    curved = np.flatnonzero(np.diff(problem.weights.indptr)[: scaled.side.equations])
    return any((misses(factor)[curved] > _DWARFS * allowed).any() for factor in _INWARD)
