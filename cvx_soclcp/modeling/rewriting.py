"""Rewrite a constraint: a box as rays, squares as products, convex atoms as cones."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.quad_form import QuadForm
from cvxpy.constraints import Equality, Inequality, NonNeg, Zero
from cvxpy.expressions.leaf import Leaf
from cvxpy.reductions import Dcp2Cone

from ..compiled import Vector
from ..errors import InputError
from .constraints import BoxComplements, Complements
from .values import at_zero, flat, value_of

# These carry variables and constraints of their own, so their values cannot be checked.
_HIDING = ("indicator", "PartialProblem", "perspective", "SuppFuncAtom")


class Rewriting(NamedTuple):
    """`is_current` says whether it still fits the values of the parameters."""

    constraints: list[cp.Constraint]
    is_current: Callable[[], bool]


def attribute_constraints(variable: cp.Variable) -> list[cp.Constraint]:
    has, constraints = variable.attributes, []
    if has["nonneg"] or has["pos"]:
        constraints.append(variable >= 0)
    if has["nonpos"] or has["neg"]:
        constraints.append(variable <= 0)
    if has["bounds"] is not None:
        lower, upper = (-np.inf if b is None else b for b in variable.bounds)
        constraints += [variable >= lower, variable <= upper]
    if has["PSD"] or has["NSD"]:
        constraints.append(variable >> 0 if has["PSD"] else variable << 0)
    return constraints


def rewrite_box(box: BoxComplements) -> Rewriting:
    x, F, lower, upper = (cp.vec(arg, order="F") for arg in box.args)
    lower, upper = (cp.promote(b, x.shape) if b.size < x.size else b for b in (lower, upper))

    def cases() -> Vector:
        low, high = flat(value_of(lower)), flat(value_of(upper))
        if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
            raise InputError("Its bounds must be numbers with lower <= upper, and room for x.")
        return np.where(low == high, 4, np.isfinite(low) + 2 * np.isfinite(high))

    def orthogonal(a: cp.Expression, b: cp.Expression) -> Complements:
        return Complements([a, b], np.ones(a.size, np.int64))

    case, constraints = cases(), []
    free, above, below, between, fixed = (np.flatnonzero(case == k) for k in range(5))
    if len(free):
        constraints.append(F[free] == 0)
    if len(above):
        constraints.append(orthogonal((x - lower)[above], F[above]))
    if len(below):
        constraints.append(orthogonal((upper - x)[below], -F[below]))
    if len(between):
        multiplier = cp.Variable(len(between))
        constraints.append(orthogonal((x - lower)[between], F[between] + multiplier))
        constraints.append(orthogonal(multiplier, (upper - x)[between]))
    if len(fixed):
        constraints.append((x - lower)[fixed] == 0)
    return Rewriting(constraints, lambda: np.array_equal(cases(), case))


def rewrite_squares(constraint: cp.Constraint) -> Rewriting | None:
    """Squares as products, if the constraint may be a complementarity that is multiplied out.

    quad_form(x, A) + q @ x <= 0 can be convex, but as a cone constraint it has no interior.
    """
    if not isinstance(constraint, Equality | Zero | Inequality | NonNeg):
        return None
    if not (_is_quadratic(constraint.expr) and any(map(_is_square, _atoms(constraint)))):
        return None
    if constraint.is_dcp():
        has_form = any(isinstance(atom, QuadForm) for atom in _atoms(constraint))
        if not has_form or at_zero(constraint.expr).any():
            return None
    products = [_with_squares(arg, _as_product) for arg in constraint.args]
    return Rewriting([constraint.copy(products)], lambda: True)


def rewrite_convex(constraint: cp.Constraint) -> Rewriting:
    """CVXPY's own reduction to cones, after giving each square its natural unit."""
    if not constraint.is_dcp():
        raise InputError(
            "It is neither convex by CVXPY's rules (DCP) nor a sum of inner products of affine "
            "vectors. Write a cone as cp.norm(v) <= t, and a complementarity as x @ y == 0, also "
            "for cp.minimum(x, y) == 0. Declare a parameter that multiplies a convex term with "
            "nonneg=True."
        )
    for atom in _atoms(constraint):
        if (name := type(atom).__name__) in _HIDING:
            raise InputError(f"CVXPY's {name} is not supported. Write out the model that it hides.")
    unit = _unit_of_squares(constraint)
    rescale = partial(_in_units, unit=unit)
    in_units = constraint.copy([_with_squares(arg, rescale) for arg in constraint.args])
    with warnings.catch_warnings():  # About the size of expressions that the user never wrote.
        warnings.simplefilter("ignore")
        reduced = Dcp2Cone().apply(cp.Problem(cp.Minimize(0), [in_units]))[0]
    # CVXPY reads some parameters, such as exponents, during the reduction.
    kept = {p.id for p in reduced.parameters()}
    frozen = [p for p in constraint.parameters() if p.id not in kept]
    frozen += [atom.args[1] for atom in _atoms(constraint) if isinstance(atom, QuadForm)]
    values = [(expr, flat(value_of(expr))) for expr in frozen if expr.parameters()]
    has_parameters = bool(constraint.parameters())

    def is_current() -> bool:
        same = all(np.array_equal(flat(value_of(expr)), old) for expr, old in values)
        return same and not (has_parameters and not 0.1 < _unit_of_squares(constraint) / unit < 10)

    known = {variable.id for variable in constraint.variables()}
    added = [variable for variable in reduced.variables() if variable.id not in known]
    attributes = [c for variable in added for c in attribute_constraints(variable)]
    return Rewriting(reduced.constraints + attributes, is_current)


