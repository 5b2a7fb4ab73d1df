"""How the rows of a model's table move with the parameters while the variables stand still.

A stated row is made of entries of the constraints' expressions. A row of a player's conditions is
a derivative of its Lagrangian, and so moves by a mixed second derivative.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.expressions.leaf import Leaf

from ...linalg.products import times, transposed_times
from ...support import csr
from ...support.compiled import Indices, Vector
from ..expressions.affine_maps import Affine, AffineMaps
from ..expressions.columns import Columns
from ..expressions.values import flat
from ..players.reading import GameReader
from ..players.slopes import PRIVATE
from ..recognition.reading import Reader
from ..recognition.table import Row
from .graph import PARAMETERS, VARIABLES, Graph, Marks, Node, Sweeps
from .rules import dense, total

# Gives the change of a parameter or a variable, or None for no change.
Changes = Callable[[Leaf], Any]
Gradients = dict[int, Any]  # By the ids of the parameters.


class Entries(AffineMaps):
    """Gives each entry of an expression a column, without looking inside."""

    def __init__(self, graph: Graph) -> None:
        super().__init__(Columns())
        self._graph, self.count = graph, 0
        self.roots: list[tuple[Node, slice]] = []

    def of(self, expr: cp.Expression) -> Affine:
        own = slice(self.count, self.count + expr.size)
        self.roots.append((self._graph.node(expr), own))
        self.count = own.stop
        return Affine(csr.selection(np.arange(own.start, own.stop), self.count))

    def gathered(self, tangents: Marks) -> Vector:
        entries = np.zeros(self.count)
        for root, own in self.roots:
            if root in tangents:
                entries[own] = flat(dense(tangents[root]))
        return entries


def seeds_of(roots: list[tuple[Node, slice]], weights: Vector) -> Marks:
    seeds: Marks = {}
    for root, own in roots:
        if root.depends & PARAMETERS:
            seeds[root] = seeds.get(root, 0) + weights[own].reshape(root.expr.shape, order="F")
    return seeds


def add_gradients(sums: Gradients, sweeps: Sweeps, gradients: Marks) -> None:
    for leaf in sweeps.leaves:
        if leaf.depends == PARAMETERS and leaf in gradients:
            sums[leaf.expr.id] = total([sums.get(leaf.expr.id), gradients[leaf]])


class StatedRows:
    """The first `count` rows of a table, which the constraints state."""

    def __init__(self, reader: Reader, graph: Graph) -> None:
        self._entries = Entries(graph)
        self._rows = reader.rows_over(self._entries)._replace(columns=self._entries.count)
        self.count = self._rows.shape[0]
        self._sweeps = Sweeps(root for root, _ in self._entries.roots if root.depends & PARAMETERS)

    def forward(self, changes: Changes, marks_patterns: bool = False) -> Vector:
        return times(
            self._rows, self._entries.gathered(self._sweeps.forward(changes, marks_patterns))
        )

    def backward(self, weights: Vector) -> Gradients:
        seeds = seeds_of(self._entries.roots, transposed_times(self._rows, weights))
        sums: Gradients = {}
        add_gradients(sums, self._sweeps, self._sweeps.backward(seeds, PARAMETERS))
        return sums

    def has_kink(self) -> bool:
        return self._sweeps.has_kink()


class Lagrangian(NamedTuple):
    """A sum of weighted expressions, to be differentiated in the columns of these owners."""

    owners: list[int]
    sweeps: Sweeps
    gradients: Marks

    @staticmethod
    def of(players: list[int], seeds: Marks) -> "Lagrangian":
        sweeps = Sweeps(seeds)
        return Lagrangian([*players, PRIVATE], sweeps, sweeps.backward(seeds, VARIABLES))


class ConditionRows(StatedRows):
    """The rows of a game's conditions. `multipliers` has one for each row of the game."""

    def __init__(self, reader: GameReader, graph: Graph, multipliers: Vector) -> None:
        super().__init__(reader, graph)
        game, self._columns, self._stated = reader.game, reader.columns, self.count
        picks, factors = reader.conditions.sources
        self._first_slope = len(game.table.kinds)
        self._sources = csr.selection(picks, self._first_slope + self._columns.count, factors)
        self.count, self._owners = len(picks), game.slopes.owners

        weights = np.where(game.table.kinds == Row.EQUATION, multipliers, -multipliers)
        weights = transposed_times(self._rows, weights[: self._stated])
        places = np.full(self._entries.count + 1, -1)
        places[self._rows.indices] = game.table.origins.owners[self._rows.entry_rows()]
        holders, held = defaultdict(list), defaultdict(list)
        for player, constraints in enumerate(game.held):
            for place in constraints:
                holders[place].append(player)
        for root, own in self._entries.roots:
            if players := holders.get(places[own].max(initial=-1)):
                held[tuple(players)].append((root, own))
        seeds = {players: seeds_of(roots, weights) for players, roots in held.items()}
        for player, cost in enumerate(reader.costs):
            if (root := graph.node(cost.quadratic)).depends & PARAMETERS:
                own_seeds = seeds.setdefault((player,), {})
                own_seeds[root] = own_seeds.get(root, 0) + np.full(root.expr.shape, 1.0 * cost.sign)
        self._lagrangians = [Lagrangian.of([*key], own) for key, own in seeds.items() if own]

    def forward(self, changes: Changes, marks_patterns: bool = False) -> Vector:
        moves = np.zeros(self._sources.columns)
        moves[: self._stated] = super().forward(changes, marks_patterns)
        for owners, sweeps, gradients in self._lagrangians:
            bends = sweeps.curvature(gradients, sweeps.forward(changes, marks_patterns), VARIABLES)
            for leaf in sweeps.leaves:
                if leaf.depends == VARIABLES and leaf in bends:
                    entries, columns = self._owned(leaf.expr, owners)
                    np.add.at(moves, self._first_slope + columns, flat(bends[leaf])[entries])
        return times(self._sources, moves)

    def backward(self, weights: Vector) -> Gradients:
        weights = transposed_times(self._sources, weights)
        sums, slopes = super().backward(weights[: self._stated]), weights[self._first_slope :]

        def direction(leaf: Leaf, owners: list[int]) -> Vector | None:
            if not isinstance(leaf, cp.Variable):
                return None
            (entries, columns), change = self._owned(leaf, owners), np.zeros(leaf.size)
            change[entries] = slopes[columns]
            return change.reshape(leaf.shape, order="F") if len(entries) else None

        for owners, sweeps, gradients in self._lagrangians:
            tangents = sweeps.forward(partial(direction, owners=owners))
            add_gradients(sums, sweeps, sweeps.curvature(gradients, tangents, PARAMETERS))
        return sums

    def has_kink(self) -> bool:
        return super().has_kink() or any(own.sweeps.has_kink() for own in self._lagrangians)

    def _owned(self, variable: cp.Variable, owners: list[int]) -> tuple[Indices, Indices]:
        """The entries of a variable that have one of these owners, and their columns."""
        entries = self._columns.variable(variable)
        is_owned = np.isin(self._owners[entries.indices], owners)
        return entries.entry_rows()[is_owned], entries.indices[is_owned]
