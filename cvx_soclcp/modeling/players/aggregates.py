"""Long affine expressions, such as the total of all firms, each behind a column of its own.

Rows stay short that way, however many players use a total. In the end, an aggregate becomes an
unknown where writing it out would fill the matrix in, and is written out everywhere else.
"""

from typing import Any, NamedTuple

import numpy as np

from ...linalg.products import times
from ...support import csr
from ...support.compiled import Indices, Vector
from ...support.csr import Csr
from ..expressions.columns import Column, Columns
from .rows import only, placed

# Rows up to this length are copied freely. An unknown must save this factor in entries.
SHORT = 8


class AggregateNames:
    """Collects the aggregates while the expressions are read."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self._known: dict[Any, tuple[Csr, Csr]] = {}

    def of(self, rows: Csr) -> Csr:
        """Columns for these rows. Two spellings of one expression share them."""
        key = tuple(part.tobytes() for part in rows[:3])
        if key not in self._known:
            name = "aggregate", len(self._known)
            self._known[key] = self._columns.block(name, Column.SYMBOL, rows.shape[0]), rows
        return self._known[key][0]

    def finished(self) -> "Aggregates":
        places = [entries.indices for entries, _ in self._known.values()]
        is_aggregate = np.zeros(self._columns.count, bool)
        for own in places:
            is_aggregate[own] = True
        parts = [rows for _, rows in self._known.values()]
        return Aggregates(placed(parts, places, self._columns.count), is_aggregate)


class Aggregates(NamedTuple):
    """Row c of `definitions` is what column c stands for. It may hold other aggregates."""

    definitions: Csr
    is_aggregate: Indices

    def widened(self, count: int) -> "Aggregates":
        more = count - len(self.is_aggregate)
        definitions = csr.stack([self.definitions, csr.zeros(more, count)])
        return Aggregates(definitions, np.append(self.is_aggregate, np.zeros(more, bool)))

    def filled_in(self, values: Vector) -> Vector:
        """The columns' values, with those of the aggregates worked out from the others."""
        values, is_open = values.copy(), self.is_aggregate
        values = values[: len(is_open)]
        while is_open.any():
            values[is_open] = times(self.definitions, values)[is_open]
            waiting = self.definitions.entry_rows()[is_open[self.definitions.indices]]
            is_open = np.bincount(waiting, minlength=len(is_open)) > 0
        return values

    def written_out(self, rows: Csr) -> Csr:
        while self.is_aggregate[rows.indices].any():
            rows = self._substituted(rows, self.is_aggregate)
        return rows

    def thinned_out(self, rows: Csr) -> tuple[Csr, Indices]:
        """The rows with only the aggregates that are worth an unknown, and a list of those.

        Their definitions follow the given rows, in the order of that list.
        """
        lengths, is_open = self.definitions.row_lengths(), self.is_aggregate.copy()
        kept = np.zeros(0, np.int64)
        while is_open[rows.indices].any():
            uses = np.bincount(rows.indices, minlength=len(is_open))
            new = np.flatnonzero(is_open & (uses * lengths > SHORT * (uses + lengths)))
            is_open[new], kept = False, np.append(kept, new)
            rows = csr.stack([self._substituted(rows, is_open), csr.take(self.definitions, new)])
        return rows, kept

    def _substituted(self, rows: Csr, is_replaced: Indices) -> Csr:
        is_hit = is_replaced[rows.indices]
        return csr.add(only(rows, ~is_hit), csr.product(only(rows, is_hit), self.definitions))
