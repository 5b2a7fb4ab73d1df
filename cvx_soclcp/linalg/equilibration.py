"""Row and column factors that bring a matrix's rows and columns to the same size.

The rows of a group share one factor, and so do the columns of a group: that maps each cone onto
itself. A group is named by its first member. A factor of zero leaves its row or column out.
"""

import numpy as np

from ..compiled import Indices, Vector, kernel, subroutine, vector_kernel
from ..csr import Csr
from .products import LinearMap

_SWEEPS = 12
_SETTLED = 1.6
_PROBES = 8


@kernel
def equilibrate(
    outer: Csr, inner: Csr, row_group: Indices, column_group: Indices, rows: Vector, columns: Vector
) -> None:
    """Ruiz's method in the 2-norm on outer @ inner, which is not formed. Works in place."""
    for _ in range(_SWEEPS):
        middle, row_sums = np.zeros(outer.columns), np.zeros(len(rows))
        column_sums, back = np.zeros(len(columns)), np.zeros(outer.columns)
        row_squares, column_squares = _squares(rows), _squares(columns)
        _add_squares(outer, middle, row_sums, row_squares, back)
        _add_squares(inner, column_squares, middle, back, column_sums)
        _add_squares(outer, middle, row_sums, np.zeros(len(rows)), back)
        change = _rescale(rows, row_sums, row_group)
        if max(change, _rescale(columns, column_sums, column_group)) < _SETTLED:
            break


@subroutine
def _squares(v: Vector) -> Vector:
    out = np.empty(len(v))
    for i in range(len(v)):
        out[i] = v[i] * v[i]
    return out


@vector_kernel
def _add_squares(matrix: Csr, v: Vector, image: Vector, u: Vector, preimage: Vector) -> None:
    """With S the squared entries, set image = Sv and add Sᵀu to the preimage."""
    for i in range(len(matrix.indptr) - 1):
        total, weight = 0.0, u[i]
        for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
            square = matrix.data[k] * matrix.data[k]
            total += square * v[matrix.indices[k]]
            preimage[matrix.indices[k]] += square * weight
        image[i] = total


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


def equilibrate_by_products(
    linear: LinearMap, row_group: Indices, column_group: Indices, rows: Vector, columns: Vector
) -> None:
    """Ruiz's method for a matrix in tiles."""
    for _ in range(_SWEEPS):
        row_sums = linear.square_sums(columns**2, of_columns=False)
        column_sums = linear.square_sums(rows**2, of_columns=True)
        change = _rescale(rows, row_sums, row_group)
        if max(change, _rescale(columns, column_sums, column_group)) < _SETTLED:
            break


def equilibrate_by_probing(
    linear: LinearMap, row_group: Indices, column_group: Indices, rows: Vector, columns: Vector
) -> None:
    """The same for a `LinearOperator`, whose norms can only be estimated from products."""
    random = np.random.default_rng(0)
    for _ in range(3):
        row_sums, column_sums = np.zeros(len(rows)), np.zeros(len(columns))
        for _ in range(_PROBES):
            row_sums += linear.apply(columns * random.standard_normal(len(columns))) ** 2
            column_sums += linear.adjoint(rows * random.standard_normal(len(rows))) ** 2
        _rescale(rows, row_sums / _PROBES, row_group)
        _rescale(columns, column_sums / _PROBES, column_group)
