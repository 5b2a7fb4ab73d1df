"""What the attributes of a variable say: as constraints, and as a box."""

import cvxpy as cp
import numpy as np

from ..expressions.linear_atoms import rearranges
from .slacks import shaped

Box = tuple[cp.Expression, cp.Expression]


def attribute_constraints(variable: cp.Variable) -> list[cp.Constraint]:
    has, (lowers, uppers) = variable.attributes, _bounds(variable)
    constraints = [variable >= b for b in lowers] + [variable <= b for b in uppers]
    if has["PSD"] or has["NSD"]:
        constraints.append(variable >> 0 if has["PSD"] else variable << 0)
    return constraints


def own_box(expr: cp.Expression) -> Box | None:
    """The bounds of a variable, or of a slice or stack of variables. None if it declares none."""
    return _box(expr) if any(any(_bounds(v)) for v in expr.variables()) else None


def _box(expr: cp.Expression) -> Box | None:
    if isinstance(expr, cp.Variable):
        lowers, uppers = _bounds(expr)
        lower = cp.maximum(*lowers) if lowers[1:] else [*lowers, cp.Constant(-np.inf)][0]
        upper = cp.minimum(*uppers) if uppers[1:] else [*uppers, cp.Constant(np.inf)][0]
        return _for_each_entry(lower, expr), _for_each_entry(upper, expr)
    if not rearranges(expr):
        return None
    boxes = [box for arg in expr.args if (box := _box(arg))]
    if len(boxes) < len(expr.args):
        return None
    return expr.copy([box[0] for box in boxes]), expr.copy([box[1] for box in boxes])


def _for_each_entry(bound: cp.Expression, variable: cp.Variable) -> cp.Expression:
    """An entry outside the variable's pattern is fixed at zero."""
    bound, has = shaped(bound, variable.shape), variable.attributes
    if not (has["diag"] or has["sparsity"]):
        return bound
    is_free = np.zeros(variable.shape, bool)
    is_free[np.diag_indices(len(is_free)) if has["diag"] else variable.sparse_idx] = True
    picks = np.where(is_free.ravel("F"), np.arange(bound.size), bound.size)
    return shaped(cp.hstack([cp.vec(bound, order="F"), np.zeros(1)])[picks], variable.shape)


def _bounds(variable: cp.Variable) -> tuple[list[cp.Expression], list[cp.Expression]]:
    """Its lower bounds and its upper bounds. A sign is one, and may come with `bounds`."""
    has = variable.attributes
    lowers = [cp.Constant(0.0)] if has["nonneg"] or has["pos"] else []
    uppers = [cp.Constant(0.0)] if has["nonpos"] or has["neg"] else []
    if has["bounds"] is not None:
        lower, upper = variable.bounds
        lowers.append(cp.Expression.cast_to_const(-np.inf if lower is None else lower))
        uppers.append(cp.Expression.cast_to_const(np.inf if upper is None else upper))
    return lowers, uppers
