"""The constraints that this package adds to CVXPY."""

from typing import Any

import cvxpy as cp
import numpy as np

from ..compiled import Indices, Vector
from ..cones.lorentz import minimum
from ..errors import InputError
from ..inputs import as_floats, as_sizes
from ..problem import block_heads
from .quoting import quote
from .slacks import Slack, as_slack
from .values import flat, leaf_value, value_of


class _Complementarity(cp.Constraint):
    """Not convex, so that CVXPY's own solve refuses it."""

    def is_dcp(self, dpp: bool = False) -> bool:
        return False

    is_dgp = is_dqcp = is_dnlp = is_dcp

    def __repr__(self) -> str:
        return self.name()

    @property
    def residual(self) -> float | None:
        """The norm of the natural residual, or None while a value is missing."""
        if any(leaf_value(leaf) is None for leaf in self.variables() + self.parameters()):
            return None
        return float(np.linalg.norm(self.natural_residual(*map(flat, map(value_of, self.args)))))

    def natural_residual(self, *values: Vector) -> Vector:
        raise NotImplementedError


class Complements(_Complementarity):
    """x, y ∈ K and <x, y> = 0. Further arguments are factors on norms, none of them negative."""

    def __init__(
        self, args: list[cp.Expression], sizes: Indices, sides: tuple[Any, Any] | None = None
    ) -> None:
        super().__init__(args)
        self.sizes, self._sides = sizes, sides

    def name(self) -> str:
        if self._sides is not None:
            a, b = (", ".join(map(str, side)) for side in self._sides)
            return f"({a}) ⊥ ({b})"
        cones = np.array2string(self.sizes, separator=", ", threshold=8)
        return f"{self.args[0]} ⊥ {self.args[1]} in cones {cones}"

    def natural_residual(self, *values: Vector) -> Vector:
        return minimum(values[0], values[1], block_heads(self.sizes))

    def copy(self, args: Any = None, id_objects: Any = None) -> "Complements":
        return Complements(self.args if args is None else args, self.sizes)


class BoxComplements(_Complementarity):
    """lower ≤ x ≤ upper ⊥ F, with the arguments x, F, lower and upper."""

    def name(self) -> str:
        x, F, lower, upper = self.args
        return f"({lower} <= {x} <= {upper}) ⊥ {F}"

    def natural_residual(self, *values: Vector) -> Vector:
        x, F, lower, upper = values
        return np.maximum(np.minimum(F, x - lower), x - upper)

    def copy(self, args: Any = None, id_objects: Any = None) -> "BoxComplements":
        return BoxComplements(self.args if args is None else args)


def complements(a: Any, b: Any, cones: Any = None) -> cp.Constraint:
    """One constraint: both sides lie in their cones, and they are orthogonal.

    Pass two cone constraints (or two lists of them), as in `complements(x >= 0, A @ x + q >= 0)`,
    or two affine vectors and the block sizes, as in `complements(x, y, cones=[3, 3, 1])`.
    """
    if cones is not None:
        sizes = as_sizes(cones, "cones")
        x, y = _as_expression(a, "complements(x, y, cones)"), _as_expression(b, "complements")
        _check_shapes(x, y)
        return Complements([_as_blocks(x, sizes), _as_blocks(y, sizes)], sizes)
    sides = _as_constraints(a), _as_constraints(b)
    first, second = ([_cone_slack(constraint) for constraint in side] for side in sides)
    sizes, other_sizes = (np.concatenate([s.sizes for s in side]) for side in (first, second))
    if not np.array_equal(sizes, other_sizes):
        raise InputError(
            f"The two sides of complements must have the same cones, but {quote(sides[0][0])} has "
            f"the block sizes {sizes} and {quote(sides[1][0])} has {other_sizes}."
        )
    if len(first) == len(second) == 1:
        _check_shapes(first[0].heads, second[0].heads)
    openings = [slack.opening for slack in first + second if slack.opening is not None]
    return Complements([_stacked(first), _stacked(second), *openings], sizes, sides)


