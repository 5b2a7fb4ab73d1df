"""Read a model with players: their constraints join its own, and then give way to conditions."""

from functools import partial
from typing import NoReturn

import cvxpy as cp
import numpy as np
from cvxpy.constraints import PSD

from ...linalg.products import times
from ...support import csr
from ...support.compiled import Indices, Vector
from ...support.csr import Csr
from ...support.errors import InputError
from ..constraints.optimality import Multiplier, Optimizes
from ..constraints.slacks import as_slack
from ..expressions.affine_maps import NotAffine
from ..expressions.columns import Column
from ..expressions.identifiers import reserve_ids
from ..expressions.quoting import quote
from ..recognition.reading import Reader
from ..recognition.table import NO_COLUMN, NO_ENTRY, Table
from .aggregates import AggregateNames
from .conditions import Conditions, derive
from .convexity import concave_term
from .game import ITS_OWNERS, SEVERAL, Game, terms_of
from .maps import CostMaps, InnerMaps
from .objectives import Cost
from .slopes import NOBODY, PRIVATE, Slopes


def reader_for(problem: cp.Problem) -> Reader:
    is_game = any(isinstance(constraint, Optimizes) for constraint in problem.constraints)
    if is_game or any(isinstance(variable, Multiplier) for variable in problem.variables()):
        return GameReader(problem)
    return Reader(problem)


