"""Build problem (1) from the roles of a model's rows, and carry points between the two."""

import numpy as np

from ...cones.blocks import block_heads
from ...cones.specification import Cone
from ...data.problem import ExtendedSOCLCP
from ...linalg.products import times
from ...support import csr
from ...support.compiled import Indices, Vector
from ...support.csr import Csr
from ..expressions.columns import Column, Columns
from ..recognition.roles import Roles
from ..recognition.table import NO_COLUMN, Origins
from .equation_order import in_order_of_unknowns


class Assembly:
    """A block that consists of plain variables is those variables. Any other one is a new unknown
    with an equation for each entry. The variables that remain are z.

    A block such as x − lower is not solved for x: a huge bound would round x away.
    """

    def __init__(self, columns: Columns, roles: Roles, data: Vector) -> None:
        self._columns = columns
        kinds, n = columns.kinds, len(roles.pairs) // 2
        self.pairs = csr.take(roles.table.rows, roles.pairs, roles.factors)
        # The row that determines a player's unknown stays a row, even if it is one variable.
        is_open = roles.table.partners_of(roles.pairs) == NO_COLUMN
        is_plain = _plain_entries(self.pairs, kinds == Column.VARIABLE, roles.sizes, is_open)
        plain, defined = np.flatnonzero(is_plain), np.flatnonzero(~is_plain)
        entries = self.pairs.indptr[plain]
        is_free = kinds == Column.VARIABLE
        is_free[self.pairs.indices[entries]] = False
        self._free = np.flatnonzero(is_free)
        size = 2 * n + len(self._free)
        roles, signs = in_order_of_unknowns(roles, self._free)
        self.roles, self._signs = roles, signs

        # Column c is factors[c] times the unknown places[c]. New unknowns get columns at the end.
        places = np.append(np.zeros(len(kinds), np.int64), defined)
        factors = np.append(is_free.astype(float), np.ones(len(defined)))
        places[self._free] = np.arange(2 * n, size)
        places[self.pairs.indices[entries]] = plain
        factors[self.pairs.indices[entries]] = 1 / self.pairs.data[entries]
        self._places, self._factors = places[: len(kinds)], factors[: len(kinds)]

        zero, omega = roles.omega.zero, roles.omega
        new = csr.selection(
            len(kinds) + np.arange(len(defined)), len(places), -np.ones(len(defined))
        )
        parts = [
            csr.take(roles.table.rows, roles.sides[:zero], signs),
            csr.add(csr.take(self.pairs, defined), new),
            csr.take(roles.table.rows, roles.sides[zero:]),
        ]
        self._rows, self._defined = csr.stack(parts), defined
        outer, inner = _factor(self._rows, columns, factors != 0)
        M, N, P = (
            csr.product(inner, _substitution(places - first, sign * factors, count))
            for first, count, sign in ((0, n, 1), (n, n, -1), (2 * n, size - 2 * n, 1))
        )
        omega = Cone(zero + len(defined), omega.nonneg, omega.soc, omega.psd)
        cones = roles.sizes[: len(roles.sizes) - len(roles.psd)]
        self.problem = ExtendedSOCLCP(
            M, N, self._r(data), cones, P, outer, omega, psd=tuple(roles.psd)
        )

    def row_origins(self) -> Origins:
        """Where each row of the problem comes from."""
        roles = self.roles
        sides = np.insert(roles.sides, roles.omega.zero, roles.pairs[self._defined])
        return roles.table.origins.of(sides)

    def block_origins(self) -> Origins:
        """Which inner product, or which entry of a `complements`, each block comes from."""
        return self.roles.table.origins.of(self.roles.sources)

    def of_table(self) -> Csr:
        """The side constraints among the problem's rows, in terms of the table's."""
        roles, zero = self.roles, self.roles.omega.zero
        picks = np.insert(roles.sides, zero, np.zeros_like(self._defined))
        others = np.repeat([0.0, 1.0], [len(self._defined), len(roles.sides) - zero])
        return csr.selection(picks, len(roles.table.kinds), np.append(self._signs, others))

    def to_columns(self) -> Csr:
        """The matrix of `column_values`."""
        is_placed, size = self._factors != 0, 2 * self.problem.n + self.problem.p
        places, factors = self._places[is_placed], self._factors[is_placed]
        return csr.partial_selection(is_placed, places, size, factors)

    def set_data(self, data: Vector) -> None:
        self.problem = self.problem.with_r(self._r(data))

    def column_values(self, w: Vector) -> Vector:
        """The variables' columns at w = (x, y, z). The other columns are zero."""
        return self._factors * np.append(w, 0.0)[self._places]

    def huge_bound_weights(self) -> Vector | None:
        """No huge bound is broken while weights @ |w| < 1. None if none was left out."""
        if (bound := self.roles.least_huge_bound) == np.inf:
            return None
        size, is_placed = 2 * self.problem.n + self.problem.p, self._factors != 0
        return np.bincount(self._places[is_placed], np.abs(self._factors[is_placed]), size) / bound

    def places_of(self, columns: Indices) -> Indices:
        """Where in w these variables' columns stand."""
        return self._places[columns]

    def point(self, values: Vector) -> Vector:
        """w = (x, y, z) for these values of the columns."""
        values = self._columns.with_inner(values)
        return np.concatenate([times(self.pairs, values), values[self._free]])

    def _r(self, data: Vector) -> Vector:
        return -times(self._rows, np.append(data, np.zeros(self._rows.columns - len(data))))


def _plain_entries(pairs: Csr, is_variable: Indices, sizes: Indices, is_open: Indices) -> Indices:
    """Which entries of (x, y) lie in a block of variables that no other block has claimed."""
    n, sizes = pairs.shape[0] // 2, np.tile(sizes, 2)
    if not n:
        return np.zeros(0, bool)

    def whole_blocks(holds: Indices) -> Indices:
        return np.logical_and.reduceat(holds, block_heads(sizes)[:-1]).repeat(sizes)

    column = np.append(pairs.indices, 0)[pairs.indptr[:-1]]
    is_plain = whole_blocks((pairs.row_lengths() == 1) & is_variable[column] & is_open)
    claims = np.flatnonzero(is_plain)
    if is_plain[n:].sum() > is_plain[:n].sum():
        claims = claims[::-1]
    owns = np.zeros(2 * n, bool)
    owns[claims[np.unique(column[claims], return_index=True)[1]]] = True
    return whole_blocks(owns)


def _factor(rows: Csr, columns: Columns, is_unknown: Indices) -> tuple[Csr | None, Csr]:
    """E, or None for the identity, and the rows that it multiplies."""
    inner_columns = np.flatnonzero(columns.kinds == Column.INNER)
    is_used = np.zeros(rows.columns, bool)
    if len(inner_columns):
        is_used[rows.indices] = True
    if not is_used[inner_columns].any():
        return None, rows
    # A factor that is used at all stays whole, even if E has an empty column.
    whole = columns.whole_factors(is_used)
    direct = np.flatnonzero(is_used & is_unknown)
    inner = csr.stack(
        [
            csr.take(columns.definitions(Column.INNER), np.flatnonzero(whole[inner_columns])),
            csr.selection(direct, rows.columns),
        ]
    )
    kept = np.append(np.flatnonzero(whole), direct)
    return csr.product(rows, csr.transpose(csr.selection(kept, rows.columns))), inner


def _substitution(places: Indices, factors: Vector, count: int) -> Csr:
    """From the columns to the unknowns 0 … count − 1."""
    is_inside = (places >= 0) & (places < count) & (factors != 0)
    return csr.partial_selection(is_inside, places[is_inside], count, factors[is_inside])