def _atoms(item: Any) -> list[cp.Expression]:
    args = [] if type(item).__name__ in _HIDING else item.args
    return [item, *(atom for arg in args for atom in _atoms(arg))]


def _is_square(atom: Any) -> bool:
    if type(atom).__name__.lower() in ("power", "powerapprox"):
        return isinstance(atom.p, cp.Constant) and atom.p.value == 2 and not atom.is_constant()
    is_sum = isinstance(atom, QuadForm | cp.quad_over_lin)
    return is_sum and atom.args[1].is_constant() and not atom.is_constant()


def _unit_of_squares(constraint: cp.Constraint) -> float:
    """The size of the constraint's terms where its variables are zero.

    CVXPY bounds a square t through the cone (1 + t, 1 − t, …), which loses a t far from 1.
    """
    squares = [atom for atom in _atoms(constraint) if _is_square(atom)]
    if not squares:
        return 1.0
    sizes = np.abs(np.concatenate([at_zero(expr) for expr in squares + constraint.args]))
    return float(sizes[np.isfinite(sizes)].max(initial=0)) or 1.0


def _is_quadratic(expr: cp.Expression) -> bool:
    """Whether its only nonlinear atoms are squares of affine expressions, and products."""
    if isinstance(expr, Leaf) or expr.is_constant():
        return True
    if _is_square(expr):
        return expr.args[0].is_affine()
    return isinstance(expr, AffAtom) and all(map(_is_quadratic, expr.args))


def _with_squares(expr: cp.Expression, change: Callable[[Any], cp.Expression]) -> cp.Expression:
    if isinstance(expr, Leaf) or expr.is_constant():
        return expr
    expr = expr.copy([_with_squares(arg, change) for arg in expr.args])
    return change(expr) if _is_square(expr) else expr


def _in_units(square: cp.Expression, unit: float) -> cp.Expression:
    args = square.args
    weight = np.abs(flat(value_of(args[1]))).max() if isinstance(square, QuadForm) else 1.0
    size = unit / (weight or 1.0)  # CVXPY takes the largest entry out of a quadratic form.
    return size * square.copy([args[0] / np.sqrt(size), *args[1:]])


def _as_product(square: cp.Expression) -> cp.Expression:
    x = square.args[0]
    if isinstance(square, QuadForm):
        x = cp.vec(x, order="F")
        product = cp.sum(cp.multiply(x, square.args[1] @ x))
    elif isinstance(square, cp.quad_over_lin):
        product = cp.sum(cp.multiply(x, x), axis=getattr(square, "axis", None)) / square.args[1]
    else:
        product = cp.multiply(x, x)
    return cp.reshape(product, square.shape, order="F")
