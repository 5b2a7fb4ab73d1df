"""Rounding noise in the data, such as cos(π/2) in a contact's frame.

It can make a sound model infeasible by 1e-16. But a tiny number may also be a true one in tiny
units, so the data is first taken at its word, and this reading is the last resort.
"""

import numpy as np

from ..data.problem import ExtendedSOCLCP
from ..support import csr
from .scaling.scaled import ScaledProblem

# A number this far below the largest of its row, and of its column, is noise.
NOISE = 1e-14
# Rows or columns that differ by more than this are in units of their own, and cannot be compared.
_ONE_SET_OF_UNITS = 1e10


def without_noise(scaled: ScaledProblem) -> ExtendedSOCLCP | None:
    """The problem with zeros for its noise, where r counts as a column. None if it has none."""
    problem, matrix = scaled.problem, scaled.balance.unscaled
    if matrix is None:
        return None
    rows, sizes, r = matrix.entry_rows(), np.abs(matrix.data), np.abs(problem.r)
    sizes[scaled.balance.is_slack[matrix.indices]] = 0  # A slack takes the units of its row.
    row_peaks, column_peaks = np.zeros(len(r)), np.zeros(matrix.columns)
    np.maximum.at(row_peaks, rows, sizes)
    np.maximum.at(column_peaks, matrix.indices, sizes)
    for peaks in (row_peaks, column_peaks):
        if peaks.max(initial=0) > _ONE_SET_OF_UNITS * peaks[peaks > 0].min(initial=np.inf):
            return None
    is_noise = (sizes > 0) & (
        sizes < NOISE * np.minimum(row_peaks[rows], column_peaks[matrix.indices])
    )
    is_noisy_constant = (r > 0) & (r < NOISE * np.minimum(row_peaks, r.max(initial=0)))
    if not (is_noise.any() or is_noisy_constant.any()):
        return None
    G = csr.without_zeros(matrix.with_data(np.where(is_noise, 0.0, matrix.data))).to_scipy()
    n, constants = problem.n, np.where(is_noisy_constant, 0.0, problem.r)
    M, N, P = G[:, :n], -G[:, n : 2 * n], G[:, 2 * n :]
    return ExtendedSOCLCP(M, N, constants, problem.cones, P, omega=problem.omega)
