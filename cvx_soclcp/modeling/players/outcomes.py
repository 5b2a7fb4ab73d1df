"""What a point of the conditions says about the players' own problems."""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.constraints import PSD

from ...cones.semidefinite.storage import unpack
from ...linalg.products import times
from ...support.compiled import Indices, Vector
from ..expressions.values import ValueSource, apply_atom, value_of
from .reading import GameReader


def dual_values(
    reader: GameReader, columns: Vector, pairs: Indices, sides: Vector
) -> list[tuple[cp.Constraint, Vector]]:
    """Each inner constraint with its multipliers, as its `save_dual_value` takes them.

    The solver has the values `sides` for the table's rows `pairs`, exactly in their cones.
    """
    conditions = reader.conditions
    rows = times(conditions.table.rows, columns)
    is_stated = pairs < len(rows)  # The others are factors of inner products.
    rows[pairs[is_stated]] = sides[is_stated]
    values = np.where(
        conditions.multipliers >= 0,
        np.append(rows, 0.0)[conditions.multipliers],
        np.append(columns, 0.0)[conditions.columns],
    )
    found = []
    for owner, own in reader.stated_rows().items():
        constraint = reader.constraints[owner]
        if isinstance(constraint, PSD):
            matrices = unpack(values[own].reshape((*constraint.shape[:-2], -1)))
            found.append((constraint, matrices))
            continue
        shape = (-1,) if isinstance(constraint, cp.SOC) else reader.dual_shape(owner)
        found.append((constraint, values[own].reshape(shape, order="F")[()]))
    return found


@np.errstate(all="ignore")
def objective_values(reader: GameReader, of_variable: ValueSource) -> list[float]:
    """What the players share is evaluated once."""
    known: dict[int, Any] = {}

    def value(expr: cp.Expression) -> Any:
        if id(expr) not in known:
            if expr.args and expr.size and not expr.is_constant():
                known[id(expr)] = _in_domain(expr, [value(arg) for arg in expr.args])
            else:
                known[id(expr)] = value_of(expr, of_variable)
        return known[id(expr)]

    return [float(value(player.problem.objective.expr).item()) for player in reader.players]


def _in_domain(atom: cp.Expression, args: list[Any]) -> Any:
    """Rounding can leave the argument of a root or a mean just below zero."""
    value = apply_atom(atom, args)
    if isinstance(atom, AffAtom) or not np.isnan(value).any():
        return value
    return apply_atom(atom, [np.maximum(arg, 0.0) for arg in args])
