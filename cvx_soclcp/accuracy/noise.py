"""Rounding noise in the data, such as cos(π/2) in a contact's frame.

It can make a sound model infeasible by 1e-16. But a tiny number may also be a true one in tiny
units, so the data is first taken at its word, and this reading is the last resort.
"""

from typing import NamedTuple

import numpy as np

from ..data.problem import ExtendedSOCLCP
from ..support import csr
from .scaling.centering import NOISE, STILL_NOISE
from .scaling.scaled import ScaledProblem

# Rows or columns that differ by more than this are in units of their own, and cannot be compared.
_ONE_SET_OF_UNITS = 1e10


class Cleaned(NamedTuple):
    problem: ExtendedSOCLCP
    is_a_guess: bool  # All constants are tiny, and nothing tells noise from tiny units.


def without_noise(scaled: ScaledProblem) -> Cleaned | None:
    """The problem with zeros for its noise, where r counts as a column. None if it has none."""
    problem, matrix, natural = scaled.problem, scaled.balance.unscaled, scaled.balance.matrix
    if matrix is None or natural is None:
        return None
    rows, sizes, r = matrix.entry_rows(), np.abs(matrix.data), np.abs(problem.r)
    sizes[scaled.balance.is_slack[matrix.indices]] = 0  # A slack takes the units of its row.
    row_peaks, column_peaks = np.zeros(len(r)), np.zeros(matrix.columns)
    np.maximum.at(row_peaks, rows, sizes)
    np.maximum.at(column_peaks, matrix.indices, sizes)
    levels = NOISE * np.minimum(row_peaks[rows], column_peaks[matrix.indices])
    is_noise = (sizes > 0) & (sizes < levels)
    if (np.abs(natural.data[is_noise]) > STILL_NOISE).any() or any(
        peaks.max(initial=0) > _ONE_SET_OF_UNITS * peaks[peaks > 0].min(initial=np.inf)
        for peaks in (row_peaks, column_peaks)
    ):
        return None
    are_all_tiny = r.max(initial=0) < NOISE
    is_zero = r < NOISE * np.minimum(row_peaks, 1.0 if are_all_tiny else r.max())
    if not (is_noise.any() or r[is_zero].any()):
        return None
    G = csr.without_zeros(matrix.with_data(np.where(is_noise, 0.0, matrix.data))).to_scipy()
    n, constants = problem.n, np.where(is_zero, 0.0, problem.r)
    M, N, P = G[:, :n], -G[:, n : 2 * n], G[:, 2 * n :]
    cleaned = ExtendedSOCLCP(
        M, N, constants, problem.cones, P, omega=problem.omega, psd=problem.psd
    )
    return Cleaned(cleaned, are_all_tiny and not is_noise.any())