class GameReader(Reader):
    """`constraints` goes on with those that the players hold, and then with their epigraphs.

    `game` and `conditions` belong to the last `read`.
    """

    game: Game
    conditions: Conditions

    def __init__(self, problem: cp.Problem) -> None:
        super().__init__(problem)
        self.places = [i for i, c in enumerate(self.constraints) if isinstance(c, Optimizes)]
        self.players: list[Optimizes] = [self.constraints[i] for i in self.places]
        self._holders = {place: [player] for player, place in enumerate(self.places)}
        self._attributes = range(len(self._numbers), len(self.constraints))
        self._terms: dict[int, cp.Expression] = {}  # What each epigraph stands for.
        self._take_constraints()
        self.inner = range(self._attributes.stop, len(self.constraints))
        inner = self.constraints[self.inner.start :]
        reserve_ids([*inner, *(dual for c in inner for dual in c.dual_variables)])
        self._find_named()
        self._plain = InnerMaps(self.maps, None, writes_sums_out=True)
        self._find_owners()
        self.costs: list[Cost] = []
        for player in range(len(self.players)):
            self._take_objective(player)
        self._plain.forget()

    @property
    def meanings(self) -> list[tuple[cp.Variable, cp.Expression]]:
        epigraphs = [(e.variable, e.meaning) for cost in self.costs for e in cost.epigraphs]
        return super().meanings + epigraphs

    @property
    def written(self) -> list[int]:
        return [i for i in range(self.inner.stop) if not isinstance(self.constraints[i], Optimizes)]

    def without_powers(self) -> list[cp.Constraint]:
        return [c for c in super().without_powers() if not isinstance(c, Optimizes)]

    def describe(self, owner: int) -> str:
        if owner not in self._holders:
            return super().describe(owner)
        place = self.places[self._holders[owner][0]]
        player = f"constraint {self._numbers[place]}, {self.constraints[place].player}"
        if owner in self._terms:
            return f"the term {quote(self._terms[owner])} in {player}"
        return player if owner == place else f"{quote(self.constraints[owner])} in {player}"

    def is_current(self) -> bool:
        if not super().is_current():
            return False
        return not len(self._pressures.data) or self._lifted_epigraph(self.columns.data()) is None

    def stated_rows(self) -> dict[int, Indices]:
        """For each inner constraint, the rows of the game whose multipliers are its dual value."""
        owners, entries = self.game.table.origins
        is_cone = np.array([isinstance(c, cp.SOC | PSD) for c in self.constraints])
        rows = np.flatnonzero((entries != NO_ENTRY) & (self.game.heads() | is_cone[owners]))
        ends = np.searchsorted(owners[rows], np.arange(len(self.constraints) + 1))
        return {owner: rows[ends[owner] : ends[owner + 1]] for owner in self.inner}

    def dual_shape(self, owner: int) -> tuple[int, ...]:
        """As in CVXPY, it is that of the reduced constraint, which may be (1,) for a scalar."""
        if owner in self._rewritings and owner not in self._named:
            rewriting = self._rewritings[owner]
            return next(c.shape for c in rewriting.constraints if id(c) in rewriting.entries)
        return self.constraints[owner].shape

    def read(self) -> Table:
        names = AggregateNames(self.columns)
        self._inner_maps = InnerMaps(self.maps, names)
        self._cost_maps = CostMaps(self._inner_maps, names)
        self._cost_rows: list[Csr] = []
        table = super().read()
        owners = np.where(self.columns.kinds == Column.VARIABLE, PRIVATE, NOBODY)
        owners[: len(self._owners)] = self._owners
        slopes = Slopes(names.finished(), owners)
        terms = terms_of(csr.stack(self._cost_rows), self._cost_maps.products, slopes)
        self.game = Game(table, terms, slopes, *self._holdings())
        row_slopes, gradient = self.game.row_slopes(), terms.gradient()
        self._check_ownership(row_slopes)
        self._check_convexity(gradient)
        del self._inner_maps, self._cost_maps, self._cost_rows
        places = np.array(self.places)
        self.conditions = derive(
            self.game, row_slopes, gradient, self._named_columns(), self.columns, places
        )
        return self.conditions.table

    def _take_constraints(self) -> None:
        places: dict[int, int] = {}
        for player, optimizes in enumerate(self.players):
            for constraint in optimizes.problem.constraints:
                if (place := places.get(id(constraint))) is None:
                    place = places[id(constraint)] = self._hold(constraint, player)
                    if not constraint.is_dcp():
                        self.refuse(
                            place,
                            "A player's constraint must be convex by CVXPY's rules (DCP) in all "
                            "its variables, those of the other players included. For a budget "
                            "such as p @ x <= w, take a new variable m, subtract m * (p @ x) from "
                            "the utility, and state complements(m >= 0, p @ x <= w) outside.",
                        )
                elif self._holders[place][-1] != player:
                    self._holders[place].append(player)

    def _hold(self, constraint: cp.Constraint, player: int) -> int:
        self._holders[len(self.constraints)] = [player]
        self.constraints.append(constraint)
        return len(self.constraints) - 1

    def _find_named(self) -> None:
        places = {dual.id: i for i in self.inner for dual in self.constraints[i].dual_variables}
        self._named: set[int] = set()
        for variable in self.variables:
            if isinstance(variable, Multiplier):
                if variable.id not in places:
                    raise InputError(
                        f"Cannot use {quote(variable)}. No player of this model holds that "
                        "constraint object, and only a constraint inside optimizes has a dual."
                    )
                self._named.add(places[variable.id])
        for place in self._named:  # The model may use only one of the two parts for a cp.SOC.
            for dual in self.constraints[place].dual_variables:
                self.columns.variable(dual)

    def _find_owners(self) -> None:
        self._owners = np.full(self.columns.count, NOBODY)
        for player, optimizes in enumerate(self.players):
            for item in optimizes.owned:
                columns = self._plain.of(item).rows.indices
                rivals = self._owners[columns]
                if (is_taken := (rivals != NOBODY) & (rivals != player)).any():
                    rival = self.describe(self.places[rivals[is_taken.argmax()]])
                    reason = f"An entry of {quote(item)} has two owners. The other is {rival}."
                    self.refuse(self.places[player], reason)
                self._owners[columns] = player

    def _take_objective(self, player: int) -> None:
        try:
            cost = Cost(self.players[player].problem.objective, partial(self._depends, player))
        except InputError as error:
            self.refuse(self.places[player], str(error))
        self.costs.append(cost)
        self.added += cost.variables
        for epigraph in cost.epigraphs:
            self._terms[self._hold(epigraph.constraint(), player)] = epigraph.term

    def _depends(self, player: int, expr: cp.Expression) -> bool:
        """Whether the expression holds an entry that the player owns."""
        if expr.is_constant():
            return False
        if expr.is_affine():
            # A slice tells more than its variable, but a long product is not worth working out.
            owned = {id(item) for item in self.players[player].owned}
            if any(id(variable) in owned for variable in expr.variables()):
                return True
            columns = csr.without_zeros(self._plain.of(expr).rows).indices
            if expr.parameters():  # A coefficient that is zero now may not stay so.
                columns = np.hstack([self.columns.variable(v).indices for v in expr.variables()])
            return bool((self._owners[columns[columns < len(self._owners)]] == player).any())
        return not expr.args or any(self._depends(player, arg) for arg in expr.args)

    def _read_or_rewrite(self, constraint: cp.Constraint) -> None:
        if self._owner not in self._holders:
            return super()._read_or_rewrite(constraint)
        holders, outer = self._holders[self._owner], self.maps
        self._inner_maps.read_for(key := tuple(holders))
        if isinstance(constraint, Optimizes):
            self._cost_maps.read_for(key)
            return self._read_cost(self.costs[holders[0]])
        try:
            self.maps = self._inner_maps
            super()._read_or_rewrite(constraint)
        finally:
            self.maps = outer

    def _rewrite(self, constraint: cp.Constraint) -> None:
        if self._owner in self._holders:
            return self._take_as_convex(self._owner)
        super()._rewrite(constraint)

    def _read_cost(self, cost: Cost) -> None:
        try:
            rows = self._cost_maps.of(cost.quadratic).rows
        except NotAffine:
            raise InputError("Its objective holds a product that is not supported.") from None
        self._cost_rows.append(rows.with_data(cost.sign * rows.data))

    def _holdings(self) -> tuple[Indices, list[list[int]]]:
        holders = np.full(len(self.constraints), NOBODY)
        holders[self._attributes.start : self._attributes.stop] = ITS_OWNERS
        held: list[list[int]] = [[] for _ in self.players]
        for place, players in self._holders.items():
            holders[place] = SEVERAL if players[1:] else players[0]
            for player in players:
                held[player].append(place)
        return holders, held

    def _named_columns(self) -> Indices:
        named = np.full(len(self.game.table.kinds), NO_COLUMN)
        stated = self.stated_rows() if self._named else {}
        for place in self._named:
            constraint = self.constraints[place]
            columns = np.hstack(
                [self.columns.variable(v).indices for v in constraint.dual_variables]
            )
            if isinstance(constraint, cp.SOC) and (slack := as_slack(constraint)):
                columns = columns[slack.order]
            elif isinstance(constraint, PSD):
                columns = columns[self.game.table.origins.entries[stated[place]]]
            named[stated[place]] = columns
        return named

    def _check_ownership(self, slopes: Csr) -> None:
        game = self.game
        is_written = game.holders[game.table.origins.owners] != ITS_OWNERS
        self.is_held = np.zeros(len(game.slopes.owners), bool)  # By the problem of its owner.
        self.is_held[slopes.indices[is_written[slopes.entry_rows()]]] = True
        self.is_held[game.terms.left_slopes.indices] = True
        self.is_held[game.terms.right_slopes.indices] = True
        for player in np.unique(self._owners[~self.is_held[: len(self._owners)]]):
            for item in self.players[player].owned if player != NOBODY else ():
                problem, columns = self.players[player].problem, self._plain.of(item).rows.indices
                if self.is_held[columns].any() or not item.size:
                    continue
                # A whole variable may have the factor zero, and so may a slice by a parameter.
                is_excused = isinstance(item, cp.Variable) or problem.parameters()
                held = {variable.id for variable in problem.variables()}
                if not (is_excused and any(variable.id in held for variable in item.variables())):
                    self.refuse(self.places[player], f"Its problem does not hold {quote(item)}.")

    def _check_convexity(self, gradient: Csr) -> None:
        terms, products = self.game.terms, self._cost_maps.products
        vouched = set().union(*(cost.convex for cost in self.costs))
        nodes = [product.node for product in products]
        is_square = [isinstance(n, cp.multiply) and n.args[0] is n.args[1] for n in nodes]
        is_form = np.array([*(id(node) in vouched for node in nodes), False])[terms.products]
        self.is_square = np.array([*is_square, False])[terms.products]
        is_convex = (self.is_square | is_form) & (terms.weights >= 0)
        self._epigraphs = [(i, e) for i, cost in enumerate(self.costs) for e in cost.epigraphs]
        bounds = [self.columns.variable(e.variable) for _, e in self._epigraphs]
        self._bounds = csr.stack([csr.zeros(0, 0), *bounds]).indices
        self._pressures = self.game.slopes.aggregates.written_out(csr.take(gradient, self._bounds))
        if (lifted := self._lifted_epigraph(self.columns.data())) is not None:
            player, epigraph = self._epigraphs[lifted]
            self._refuse_curvature(player, epigraph.term)
        if (term := concave_term(terms, is_convex)) is not None:
            player, node = terms.players[term], nodes[terms.products[term]]
            self._refuse_curvature(player, self.costs[player].terms.get(id(node), node))

    def _lifted_epigraph(self, data: Vector | None) -> int | None:
        """One whose variable the cost pulls away from its bound, instead of pressing it there."""
        if data is None or not self._epigraphs:
            return None
        which = np.arange(len(self._epigraphs)).repeat(
            [e.variable.size for _, e in self._epigraphs]
        )
        signs = np.array([epigraph.sign for _, epigraph in self._epigraphs])[which]
        data[self._bounds] = signs
        is_lifted = signs * times(self._pressures, data) < 0
        return which[is_lifted.argmax()] if is_lifted.any() else None

    def _refuse_curvature(self, player: int, term: cp.Expression) -> NoReturn:
        shape = "convex" if self.costs[player].sign > 0 else "concave"
        reason = f"Its objective is not {shape} in its own variables, because of the term"
        self.refuse(self.places[player], f"{reason} {quote(term)}.")
