"""The scaling of a problem's matrices. Later solves with another r can keep it."""

from functools import cached_property

import numpy as np

from ...cones.specification import Cone
from ...data.problem import ExtendedSOCLCP, arrays_of
from ...linalg.memory import DOUBLE
from ...linalg.products import LinearMap, absolute_times
from ...support import csr
from ...support.compiled import Indices, Vector, kernel
from ...support.csr import Csr
from .centering import center_logarithms
from .equilibration import equilibrate
from .structure import MANY_ROWS, NO_ROW, components, limit_by_equations, slack_rows, sole_entries

# An entry this far above all others of its equation shows that its unknown is in other units.
_OTHER_UNITS = 1e6
# The scaled matrix, the Newton system and its analysis take this many doubles for each entry.
_COPIES = 16


class Balance:
    """diag(rows) E[M, −N, P] diag(columns) has rows and columns of about unit norm.

    A slack's coefficient says nothing about the size of its row, nor a bound's about the size of
    its variable. Both are left out at first, and scaled to ±1 afterwards.
    """

    def __init__(self, problem: ExtendedSOCLCP, side_heads: Indices, memory: float) -> None:
        self.memory = memory  # The bytes that a factorization of this matrix may take.
        arrays = arrays_of(problem)
        self.linear = linear = LinearMap(arrays.outer, arrays.inner)
        omega, heads, size = problem.omega, arrays.cones.heads, 2 * problem.n + problem.p
        self.equations = omega.zero if isinstance(omega, Cone) else 0
        self.has_entries = arrays.has_entries
        sole_rows, self.sole_values = self._sole_entries(size)
        self.slack_rows = slack_rows(sole_rows, heads, self.equations)
        self.is_slack = np.append(self.slack_rows != NO_ROW, np.zeros(problem.p, bool))
        self.row_group, self.column_group, self.rows, self.columns = _groups(
            heads, size, side_heads, self.slack_rows, self.sole_values
        )
        groups_and_factors = self.row_group, self.column_group, self.rows, self.columns
        if not self.has_entries:
            equilibrate(linear, *groups_and_factors)
            self.component, self.components = np.zeros(size + len(self.rows), np.int64), 1
            return
        outer = linear.outer or csr.identity(len(self.rows))
        self.component, self.components = components(
            outer, linear.inner, self.row_group, self.column_group
        )
        inequalities = omega.nonneg if isinstance(omega, Cone) else 0
        bounds = _bounds(outer, linear.inner, self.equations, inequalities) if inequalities else ()
        if bounds:
            self.rows[bounds[0]] = 0
        outputs = self._outputs(sole_rows, 2 * problem.n)
        self.rows[sole_rows[outputs]] = 0
        if linear.outer is None:
            self._level_equations(linear.inner, problem.r)
            center_logarithms(linear.inner, problem.r, self.component[size:], *groups_and_factors)
        equilibrate(linear, *groups_and_factors)
        _scale_slacks(self.slack_rows, self.sole_values, self.rows, self.columns)
        if len(outputs):
            self.columns[outputs] = 0
            norms = np.sqrt(linear.square_sums(self.rows, self.columns)[0][sole_rows[outputs]])
            self.columns[outputs] = norms / np.abs(self.sole_values[outputs]) + (norms == 0)
            self.rows[sole_rows[outputs]] = 1 / np.abs(self.sole_values * self.columns)[outputs]
        if bounds:
            self.rows[bounds[0]] = 1 / (bounds[2] * self.columns[bounds[1]])

    @cached_property
    def unscaled(self) -> Csr | None:
        """The user's matrix, multiplied out, or None if it cannot be had."""
        outer, inner = self.linear.outer, self.linear.inner
        if not self.has_entries:
            return None
        if outer is not None and _COPIES * DOUBLE * csr.product_size(outer, inner) > self.memory:
            return None
        return self.linear.multiplied_out()

    @cached_property
    def matrix(self) -> Csr | None:
        """The same, scaled."""
        if (product := self.unscaled) is None:
            return None
        return product.with_data(_scaled_entries(product, self.rows, self.columns))

    def _outputs(self, sole_rows: Indices, first: int) -> Indices:
        """Entries of z that only report an equation's value, as a total does. One for each."""
        is_open = np.arange(len(self.rows)) < self.equations
        is_open[self.slack_rows[self.slack_rows != NO_ROW]] = False
        columns = first + np.flatnonzero(sole_rows[first:] >= 0)
        columns = columns[is_open[sole_rows[columns]]]
        return columns[np.unique(sole_rows[columns], return_index=True)[1]]

    def _level_equations(self, matrix: Csr, r: Vector) -> None:
        """In w = 1e-15·Au the small entries are all there is: w is in tiny units, and no noise."""
        sizes = np.where(self.is_slack, np.inf, 1.0)
        is_alone = np.bincount(self.column_group)[self.column_group] == 1
        limit_by_equations(matrix, r, self.equations, _OTHER_UNITS, 1.0 * ~is_alone, sizes)
        if (is_lowered := (sizes < 1) & (self.columns > 0)).any():
            before = absolute_times(matrix, self.columns)
            self.columns[is_lowered] = sizes[is_lowered]
            after = absolute_times(matrix, self.columns)
            is_single = np.bincount(self.row_group)[self.row_group] == 1
            self.rows *= np.where(is_single & (after > 0), before / after, 1.0)

    def _sole_entries(self, size: int) -> tuple[Indices, Vector]:
        if not (self.has_entries and self.equations):
            return np.full(size, MANY_ROWS), np.zeros(size)
        rows, values = sole_entries(self.linear.inner)
        if self.linear.outer is None or not (rows >= 0).any():
            return rows, values
        outer_rows, outer_values = sole_entries(self.linear.outer)
        middle = np.maximum(rows, 0)
        return np.where(rows >= 0, outer_rows[middle], rows), values * outer_values[middle]


