"""How far a point is from solving the user's problem. Every status rests on this measure.

Each row's violation is divided by the size of that row's own terms, so units cancel and one row
cannot loosen another. Two limits keep that honest. A row's size counts only up to the size of the
data, or a diverging point would hide its error. And a row whose terms all vanish is measured
against a typical demand. docs/status.md gives the formula.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import Indices, Vector, kernel
from ..cones.lorentz import U, minimum, tail_norm
from ..linalg.products import largest, norm
from .scaled import ScaledProblem

# No row with a constant of its own is asked for more than 1e-5·tol of the largest demand.
_FINEST = 1e-5
_ROUNDING = 16 * 2.0**-52


class Accuracy(NamedTuple):
    residual: float
    violation: float  # The norm of (14), in the user's units.
    unscaled: float  # The same over ‖r‖.


UNKNOWN = Accuracy(math.inf, math.inf, math.inf)


def measure(scaled: ScaledProblem, point: Vector) -> Accuracy:
    """The accuracy of a point in the user's units, from the user's own matrices."""
    problem, balance = scaled.problem, scaled.balance
    violation = scaled.side.violation(balance.linear.apply(point) - problem.r)
    distance = norm(violation)
    w = point / scaled.columns
    x, y, _ = problem._split(w)
    sizes, defects, defect = _block_sizes(w, minimum(x, y, scaled.heads), scaled.heads)
    if not math.isfinite(distance + largest(w)):
        return UNKNOWN
    if balance.has_entries:
        terms = balance.linear.term_sizes(scaled.columns * sizes)
        if defect:  # Charge the rows for the move to a complementary point.
            violation = np.abs(violation) + balance.linear.term_sizes(scaled.columns * defects)
    else:
        terms = scaled.typical / scaled.rows
    worst = _relative_violation(
        violation, terms, scaled.rows, scaled.r, scaled.typical, balance.row_group
    )
    return Accuracy(max(worst, defect), distance, distance / (norm(problem.r) or 1.0))


@kernel
def _block_sizes(w: Vector, overlap: Vector, heads: Indices) -> tuple[Vector, Vector, float]:
    """For each entry its block's size and its distance from complementarity; the norm of these."""
    n = heads[-1]
    sizes, defects, total = np.empty(len(w)), np.zeros(len(w)), 0.0
    for block in range(len(heads) - 1):
        head, end = heads[block], heads[block + 1]
        x_size = max(abs(w[head]), tail_norm(w, head, end))
        y_size = max(abs(w[n + head]), tail_norm(w, n + head, n + end))
        defect = abs(overlap[head]) + tail_norm(overlap, head, end)
        # A pair on the boundary cannot be stored more exactly than this.
        is_rounding = end > head + 1 and defect <= _ROUNDING * np.sqrt(end - head) * min(
            x_size + y_size, 1e3 * min(x_size, y_size) + 1
        )
        for j in range(U(head), U(end)):
            sizes[j], sizes[U(n) + j] = x_size, y_size
            defects[j] = defects[U(n) + j] = 0.0 if is_rounding else abs(overlap[j])
            total += defects[j] * defects[j]
    for j in range(2 * n, len(w)):
        sizes[j] = abs(w[j])
    return sizes, defects, np.sqrt(total)


@kernel
def _relative_violation(
    violation: Vector, terms: Vector, rows: Vector, r: Vector, typical: Vector, group: Indices
) -> float:
    """The worst row against its own size, or all rows against the constants if that is worse."""
    constant, size = np.zeros(len(r)), np.zeros(len(r))
    for i in range(len(r)):
        constant[group[i]] = max(constant[group[i]], abs(r[i]))
        size[group[i]] = max(size[group[i]], abs(r[i]) + rows[i] * terms[i])
    worst = errors = constants = 0.0
    for i in range(len(r)):
        error, ceiling = rows[i] * abs(violation[i]), max(constant[group[i]], 1.0)
        floor = min(typical[i], _FINEST) if constant[group[i]] > 0 else typical[i]
        worst = max(worst, error / min(max(size[group[i]], floor), ceiling))
        errors += (error / ceiling) ** 2
        constants += min(r[i] * r[i], 1.0)
    return max(worst, np.sqrt(errors / max(constants, 1.0)))
