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
from ...support.records import Flags, shared
from .centering import center_logarithms
from .equilibration import equilibrate, equilibrate_by_probes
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
        omega, size = problem.omega, 2 * problem.n + problem.p
        self.equations = omega.zero if isinstance(omega, Cone) else 0
        self.has_entries = arrays.has_entries
        sole_rows, self.sole_values = self._sole_entries(size)
        self.find_groups(sole_rows, arrays.cones.heads, side_heads)
        if not self.has_entries:
            equilibrate_by_probes(
                linear, self.row_group, self.column_group, self.rows, self.columns
            )
            self.component, self.components = np.zeros(size + len(self.rows), np.int64), 1
            return
        outer = linear.outer or csr.identity(len(self.rows))
        inequalities = omega.nonneg if isinstance(omega, Cone) else 0
        bounds = _bounds(outer, linear.inner, self.equations, inequalities) if inequalities else ()
        if bounds:
            self.rows[bounds[0]] = 0
        self.find_factors(outer, sole_rows, problem.r)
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
        return scaled_entries(product, self.rows, self.columns)

    def find_groups(self, sole_rows: Indices, heads: Indices, side_heads: Indices) -> None:
        self.slack_rows = slack_rows(sole_rows, heads, self.equations)
        self.row_group, self.column_group, self.rows, self.columns, self.is_slack = _groups(
            heads, len(sole_rows), side_heads, self.slack_rows, self.sole_values
        )

    def find_factors(self, outer: Csr, sole_rows: Indices, r: Vector) -> None:
        linear, rows, columns, values = self.linear, self.rows, self.columns, self.sole_values
        inner, groups = linear.inner, (self.row_group, self.column_group)
        self.component, self.components = components(outer, inner, *groups)
        outputs = _leave_out_outputs(sole_rows, self.slack_rows, self.equations, rows)
        if linear.outer is None:
            _level_equations(inner, r, self.equations, self.is_slack, *groups, rows, columns)
            center_logarithms(inner, r, self.component[len(columns) :], *groups, rows, columns)
        equilibrate(linear, *groups, rows, columns)
        _scale_slacks(self.slack_rows, values, rows, columns)
        if len(outputs):
            for j in outputs:
                columns[j] = 0.0
            squares = linear.square_sums(rows, columns)[0]
            _scale_outputs(outputs, sole_rows, values, squares, rows, columns)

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
) -> tuple[Indices, Indices, Vector, Vector, Flags]:
    """The groups, the first factors, and the slacks. The rows of one slack block form a group."""
    n, count = heads[-1], side_heads[-1]
    row_group, rows = np.empty(count, np.int64), np.empty(count)
    column_group, columns = np.empty(size, np.int64), np.empty(size)
    is_slack = np.empty(size, np.bool_)
    for i in range(count):
        row_group[i], rows[i] = i, 1.0
    for block in range(len(side_heads) - 1):
        for i in range(side_heads[block], side_heads[block + 1]):
            row_group[i] = side_heads[block]
    for j in range(size):
        column_group[j], columns[j], is_slack[j] = j, 1.0, False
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
                    columns[j], is_slack[j] = 0.0, True
    return row_group, column_group, rows, columns, is_slack


@kernel
def _leave_out_outputs(
    sole_rows: Indices, slack_rows: Indices, equations: int, rows: Vector
) -> Indices:
    """Find the entries of z that only report an equation's value, as a total does, one for each
    equation. Their rows get the factor zero."""
    is_taken, outputs, count = np.zeros(equations), np.empty(equations, np.int64), 0
    for i in slack_rows:
        if i != NO_ROW:
            is_taken[i] = 1
    for j in range(len(slack_rows), len(sole_rows)):
        i = sole_rows[j]
        if 0 <= i < equations and not is_taken[i]:
            is_taken[i], rows[i], outputs[count] = 1, 0.0, j
            count += 1
    return outputs[:count]


@kernel
def _scale_outputs(
    outputs: Indices,
    sole_rows: Indices,
    values: Vector,
    squares: Vector,
    rows: Vector,
    columns: Vector,
) -> None:
    """An output is as large as the rest of its row, which has these sums of squares."""
    for j in outputs:
        norm = np.sqrt(squares[sole_rows[j]])
        columns[j] = norm / abs(values[j]) if norm else 1.0
        rows[sole_rows[j]] = 1 / abs(values[j] * columns[j])


@kernel
def _level_equations(
    matrix: Csr,
    r: Vector,
    equations: int,
    is_slack: Flags,
    row_group: Indices,
    column_group: Indices,
    rows: Vector,
    columns: Vector,
) -> None:
    """In w = 1e-15·Au the small entries are all there is: w is in tiny units, and no noise."""
    sizes, least = np.empty(len(columns)), _in_company(column_group)
    for j in range(len(columns)):
        sizes[j] = np.inf if is_slack[j] else 1.0
    limit_by_equations(matrix, r, equations, _OTHER_UNITS, least, sizes)
    is_any_lowered = False
    for j in range(len(columns)):
        is_lowered = sizes[j] < 1 and columns[j] > 0
        sizes[j], is_any_lowered = (
            sizes[j] if is_lowered else columns[j],
            is_any_lowered | is_lowered,
        )
    if is_any_lowered:
        before, after = absolute_times(matrix, columns), absolute_times(matrix, sizes)
        has_company = _in_company(row_group)
        for j in range(len(columns)):
            columns[j] = sizes[j]
        for i in range(len(rows)):
            if after[i] > 0 and not has_company[i]:
                rows[i] *= before[i] / after[i]


@kernel
def _in_company(group: Indices) -> Vector:
    """1 for each member of a group of several, and else 0."""
    flags = np.zeros(len(group))
    for i in range(len(group)):
        if group[i] != i:
            flags[i] = flags[group[i]] = 1
    return flags


@kernel
def _scale_slacks(slack_rows: Indices, values: Vector, rows: Vector, columns: Vector) -> None:
    for j in range(len(slack_rows)):
        if slack_rows[j] != NO_ROW:
            columns[j] = 1 / abs(values[j] * rows[slack_rows[j]])


@shared
def scaled_entries(matrix: Csr, rows: Vector, columns: Vector) -> Csr:
    return Csr(matrix.indptr, matrix.indices, _scaled_data(matrix, rows, columns), matrix.columns)


@kernel
def _scaled_data(matrix: Csr, rows: Vector, columns: Vector) -> Vector:
    data = np.empty(len(matrix.data))
    for i in range(len(rows)):
        for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
            data[k] = rows[i] * matrix.data[k] * columns[matrix.indices[k]]
    return data