def _bounds(outer: Csr, inner: Csr, first: int, count: int) -> tuple[Indices, ...]:
    """The inequalities on a single variable: their rows, columns and absolute coefficients."""
    rows = first + np.flatnonzero(outer.row_lengths()[first : first + count] == 1)
    rows = rows[inner.row_lengths()[outer.indices[outer.indptr[rows]]] == 1]
    entries = csr.product(csr.take(outer, rows), inner)
    return rows, entries.indices, np.abs(entries.data)


@kernel
def _groups(
    heads: Indices, size: int, side_heads: Indices, slack_rows: Indices, slack_values: Vector
) -> tuple[Indices, Indices, Vector, Vector]:
    """The groups and the first factors. The rows of one slack block form a group."""
    n, count = heads[-1], side_heads[-1]
    row_group, rows = np.empty(count, np.int64), np.empty(count)
    column_group, columns = np.empty(size, np.int64), np.empty(size)
    for i in range(count):
        row_group[i], rows[i] = i, 1.0
    for block in range(len(side_heads) - 1):
        for i in range(side_heads[block], side_heads[block + 1]):
            row_group[i] = side_heads[block]
    for j in range(size):
        column_group[j], columns[j] = j, 1.0
    for side in range(2):
        for block in range(len(heads) - 1):
            head, end = side * n + heads[block], side * n + heads[block + 1]
            first_row = count
            for j in range(head, end):
                column_group[j], first_row = head, min(first_row, slack_rows[j])
            if first_row != NO_ROW:
                for j in range(head, end):
                    row_group[slack_rows[j]], rows[slack_rows[j]] = (
                        first_row,
                        1 / abs(slack_values[j]),
                    )
                    columns[j] = 0.0
    return row_group, column_group, rows, columns


@kernel
def _scale_slacks(slack_rows: Indices, values: Vector, rows: Vector, columns: Vector) -> None:
    for j in range(len(slack_rows)):
        if slack_rows[j] != NO_ROW:
            columns[j] = 1 / abs(values[j] * rows[slack_rows[j]])


@kernel
def _scaled_entries(matrix: Csr, rows: Vector, columns: Vector) -> Vector:
    data = np.empty(len(matrix.data))
    for i in range(len(rows)):
        for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
            data[k] = rows[i] * matrix.data[k] * columns[matrix.indices[k]]
    return data
