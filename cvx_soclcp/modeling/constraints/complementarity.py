"""The constraints that this package adds to CVXPY."""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import PSD, Equality, Zero

from ...cones.blocks import block_heads
from ...cones.lorentz.algebra import minimum
from ...cones.semidefinite import SemidefiniteCones
from ...cones.semidefinite.storage import symmetric_parts
from ...data.infinity import HUGE
from ...support.compiled import Indices, Vector
from ...support.errors import InputError
from ...support.inputs import as_floats, as_sizes
from ...support.text import printable
from ..expressions.quoting import quote
from ..expressions.smooth_maps import kink_of
from ..expressions.values import flat, leaf_value, value_of
from .attributes import own_box
from .slacks import Slack, as_slack

_USAGE = (
    "complements takes two cone constraints, as in complements(x >= 0, y >= 0); a variable with "
    "bounds, nonneg or nonpos and a map, as in complements(x, F); an equation and a free variable, "
    "as in complements(F == 0, u); or two vectors and their block sizes, as in "
    "complements(x, y, cones=[3, 1])."
)


class _Complementarity(cp.Constraint):
    """Not convex, so that CVXPY's own solve refuses it."""

    _sides: tuple[Any, Any] | None = None  # The arguments of `complements`, as they were written.

    def is_dcp(self, dpp: bool = False) -> bool:
        return False

    is_dgp = is_dqcp = is_dnlp = is_dcp

    def name(self) -> str:
        if self._sides is None:
            return printable(self._formula())
        a, b = (", ".join(map(str, side)) for side in self._sides)
        return printable(f"({a}) ⊥ ({b})")

    def __repr__(self) -> str:
        return self.name()

    def _formula(self) -> str:
        raise NotImplementedError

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

    def __init__(self, args: list[cp.Expression], sizes: Indices) -> None:
        super().__init__(args)
        self.sizes = sizes

    def _formula(self) -> str:
        cones = np.array2string(self.sizes, separator=", ", threshold=8)
        return f"{self.args[0]} ⊥ {self.args[1]} in cones {cones}"

    def natural_residual(self, *values: Vector) -> Vector:
        return minimum(values[0], values[1], block_heads(self.sizes))

    def copy(self, args: Any = None, id_objects: Any = None) -> "Complements":
        return Complements(self.args if args is None else args, self.sizes)


