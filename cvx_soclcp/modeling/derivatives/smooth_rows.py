"""The equations that tie a lifted model's further variables to φ, and how the parameters move φ."""

from functools import partial

import cvxpy as cp
import numpy as np
from cvxpy.expressions.leaf import Leaf

from ...cones.specification import Cone
from ...data.nonlinear import joined_matrix, with_equations, with_matrix
from ...data.problem import ExtendedSOCLCP
from ...linalg.products import absolute_times, times, transposed_times
from ...search.derivatives.linearization import BROKEN
from ...support import csr
from ...support.compiled import Vector
from ...support.csr import Csr
from ..expressions.values import flat
from ..nonlinear.translator import NonlinearTranslation
from .graph import PARAMETERS, VARIABLES, Graph, Sweeps
from .row_changes import Changes, Entries, Gradients, add_gradients, seeds_of


class SmoothRows:
    """Row i is the further variable i minus φᵢ, linearized at these values of the columns."""

    def __init__(self, translation: NonlinearTranslation, graph: Graph, values: Vector) -> None:
        self._map, self._values, lifting = translation.map, values, translation.lifting
        self._slopes = self._map.slopes(values)
        self.count, self._terms = len(self._map.outputs), Entries(graph)
        for variable in lifting.stand_ins:
            self._terms.of(variable.meaning)
        self._sweeps = Sweeps(root for root, _ in self._terms.roots if root.depends & PARAMETERS)
        self._players, end = [], self._terms.count
        for player, shares in zip(lifting.players, self._map.shares, strict=True):
            own = slice(end, end := end + shares.shape[0])
            if (root := graph.node(player.smooth)).depends & PARAMETERS:
                sweeps = Sweeps([root])
                gradients = sweeps.backward({root: np.ones(root.expr.shape)}, VARIABLES)
                self._players.append((sweeps, gradients, shares, own))

    def added_to(self, problem: ExtendedSOCLCP, to_columns: Csr, point: Vector) -> ExtendedSOCLCP:
        """The problem with these rows after its equations, at `place`. The point meets them."""
        assert isinstance(problem.omega, Cone)
        slopes = self._slopes.with_data(-self._slopes.data)
        rows = csr.add(csr.selection(self._map.outputs, slopes.columns), slopes)
        more, zero = csr.product(rows, to_columns).to_scipy(), problem.omega.zero
        self.place = zero
        omega = Cone(zero + self.count, problem.omega.nonneg, problem.omega.soc, problem.omega.psd)
        matrix = with_equations(joined_matrix(problem), zero, more)
        return with_matrix(problem, matrix, np.insert(problem.r, zero, more @ point), omega)

    def forward(self, changes: Changes, marks_patterns: bool = False) -> Vector:
        moves = np.zeros(self.count)
        moves[: self._terms.count] = self._terms.gathered(
            self._sweeps.forward(changes, marks_patterns)
        )
        for sweeps, gradients, shares, own in self._players:
            bends = sweeps.curvature(gradients, sweeps.forward(changes, marks_patterns), VARIABLES)
            for leaf in sweeps.leaves:
                if leaf.depends == VARIABLES and leaf in bends:
                    moves[own] += times(self._owned(leaf.expr, shares), flat(bends[leaf]))
        return -moves

    def backward(self, weights: Vector, sums: Gradients) -> None:
        """Add the gradients of the rows with these weights to `sums`."""
        seeds = seeds_of(self._terms.roots, -weights)
        add_gradients(sums, self._sweeps, self._sweeps.backward(seeds, PARAMETERS))

        def direction(leaf: Leaf, shares: Csr, own: slice) -> Vector | None:
            if not isinstance(leaf, cp.Variable):
                return None
            change = transposed_times(self._owned(leaf, shares), -weights[own])
            return change.reshape(leaf.shape, order="F") if change.any() else None

        for sweeps, gradients, shares, own in self._players:
            tangents = sweeps.forward(partial(direction, shares=shares, own=own))
            add_gradients(sums, sweeps, sweeps.curvature(gradients, tangents, PARAMETERS))

    def has_kink(self) -> bool:
        return self._sweeps.has_kink() or any(own[0].has_kink() for own in self._players)

    def moves_on_a_cusp(self, changes: Vector, sizes: Vector) -> bool:
        """Whether these changes of the columns move an argument where its slope is infinite."""
        slopes = self._map.tape.steep_arguments(self._map.inputs(self._values), self._map.seed)
        return bool((np.abs(times(slopes, changes)) > BROKEN * absolute_times(slopes, sizes)).any())

    def bend(self, errors: Vector, changes: Vector) -> Vector:
        """How the rows' changes would differ if the columns' values were off by these errors."""
        return times(self._slopes, changes) - times(
            self._map.slopes(self._values + errors), changes
        )

    def _owned(self, variable: cp.Variable, shares: Csr) -> Csr:
        """A player's gradient, in terms of the derivatives in each entry of the variable."""
        columns = self._map.maps.columns
        entries = columns.variable(variable)._replace(columns=columns.count)
        return csr.product(shares, csr.transpose(entries))
