"""Find the factors on its rows that make a matrix symmetric.

They are ±1 for a saddle point, and anything once its rows and columns have been scaled apart.
"""

import numpy as np

from ..support import csr
from ..support.compiled import Indices, Vector, kernel
from ..support.csr import INDEX, Csr

# Mirror images may differ by this share of their rows. Refinement makes up for it at once.
_TOLERANCE = 1e-11
# An entry below this share of its row may be rounding noise, whose mirror image says nothing.
_WEAK = 1e-6
_SAME = 1e-6  # Factors this close to a guess differ from it by the data's rounding only.
_WIDEST = 1e100  # Factors beyond this, or its inverse, could overflow in a factorization.


def with_mirror_images(matrix: Csr) -> Csr:
    """The same matrix in a symmetric pattern."""
    transpose = csr.transpose(matrix)
    return csr.add(matrix, transpose.with_data(np.zeros(len(transpose.data))))


def mirror_of(pattern: Csr) -> Indices:
    """For each entry (i, j) of a symmetric pattern, the position of (j, i)."""
    positions = pattern.with_data(np.arange(len(pattern.data), dtype=np.float64))
    return _mirror(pattern, csr.transpose(positions))


def symmetrizer(matrix: Csr, mirror: Indices, groups: Indices, guess: Vector) -> Vector | None:
    """The s, constant in each group, for which diag(s) matrix is symmetric. None if there is none.

    Where ±`guess` serves, s is a multiple of it, and so free of the entries' rounding errors.
    """
    group_of = np.arange(len(groups) - 1).repeat(groups[1:] - groups[:-1])
    peaks = _row_peaks(matrix)
    factors = _spread(matrix, mirror, groups, group_of, guess, peaks)[group_of]
    return factors if _is_symmetric(matrix, mirror, factors, peaks) else None


@kernel
def _mirror(pattern: Csr, positions: Csr) -> Indices:
    mirror, found = np.empty(len(pattern.data), INDEX), np.empty(pattern.columns)
    for i in range(pattern.columns):
        for k in range(positions.indptr[i], positions.indptr[i + 1]):
            found[positions.indices[k]] = positions.data[k]
        for k in range(pattern.indptr[i], pattern.indptr[i + 1]):
            mirror[k] = found[pattern.indices[k]]
    return mirror


@kernel
def _row_peaks(matrix: Csr) -> Vector:
    peaks = np.zeros(matrix.columns)
    for i in range(matrix.columns):
        for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
            peaks[i] = max(peaks[i], abs(matrix.data[k]))
    return peaks


@kernel
def _spread(
    matrix: Csr, mirror: Indices, groups: Indices, group_of: Indices, guess: Vector, peaks: Vector
) -> Vector:
    """Each group's factor, handed on along strong entries, and along weak ones if none is left."""
    count = len(groups) - 1
    factors, offers = np.zeros(count), np.zeros(count)
    strong, weak = np.empty(count, np.int64), np.empty(count, np.int64)
    done = reached = offered = fresh = 0
    while done < count:
        if done == reached:
            if offered:
                offered -= 1
                g = weak[offered]
            else:
                g, offers[fresh] = fresh, guess[groups[fresh]]
                fresh += 1
            if factors[g] != 0:
                continue
            factors[g], strong[reached] = offers[g], g
            reached += 1
        g = strong[done]
        done += 1
        for i in range(groups[g], groups[g + 1]):
            for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
                j, entry, image = matrix.indices[k], matrix.data[k], matrix.data[mirror[k]]
                other = group_of[j]
                if factors[other] != 0 or entry == 0 or image == 0:
                    continue
                factor, expected = factors[g] * entry / image, factors[g] * guess[j] / guess[i]
                if abs(abs(factor / expected) - 1) < _SAME:
                    factor = expected if factor / expected > 0 else -expected
                if not 1 / _WIDEST < abs(factor) < _WIDEST:
                    continue
                if abs(entry) > _WEAK * peaks[i] or abs(image) > _WEAK * peaks[j]:
                    factors[other], strong[reached] = factor, other
                    reached += 1
                elif offers[other] == 0:
                    offers[other], weak[offered] = factor, other
                    offered += 1
    return factors


@kernel
def _is_symmetric(matrix: Csr, mirror: Indices, factors: Vector, peaks: Vector) -> bool:
    for i in range(matrix.columns):
        for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
            image = matrix.data[mirror[k]] * factors[matrix.indices[k]] / factors[i]
            if not abs(matrix.data[k] - image) <= _TOLERANCE * peaks[i]:
                return False
    return True