class MatrixComplements(_Complementarity):
    """The symmetric parts of two matrices, or of two stacks, are semidefinite and orthogonal."""

    def _formula(self) -> str:
        return f"({self.args[0]} >> 0) ⊥ ({self.args[1]} >> 0)"

    def natural_residual(self, *values: Vector) -> Vector:
        shape = self.args[0].shape
        x, y = (symmetric_parts(value.reshape(shape, order="F")).ravel() for value in values)
        return SemidefiniteCones(shape[-1], self.args[0].size // shape[-1] ** 2).minimum(x, y)

    def copy(self, args: Any = None, id_objects: Any = None) -> "MatrixComplements":
        return MatrixComplements(self.args if args is None else args)


class BoxComplements(_Complementarity):
    """lower ≤ x ≤ upper ⊥ F, with the arguments x, F, lower and upper."""

    def _formula(self) -> str:
        x, F, lower, upper = self.args
        return f"({lower} <= {x} <= {upper}) ⊥ {F}"

    def natural_residual(self, *values: Vector) -> Vector:
        x, F, lower, upper = values
        return np.maximum(np.minimum(F, x - lower), x - upper)

    def copy(self, args: Any = None, id_objects: Any = None) -> "BoxComplements":
        return BoxComplements(self.args if args is None else args)


class JointComplements(_Complementarity):
    """Pairs of several kinds as one constraint. Its arguments are those of its parts."""

    def __init__(self, parts: list[_Complementarity]) -> None:
        super().__init__([arg for part in parts for arg in part.args])
        self.parts = parts

    def _formula(self) -> str:
        return ", ".join(part.name() for part in self.parts)

    def natural_residual(self, *values: Vector) -> Vector:
        return np.concatenate([part.natural_residual(*own) for part, own in self._by_part(values)])

    def copy(self, args: Any = None, id_objects: Any = None) -> "JointComplements":
        shares = self._by_part(self.args if args is None else args)
        return JointComplements([part.copy(own) for part, own in shares])

    def _by_part(self, items: Any) -> list[tuple[_Complementarity, list[Any]]]:
        rest = iter(items)
        return [(part, [next(rest) for _ in part.args]) for part in self.parts]


def orthogonal_rays(a: cp.Expression, b: cp.Expression) -> Complements:
    return Complements([a, b], np.ones(a.size, np.int64))


def complements(a: Any, b: Any, cones: Any = None) -> cp.Constraint:
    """One constraint: both sides lie in their cones, and they are orthogonal.

    The sides, in either order, are one of these pairs, or two lists of such pairs:

    - two cone constraints, as in `complements(x >= 0, A @ x + q >= 0)` or
      `complements(X >> 0, Y >> 0)`;
    - a variable with `bounds`, `nonneg` or `nonpos` and a map, as in `complements(x, A @ x + q)`,
      which is `box_complements` over the variable's own box;
    - an equation and a free variable, as in `complements(B @ x == d, u)`.

    Or pass two vectors and the block sizes, as in `complements(x, y, cones=[3, 3, 1])`.

    Parameters
    ----------
    a, b : Constraint or Expression, or lists of them
        The two sides. Of two variables with bounds, `a` has the box.
    cones : sequence of int, optional
        The sizes of the Lorentz cones in which the vectors `a` and `b` lie. Size 1 is a ray.

    Returns
    -------
    Constraint
        For a problem that is solved with `method="soclcp"` or another of this package's methods.

    Raises
    ------
    InputError
        If the sides are none of these pairs, or differ in their shapes or their cones.
    """
    if cones is not None:
        sizes = as_sizes(cones, "cones")
        x, y = _as_expression(a, "complements(x, y, cones)"), _as_expression(b, "complements")
        _check_shapes(x, y)
        return Complements([_as_blocks(x, sizes), _as_blocks(y, sizes)], sizes)
    left, right = (list(side) if isinstance(side, list | tuple) else [side] for side in (a, b))
    are_constraints = [isinstance(item, cp.Constraint) for item in left + right]
    if not (left and right):
        raise InputError(_USAGE)
    if any(isinstance(item, PSD) for item in left + right):
        return _with_matrices(left, right)
    if all(are_constraints):
        return _cone_pair(left, right)
    if len(left) == len(right):
        parts = [_pair(*pair) for pair in zip(left, right, strict=True)]
        return parts[0] if len(parts) == 1 else JointComplements(parts)
    if any(are_constraints):
        raise InputError(
            "Lists that hold variables or maps are paired item by item in complements, "
            f"but these have {len(left)} and {len(right)} items."
        )
    return _pair(a, b)


def box_complements(x: Any, F: Any, lower: Any = None, upper: Any = None) -> cp.Constraint:
    """lower ≤ x ≤ upper ⊥ F: F ≥ 0 where x = lower, F ≤ 0 where x = upper, F = 0 in between.

    Parameters
    ----------
    x, F : Expression
        Affine or smooth, and of one shape. Bounds that a variable declares do not enter the box.
    lower, upper : float, array_like or Expression, optional
        One bound for all entries or one for each, without variables. None or inf is no bound.

    Returns
    -------
    Constraint
        For a problem that is solved with `method="soclcp"` or another of this package's methods.

    Raises
    ------
    InputError
        If the shapes differ, an argument is not smooth, or a bound holds a variable.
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
    """Ordinary CVXPY constraints that put `expr` in a product of Lorentz cones of these sizes.

    Parameters
    ----------
    expr : Expression
        An affine vector, or a matrix whose columns are the blocks. Each block has its head first.
    cones : sequence of int
        The block sizes, which add up to the size of `expr`. Size 1 is a ray.

    Returns
    -------
    list of Constraint
        One for each distinct size. Any solver of CVXPY's that knows these cones takes them.
    """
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


def _with_matrices(left: list[Any], right: list[Any]) -> _Complementarity:
    """The semidefinite constraints pair up in their order, and so do the other items."""
    first, second = ([c for c in side if isinstance(c, PSD)] for side in (left, right))
    if len(first) != len(second):
        raise InputError(
            "A semidefinite constraint pairs with another, as in complements(X >> 0, Y >> 0), but "
            f"the two sides have {len(first)} and {len(second)} of them."
        )
    parts: list[_Complementarity] = []
    for a, b in zip(first, second, strict=True):
        X, Y = (_as_expression(side.args[0], "complements") for side in (a, b))
        if X.shape != Y.shape:
            raise InputError(
                f"{quote(a)} and {quote(b)} must have the same shape, but have {X.shape} and "
                f"{Y.shape}."
            )
        parts.append(MatrixComplements([X, Y]))
        parts[-1]._sides = [a], [b]
    others = [[item for item in side if not isinstance(item, PSD)] for side in (left, right)]
    if any(map(len, others)):
        rest = complements(*others)
        parts += rest.parts if isinstance(rest, JointComplements) else [rest]
    return parts[0] if len(parts) == 1 else JointComplements(parts)


def _pair(a: Any, b: Any) -> _Complementarity:
    constraints = [side for side in (a, b) if isinstance(side, cp.Constraint)]
    if len(constraints) == 2:
        return _cone_pair([a], [b])
    if constraints:
        pair = _equation_pair(constraints[0], b if constraints[0] is a else a)
    else:
        pair = _box_pair(_as_expression(a, "complements"), _as_expression(b, "complements"))
    pair._sides = [a], [b]
    return pair


def _cone_pair(left: list[cp.Constraint], right: list[cp.Constraint]) -> Complements:
    first, second = ([_cone_slack(constraint) for constraint in side] for side in (left, right))
    sizes, other_sizes = (np.concatenate([s.sizes for s in side]) for side in (first, second))
    if not np.array_equal(sizes, other_sizes):
        raise InputError(
            f"The two sides of complements must have the same cones, but {quote(left[0])} has "
            f"the block sizes {sizes} and {quote(right[0])} has {other_sizes}."
        )
    if len(first) == len(second) == 1:
        _check_shapes(first[0].heads, second[0].heads)
    openings = [slack.opening for slack in first + second if slack.opening is not None]
    pair = Complements([_stacked(first), _stacked(second), *openings], sizes)
    pair._sides = left, right
    return pair


def _box_pair(a: cp.Expression, b: cp.Expression) -> _Complementarity:
    """A variable without bounds is refused: read as F = 0, forgotten cones would go unnoticed."""
    for x, F in ((a, b), (b, a)):
        if box := own_box(x):
            return box_complements(x, F, *box)
    raise InputError(f"Neither {quote(a)} nor {quote(b)} is a variable with bounds. {_USAGE}")


def _equation_pair(equation: cp.Constraint, free: Any) -> _Complementarity:
    if not isinstance(equation, Equality | Zero):
        raise InputError(f"{quote(equation)} needs a cone constraint on the other side. {_USAGE}")
    free = _as_expression(free, "complements")
    if free.is_constant() or any(map(_is_finite, own_box(free) or ())):
        raise InputError(
            f"The equation {quote(equation)} pairs with a free variable, and {quote(free)} is not "
            "one. To pair a map F with the bounds of a variable x, write complements(x, F)."
        )
    return box_complements(free, equation.expr)


def _is_finite(bound: cp.Expression) -> bool:
    """Whether it restricts some entry, or may come to."""
    return bool(bound.parameters() or (np.abs(flat(value_of(bound))) < HUGE).any())


def _cone_slack(constraint: cp.Constraint) -> Slack:
    slack = as_slack(constraint)
    parts = [part for part in (slack or ())[:2] if part is not None and not part.is_affine()]
    kinks = [kink for part in parts if (kink := kink_of(part)) is not None]
    if kinks:
        raise InputError(
            f"{quote(constraint)} is not a cone constraint that complements takes, because "
            f"{quote(kinks[0])} is not smooth. For an abs, a minimum or a maximum, use a variable "
            "t with an equation such as t == cp.abs(x). For Coulomb's law, use friction.solve."
        )
    if slack is None:
        raise InputError(
            f"{quote(constraint)} is not a cone constraint that complements takes. Each side must "
            "be an inequality, X >> 0, cp.SOC or cp.norm(v) <= t, all affine or smooth. An "
            "equation pairs with a free variable, as in complements(F == 0, u)."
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
    if function == "in_cone" and not expr.is_affine():
        raise InputError(f"in_cone takes affine expressions, and {quote(expr)} is not one.")
    if not expr.is_affine() and (kink := kink_of(expr)) is not None:
        raise InputError(
            f"{function} takes affine or smooth expressions, and {quote(kink)} is not one."
        )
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
