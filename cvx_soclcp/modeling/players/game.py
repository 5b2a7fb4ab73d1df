"""The players' problems as sparse rows: what each minimizes, and which rows each holds."""

from typing import NamedTuple

import numpy as np

from ...cones.semidefinite.storage import stored_sizes, triangle
from ...support import csr
from ...support.compiled import Indices, Vector
from ...support.csr import Csr
from ..expressions.columns import CONSTANT
from ..recognition.table import Row, Table
from .maps import Product
from .rows import only, placed, scaled
from .slopes import NOBODY, PRIVATE, Slopes, pair_keys

# The holder of a constraint is a player's number, NOBODY or one of these.
SEVERAL = -2
ITS_OWNERS = -3  # Of a variable's attribute: each entry is held by the player that owns it.


class Terms(NamedTuple):
    """A player's cost is the sum of its terms, and term i is weights[i]·left[i]·right[i].

    The slopes are the factors' derivatives with respect to that player's variables.
    """

    players: Indices
    products: Indices  # The `Product` that each comes from, or −1 for the linear part.
    weights: Vector
    left: Csr
    right: Csr
    left_slopes: Csr
    right_slopes: Csr

    def of(self, picks: Indices) -> "Terms":
        rows = (csr.take(part, picks) for part in self[3:])
        return Terms(self.players[picks], self.products[picks], self.weights[picks], *rows)

    def gradient(self) -> Csr:
        """Row c is the derivative of the cost of the owner of column c with respect to it."""
        return self._chained(self.right, self.left)

    def hessian(self) -> Csr:
        """Each player's second derivatives in its own variables, as blocks of one matrix."""
        return self._chained(self.right_slopes, self.left_slopes)

    def _chained(self, with_left: Csr, with_right: Csr) -> Csr:
        slopes = scaled(csr.stack([self.left_slopes, self.right_slopes]), np.tile(self.weights, 2))
        return csr.product(csr.transpose(slopes), csr.stack([with_left, with_right]))


def terms_of(costs: Csr, products: list[Product], slopes: Slopes) -> Terms:
    """`costs` has a row for each player."""
    count, players = len(slopes.owners), costs.shape[0]
    places, sources = [product.entries.indices for product in products], np.full(count, -1)
    for number, own in enumerate(places):
        sources[own] = number
    is_product = sources[costs.indices] >= 0
    used = costs.indices[is_product]
    left, right = (
        csr.stack([csr.take(placed(factors, places, count), used), linear])
        for factors, linear in (
            ([product.left for product in products], only(costs, ~is_product)),
            ([p.right for p in products], csr.selection(np.full(players, CONSTANT), count)),
        )
    )
    whose = np.append(costs.entry_rows()[is_product], np.arange(players))
    return Terms(
        whose,
        np.append(sources[used], np.full(players, -1)),
        np.append(costs.data[is_product], np.ones(players)),
        left,
        right,
        slopes.of(left, whose),
        slopes.of(right, whose),
    )


class Game(NamedTuple):
    """`table` has the rows of all constraints, those of the players included.

    `held` has, for each player, the places of its constraints in `Reader.constraints`.
    """

    table: Table
    terms: Terms
    slopes: Slopes
    holders: Indices  # For each constraint.
    held: list[list[int]]

    def row_slopes(self) -> Csr:
        """The derivative of each row with respect to the variables of all who hold it."""
        rows, constraints = self.table.rows, self.table.origins.owners
        holders, owners = self.holders[constraints], self.slopes.owners
        by_entry = holders[rows.entry_rows()]
        alone = self.slopes.of(only(rows, by_entry >= 0), np.maximum(holders, 0))
        shared = self.slopes.aggregates.written_out(only(rows, by_entry < NOBODY))
        whose, which = owners[shared.indices], constraints[shared.entry_rows()]
        is_held = (whose == PRIVATE) | ((whose >= 0) & (self.holders[which] == ITS_OWNERS))
        if (self.holders == SEVERAL).any():
            players = np.arange(len(self.held)).repeat([len(places) for places in self.held])
            is_held |= np.isin(pair_keys(which, whose), pair_keys(np.hstack(self.held), players))
        return csr.add(alone, only(shared, is_held))

    def heads(self) -> Indices:
        """Whether each row is the first of its cone. An equation and a ray are their own."""
        table, is_head = self.table, np.ones(len(self.table.kinds), bool)
        for kind, sizes in (
            (Row.LORENTZ, table.sizes[Row.LORENTZ]),
            (Row.SEMIDEFINITE, stored_sizes(table.sizes[Row.SEMIDEFINITE])),
        ):
            is_head[rows := table.where(kind)] = False
            is_head[rows[sizes.cumsum() - sizes]] = True
        return is_head

    def entry_factors(self) -> Vector:
        """What each row is times its entry: √2 off the diagonal of a matrix, and otherwise 1."""
        factors = np.ones(len(self.table.kinds))
        if len(orders := self.table.sizes[Row.SEMIDEFINITE]):
            factors[self.table.where(Row.SEMIDEFINITE)] = np.hstack(
                [triangle(k)[2] for k in orders]
            )
        return factors
