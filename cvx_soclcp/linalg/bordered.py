"""LU of a diagonal matrix with a full border, through the Schur complement of its safe pivots."""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..support.compiled import Vector
from .blas import threads_for
from .interface import PIVOTED_SHIFT

# A pivot below this share of its column would swamp the complement, so it joins the border. Only
# so many do, or twice as many as the border has unknowns: more make the matrix nearly singular.
_THRESHOLD, _MOST_DELAYED = 1e-4, 1500


class Bordered(NamedTuple):
    """[[diag(diagonal), right], [below, corner]]."""

    diagonal: Vector
    right: Vector
    below: Vector
    corner: Vector


class BorderedLU:
    def __init__(self, solves_per_factor: float) -> None:
        self.solves_per_factor = solves_per_factor

    def factor(self, matrix: Any, shift: Vector) -> None:
        diagonal, right, below, corner = matrix
        count, border = len(diagonal), len(corner)
        diagonal = diagonal + shift[:count]
        safety = np.abs(diagonal) - _THRESHOLD * np.abs(below).max(axis=0, initial=0.0)
        delayed, most = np.flatnonzero(safety < 0), max(2 * border, _MOST_DELAYED)
        if len(delayed) > most:
            delayed = delayed[np.abs(diagonal[delayed]).argsort()[:most]]
        self._inverses = 1 / diagonal
        self._inverses[delayed] = 0
        self._right, self._below = right, below
        self._kept = np.concatenate([delayed, np.arange(count, count + border)])
        first, size = len(delayed), len(self._kept)
        reduced = np.zeros((size, size), order="F")
        reduced[:first, first:], reduced[first:, :first] = right[delayed], below[:, delayed]
        with threads_for(2 * border**2 * count + size**3):
            reduced[first:, first:] = corner - (below * self._inverses) @ right
            reduced.ravel("F")[:: size + 1] += np.concatenate([diagonal[delayed], shift[count:]])
            if size:
                self._lu, self._swaps, _ = lapack.dgetrf(reduced, True)

    def solve(self, rhs: Vector, transposed: bool = False) -> Vector:
        right, below = (self._below.T, self._right.T) if transposed else (self._right, self._below)
        count, kept = len(right), rhs[self._kept]
        first = len(kept) - len(below)
        kept[first:] -= below @ (self._inverses * rhs[:count])
        if len(kept):
            kept = lapack.dgetrs(self._lu, self._swaps, kept, transposed)[0]
        solution = np.empty(len(rhs))
        solution[:count] = self._inverses * (rhs[:count] - right @ kept[first:])
        solution[self._kept] = kept
        return solution

    def finds_null_vector(self, start: Vector) -> bool:
        return False

    def least_shift(self) -> float:
        return PIVOTED_SHIFT
