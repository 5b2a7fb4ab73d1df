"""The derivative of a translated model: parameters → rows → w = (x, y, z) → variables."""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.quad_form import QuadForm
from cvxpy.constraints import PSD
from cvxpy.expressions.leaf import Leaf

from ...cones.semidefinite.storage import unpack
from ...data.problem import arrays_of
from ...linalg.products import LinearMap, times, transposed_times
from ...search.derivatives.linearization import DEPENDENT, Linearization
from ...support import csr
from ...support.compiled import Vector
from ...support.csr import Csr
from ...support.errors import InputError
from ...systems.workspace import Workspace
from ..constraints.complementarity import BoxComplements
from ..constraints.optimality import Multiplier
from ..constraints.slacks import as_slack
from ..expressions.quoting import quote
from ..expressions.values import flat, leaf_value
from ..nonlinear.translator import NonlinearTranslation
from ..players.reading import GameReader
from ..translation.assembly import Assembly
from ..translation.translator import Translation
from .graph import Graph, Sweeps
from .row_changes import Changes, ConditionRows, Gradients, StatedRows
from .smooth_rows import SmoothRows
from .stated_roles import keeps_other_rows, stated_roles

KINKED_DATA = "An expression of the parameters is at a kink, so the solution is degenerate."
FOLD = "The solution is degenerate: within its own error, the Jacobian may be singular."
CUSP = (
    "There is no derivative: the parameters move the argument of a nonlinear expression at a point "
    "where its slope is infinite, as that of a square root is at zero."
)
# The share by which the solution's error may change its derivative. At a double root it is near 1.
_UNCERTAIN = 1e-3


