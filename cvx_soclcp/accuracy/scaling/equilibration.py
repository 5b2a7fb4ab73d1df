"""Row and column factors that bring a matrix's rows and columns to the same size.

The rows of a group share one factor, and so do the columns of a group: that maps each cone onto
itself. A group is named by its first member. A factor of zero leaves its row or column out.
"""

import numpy as np

from ...linalg.products import LinearMap
from ...support.compiled import Indices, Vector, kernel
from ...support.records import shared

_SWEEPS, _PROBED_SWEEPS = 12, 3
_SETTLED = 1.6
_PROBES = 8


@shared
def equilibrate(
    linear: LinearMap, row_group: Indices, column_group: Indices, rows: Vector, columns: Vector
) -> None:
    """Ruiz's method in the 2-norm. Works in place."""
    for _ in range(_SWEEPS):
        if _sweep(linear.square_sums(rows, columns), row_group, column_group, rows, columns):
            break


def equilibrate_by_probes(
    linear: LinearMap, row_group: Indices, column_group: Indices, rows: Vector, columns: Vector
) -> None:
    """The same for a `LinearOperator`, whose norms can only be estimated from products."""
    random = np.random.default_rng(0)
    for _ in range(_PROBED_SWEEPS):
        sums = _probed_square_sums(linear, rows, columns, random)
        if _sweep(sums, row_group, column_group, rows, columns):
            break


@shared
def _sweep(
    sums: tuple[Vector, Vector],
    row_group: Indices,
    column_group: Indices,
    rows: Vector,
    columns: Vector,
) -> bool:
    """True if the factors have settled."""
    change = _rescale(rows, sums[0], row_group)
    return max(change, _rescale(columns, sums[1], column_group)) < _SETTLED


def _probed_square_sums(
    linear: LinearMap, rows: Vector, columns: Vector, random: np.random.Generator
) -> tuple[Vector, Vector]:
    row_sums, column_sums = np.zeros(len(rows)), np.zeros(len(columns))
    for _ in range(_PROBES):
        row_sums += linear.apply(columns * random.standard_normal(len(columns))) ** 2
        column_sums += linear.adjoint(rows * random.standard_normal(len(rows))) ** 2
    return row_sums / _PROBES, column_sums / _PROBES


@kernel
def _rescale(factors: Vector, sums: Vector, group: Indices) -> float:
    """Divide each group by the square root of its mean norm. Returns the largest change."""
    total, members = np.zeros(len(factors)), np.zeros(len(factors))
    for i in range(len(factors)):
        total[group[i]] += sums[i] * factors[i] * factors[i]
        members[group[i]] += 1
    change = 1.0
    for i in range(len(factors)):
        if 0 < total[group[i]] < np.inf:
            ratio = np.sqrt(np.sqrt(members[group[i]] / total[group[i]]))
            factors[i] *= ratio
            change = max(change, max(ratio, 1 / ratio))
    return change
