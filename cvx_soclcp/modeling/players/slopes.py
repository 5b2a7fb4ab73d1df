"""The derivatives of affine rows with respect to the variables that a player chooses."""

import numpy as np

from ...support import csr
from ...support.compiled import Indices
from ...support.csr import INDEX, Csr
from .aggregates import Aggregates
from .rows import only

# The owner of a column is a player's number or one of these.
NOBODY = -1
PRIVATE = -2  # The user never wrote it, and it belongs to whoever holds the rows that it is in.


class Slopes:
    """A player's share of an aggregate is looked up, so it costs only its own length."""

    def __init__(self, aggregates: Aggregates, owners: Indices) -> None:
        self.aggregates, self.owners = aggregates, owners
        definitions, is_aggregate = aggregates
        theirs = owners[definitions.indices]
        self._rest = only(definitions, is_aggregate[definitions.indices] | (theirs == PRIVATE))
        owned = only(definitions, theirs >= 0)
        keys = pair_keys(owned.entry_rows(), theirs[theirs >= 0])
        order = np.argsort(keys, kind="stable")
        keys, starts = np.unique(keys[order], return_index=True)
        # The last share is empty, and serves every key that is not found.
        self._keys, indptr = np.append(keys, np.iinfo(np.int64).max), [*[len(order)] * 2]
        self._shares = Csr(
            np.append(starts, indptr).astype(INDEX),
            owned.indices[order],
            owned.data[order],
            len(owners),
        )

    def of(self, rows: Csr, players: Indices) -> Csr:
        """Row i is the derivative of rows[i] with respect to the variables of players[i]."""
        rows, is_aggregate = rows._replace(columns=len(self.owners)), self.aggregates.is_aggregate
        owners = self.owners[rows.indices]
        slopes = only(rows, (owners == players[rows.entry_rows()]) | (owners == PRIVATE))
        while (is_through := is_aggregate[rows.indices]).any():
            through = only(rows, is_through)
            keys = pair_keys(through.indices, players[through.entry_rows()])
            found = np.searchsorted(self._keys, keys)
            found[self._keys[found] != keys] = len(self._keys) - 1
            shares = csr.product(through._replace(indices=found.astype(INDEX)), self._shares)
            rows = csr.product(through, self._rest)
            private = only(rows, self.owners[rows.indices] == PRIVATE)
            slopes = csr.add(slopes, csr.add(shares, private))
        return slopes


def pair_keys(first: Indices, second: Indices) -> Indices:
    """One number for each pair of indices."""
    return (first.astype(np.int64) << 32) + second