class ModelDerivative:
    """A row of a pair moves its entry of w by `shift`, and the columns by what is left.

    `parameters` has their values at the solve, and `trial` changes them all at random.
    A nonlinear model is its lifted affine one, with the linearized map as further equations.
    """

    def __init__(
        self,
        translation: Translation | NonlinearTranslation,
        workspace: Workspace,
        point: Vector,
        parameters: dict[int, Any],
        trial: Changes,
    ) -> None:
        nonlinear = translation if isinstance(translation, NonlinearTranslation) else None
        if isinstance(translation, NonlinearTranslation):
            point, translation = translation.lifted_point(point), translation.affine
        self._reader = reader = translation.reader
        self._variables = nonlinear.lifting.variables if nonlinear else reader.variables
        self._refuse_frozen_parameters()
        assembly, columns = translation.assembly, reader.columns
        values = translation.data + assembly.column_values(point)
        if (roles := stated_roles(translation)) is not None:
            assembly, workspace = Assembly(columns, roles, translation.data), Workspace()
            pairs, point = point[: len(roles.pairs)], assembly.point(values)
            point[: len(pairs)] = pairs
        self._roles, self._to_columns = assembly.roles, (to_columns := assembly.to_columns())
        self._sides, count = assembly.of_table(), len(self._roles.table.kinds)
        of_pairs = csr.selection(self._roles.pairs, count, self._roles.factors)
        self._shifts = csr.stack([of_pairs, csr.zeros(assembly.problem.p, count)])

        def value_of_leaf(leaf: Leaf) -> Any:
            if isinstance(leaf, cp.Variable):
                return columns.value(leaf, values)
            known = parameters.get(leaf.id) if isinstance(leaf, cp.Parameter) else None
            return leaf_value(leaf) if known is None else known

        graph = Graph(value_of_leaf, parameters)
        self._rows: StatedRows
        if isinstance(reader, GameReader):
            multipliers = times(self._multipliers(reader), np.append(values, point))
            self._rows = ConditionRows(reader, graph, multipliers)
        else:
            self._rows = StatedRows(reader, graph)
        problem, self._smooth = assembly.problem, None
        if nonlinear:
            self._smooth = SmoothRows(nonlinear, graph, values)
            problem, workspace = self._smooth.added_to(problem, to_columns, point), Workspace()
            self._sides = _with_rows(self._sides, self._smooth.place, self._smooth.count)
        self._matrix = LinearMap(*arrays_of(problem)[:2])
        moves = self._moves(trial, marks_patterns=True)
        shown = csr.stack([csr.zeros(0, columns.count), *map(columns.variable, self._variables)])
        self._linear = linear = Linearization(
            problem, point, workspace, csr.product(shown, self._to_columns).to_scipy()
        )
        has_kink = self._rows.has_kink() or bool(self._smooth and self._smooth.has_kink())
        self.doubts = linear.doubts + [KINKED_DATA] * has_kink
        if not self.doubts:
            dr, shift = self._data_change(moves)
            dw = linear.forward(dr)
            sizes = np.abs(times(self._to_columns, linear.sizes(dw) + linear.sizes(shift)))
            changes = times(self._to_columns, dw - shift)
            if self._smooth and self._smooth.moves_on_a_cusp(changes, sizes):
                raise InputError(CUSP)
            is_kept = keeps_other_rows(translation, values, changes, sizes, moves)
            if not (is_kept and linear.keeps_rows(dw, dr)) or self._box_opens(graph, trial):
                self.doubts.append(DEPENDENT)
            elif self._smooth and self._is_at_a_fold(self._smooth, dw, changes):
                self.doubts.append(FOLD)

    def variables(self) -> list[cp.Variable]:
        """Those of the model, and the multipliers that `dual` has named since."""
        return [variable for variable, _ in self._outputs()]

    def forward(self, changes: Changes) -> list[Vector]:
        """The change of each of `variables`, by columns."""
        dr, shift = self._data_change(self._moves(changes))
        dw = self._linear.forward(dr)
        state = np.append(times(self._to_columns, dw - shift), dw)
        return [times(rows, state) for _, rows in self._outputs()]

    def backward(self, gradients: list[Vector]) -> Gradients:
        """From a gradient in each of `variables`, by columns."""
        count, size = self._to_columns.shape
        outputs = csr.stack([*(rows for _, rows in self._outputs()), csr.zeros(0, count + size)])
        state = transposed_times(outputs, np.concatenate([np.zeros(0), *gradients]))
        through_columns = transposed_times(self._to_columns, state[:count])
        in_r = self._linear.backward(through_columns + state[count:])
        shifts = self._shifts._replace(columns=self._sides.columns)
        weights = transposed_times(shifts, self._matrix.adjoint(in_r) - through_columns)
        weights -= transposed_times(self._sides, in_r)
        sums = self._rows.backward(weights[: self._rows.count])
        if self._smooth:
            self._smooth.backward(weights[len(self._roles.table.kinds) :], sums)
        return sums

    def _moves(self, changes: Changes, marks_patterns: bool = False) -> Vector:
        """Those of the table's rows, followed by those of the smooth ones."""
        moves = np.zeros(self._sides.columns)
        moves[: self._rows.count] = self._rows.forward(changes, marks_patterns)
        if self._smooth:
            moves[len(self._roles.table.kinds) :] = self._smooth.forward(changes, marks_patterns)
        return moves

    def _data_change(self, moves: Vector) -> tuple[Vector, Vector]:
        """The change of r, and the shift."""
        shift = times(self._shifts, moves)
        return self._matrix.apply(shift) - times(self._sides, moves), shift

    def _outputs(self) -> list[tuple[cp.Variable, Csr]]:
        """Each variable's entries, in terms of the columns followed by w."""
        reader = self._reader
        outputs = [(v, reader.columns.variable(v)) for v in self._variables]
        if isinstance(reader, GameReader):
            known, multipliers = {v.id for v in reader.variables}, self._multipliers(reader)
            for owner, rows in reader.stated_rows().items():
                duals = reader.constraints[owner].dual_variables
                if any(isinstance(dual, Multiplier) and dual.id not in known for dual in duals):
                    parts = _dual_entries(reader.constraints[owner], csr.take(multipliers, rows))
                    outputs += [
                        own for own in zip(duals, parts, strict=True) if own[0].id not in known
                    ]
        return outputs

    def _multipliers(self, reader: GameReader) -> Csr:
        """That of each row of the game, in terms of the columns followed by w."""
        (count, size), roles = self._to_columns.shape, self._roles
        rows, columns = reader.conditions.multipliers, reader.conditions.columns
        places, factors = (
            np.full(len(roles.table.kinds) + 1, -1),
            np.ones(len(roles.table.kinds) + 1),
        )
        places[roles.pairs], factors[roles.pairs] = (
            count + np.arange(len(roles.pairs)),
            roles.factors,
        )
        picks = np.where(places[rows] >= 0, places[rows], columns)
        return csr.partial_selection(
            picks >= 0, picks[picks >= 0], count + size, 1 / factors[rows][picks >= 0]
        )

    def _refuse_frozen_parameters(self) -> None:
        """CVXPY's reduction to cones reads exponents and the matrices of forms as numbers."""
        for owner in self._reader.convex:
            waiting = list(self._reader.constraints[owner].args)
            while waiting:
                if (atom := waiting.pop()).is_affine():
                    continue
                waiting += atom.args
                frozen = atom.args[1] if isinstance(atom, QuadForm) else getattr(atom, "p", None)
                if isinstance(frozen, cp.Expression) and frozen.parameters():
                    self._reader.refuse(
                        owner,
                        f"There is no derivative in {quote(frozen)}, which decides the cones of "
                        f"{quote(atom)}. Write a quadratic form as cp.sum_squares(L @ x).",
                    )

    def _is_at_a_fold(self, smooth: SmoothRows, dw: Vector, changes: Vector) -> bool:
        """Beside a multiple root the Jacobian looks regular, but hangs on the last digits."""
        bends = smooth.bend(times(self._to_columns, self._linear.likely_error()), changes)
        dr = times(self._sides, np.append(np.zeros(len(self._roles.table.kinds)), bends))
        return bool((np.abs(self._linear.forward(dr)) > _UNCERTAIN * self._linear.sizes(dw)).any())

    def _box_opens(self, graph: Graph, trial: Changes) -> bool:
        """Whether two bounds that are equal, and were read as an equation, can part."""
        for box in self._reader.constraints:
            if isinstance(box, BoxComplements):
                bounds = [graph.node(bound) for bound in box.args[2:]]
                tangents = Sweeps(bounds).forward(trial)
                lower, upper = (flat(tangents.get(bound, 0.0)) for bound in bounds)
                if ((flat(bounds[0].value) == flat(bounds[1].value)) & (lower != upper)).any():
                    return True
        return False


def _with_rows(sides: Csr, place: int, count: int) -> Csr:
    """Insert so many rows at this place, each of which picks a new column."""
    rows, new = np.arange(sides.shape[0]), np.arange(count)
    stacked = csr.stack([sides, csr.selection(sides.columns + new, sides.columns + count)])
    return csr.take(stacked, np.insert(rows, place, len(rows) + new))


def _dual_entries(constraint: cp.Constraint, rows: Csr) -> list[Csr]:
    """Those of each of its dual variables, from the multipliers of its rows."""
    places = np.arange(rows.shape[0])
    if isinstance(constraint, cp.SOC) and (slack := as_slack(constraint)):
        return [csr.take(rows, own) for own in np.split(slack.order.argsort(), [slack.heads.size])]
    if isinstance(constraint, PSD):
        stored = places.reshape((*constraint.shape[:-2], -1)) * 1.0
        factors = flat(unpack(np.ones(stored.shape)))
        return [csr.take(rows, np.rint(flat(unpack(stored)) / factors).astype(int), factors)]
    return [rows]