def box_complements(x: Any, F: Any, lower: Any = None, upper: Any = None) -> cp.Constraint:
    """lower ≤ x ≤ upper ⊥ F: F ≥ 0 where x = lower, F ≤ 0 where x = upper, F = 0 in between.

    A bound is a number, an array or an expression without variables. It may be infinite or None.
    """
    x, F = _as_expression(x, "box_complements"), _as_expression(F, "box_complements")
    _check_shapes(x, F)
    bounds = []
    for bound, default in ((lower, -np.inf), (upper, np.inf)):
        if isinstance(bound, list | tuple):
            bound = [default if entry is None else entry for entry in bound]
        bound = _as_expression(default if bound is None else bound, "box_complements")
        if bound.variables():
            raise InputError(
                f"The bound {quote(bound)} of box_complements holds a variable. "
                "For a bound that moves, use complements with a multiplier of your own."
            )
        if bound.size != 1:
            _check_shapes(x, bound)
        bounds.append(bound)
    return BoxComplements([x, F, *bounds])


def in_cone(expr: Any, cones: Any) -> list[cp.Constraint]:
    """Ordinary CVXPY constraints that put `expr` in a product of Lorentz cones of these sizes."""
    sizes = as_sizes(cones, "cones")
    vector = _as_vector(_as_blocks(_as_expression(expr, "in_cone"), sizes))
    starts, constraints = block_heads(sizes)[:-1], []
    for size in dict.fromkeys(sizes.tolist()):
        heads = starts[sizes == size]
        if size == 1:
            constraints.append((vector if len(heads) == vector.size else vector[heads]) >= 0)
        else:
            constraints.append(cp.SOC(vector[heads], vector[heads + np.arange(1, size)[:, None]]))
    return constraints


def _as_constraints(side: Any) -> list[cp.Constraint]:
    constraints = list(side) if isinstance(side, list | tuple) else [side]
    if not constraints or not all(isinstance(item, cp.Constraint) for item in constraints):
        raise InputError(
            "complements takes two cone constraints, as in complements(x >= 0, y >= 0), "
            "or two vectors and their block sizes, as in complements(x, y, cones=[3, 1])."
        )
    return constraints


def _cone_slack(constraint: cp.Constraint) -> Slack:
    slack = as_slack(constraint)
    if slack is None or not all(part is None or part.is_affine() for part in slack[:2]):
        raise InputError(
            f"{quote(constraint)} is not a cone constraint that complements takes. Each side must "
            "be an affine inequality, cp.SOC, or cp.norm(v) <= t with affine v and t."
        )
    return slack


def _stacked(slacks: list[Slack]) -> cp.Expression:
    vectors = [
        s.heads
        if s.tails is None
        else cp.hstack([_as_vector(s.heads), _as_vector(s.tails)])[s.order]
        for s in slacks
    ]
    return vectors[0] if len(vectors) == 1 else cp.hstack([_as_vector(v) for v in vectors])


def _as_vector(expr: cp.Expression) -> cp.Expression:
    return expr if expr.ndim == 1 else cp.vec(expr, order="F")


def _as_expression(value: Any, function: str) -> cp.Expression:
    items = value if isinstance(value, list | tuple) else [value]
    if any(isinstance(item, cp.Constraint) for item in items):
        raise InputError(f"{function} takes expressions here, not constraints.")
    if not any(isinstance(item, cp.Expression) for item in items):
        array = as_floats(value, f"An argument of {function}")
        if np.isnan(array).any():
            raise InputError(f"An argument of {function} holds NaN.")
        return cp.Constant(array)
    expr = value if isinstance(value, cp.Expression) else cp.hstack(value)
    if not expr.is_affine():
        raise InputError(f"{function} takes affine expressions, and {quote(expr)} is not one.")
    return expr


def _check_shapes(x: cp.Expression, y: cp.Expression) -> None:
    if [d for d in x.shape if d != 1] != [d for d in y.shape if d != 1]:
        raise InputError(
            f"{quote(x)} and {quote(y)} must have the same shape, but have {x.shape} and {y.shape}."
        )


def _as_blocks(expr: cp.Expression, sizes: Indices) -> cp.Expression:
    if sizes.sum() != expr.size:
        raise InputError(
            f"The block sizes in cones add up to {sizes.sum()}, "
            f"but {quote(expr)} has {expr.size} entries."
        )
    is_vector = expr.size == max(expr.shape, default=1)
    if not (is_vector or (sizes == 1).all() or (sizes == expr.shape[0]).all()):
        raise InputError(
            f"{quote(expr)} is a matrix whose columns are not the blocks. "
            'Say in which order its entries run, with cp.vec(expr, order="C") or order="F".'
        )
    return expr
