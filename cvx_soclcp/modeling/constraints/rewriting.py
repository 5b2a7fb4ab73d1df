"""Rewrite a constraint: a box or a minimum as rays, squares as products, convex atoms as cones."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.quad_form import QuadForm
from cvxpy.constraints import Equality, Inequality, NonNeg, Zero
from cvxpy.expressions.leaf import Leaf
from cvxpy.reductions import Dcp2Cone

from ...data.infinity import HUGE, without_huge
from ...support.compiled import Indices, Vector
from ...support.errors import InputError
from ..expressions.values import at_zero, flat, value_of
from .advice import on_nonconvex
from .attributes import attribute_constraints
from .complementarity import BoxComplements, orthogonal_rays
from .extrema import extrema_as_rays
from .power_units import Power, ScaledPowers

# These carry variables and constraints of their own, so their values cannot be checked.
_HIDING = ("indicator", "PartialProblem", "perspective", "SuppFuncAtom")


class Rewriting(NamedTuple):
    """`is_current` says whether it still fits the values of the parameters.

    `entries` has, by the `id()` of a new constraint, the entries of the old one that it stands for.
    """

    constraints: list[cp.Constraint]
    entries: dict[int, Indices]
    is_current: Callable[[], bool] = lambda: True
    powers: Sequence[Power] = ()
    meanings: Sequence[tuple[cp.Variable, cp.Expression]] = ()  # Of the variables that it adds.


def rewrite_box(box: BoxComplements) -> Rewriting:
    x, F, lower, upper = (cp.vec(arg, order="F") for arg in box.args)
    lower, upper = (cp.promote(b, x.shape) if b.size < x.size else b for b in (lower, upper))

    def cases() -> Vector:
        low, high = without_huge(flat(value_of(lower)), flat(value_of(upper)))
        if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
            raise InputError("Its bounds must be numbers with lower <= upper, and room for x.")
        return np.where(low == high, 4, np.isfinite(low) + 2 * np.isfinite(high))

    case, meanings = cases(), []
    free, above, below, between, fixed = (np.flatnonzero(case == k) for k in range(5))
    parts: list[tuple[cp.Constraint, Indices]] = []
    if len(free):
        parts.append((F[free] == 0, free))
    if len(above):
        parts.append((orthogonal_rays((x - lower)[above], F[above]), above))
    if len(below):
        parts.append((orthogonal_rays((upper - x)[below], -F[below]), below))
    if len(between):
        multiplier = cp.Variable(len(between))
        meanings.append((multiplier, cp.neg(F[between])))
        parts.append((orthogonal_rays((x - lower)[between], F[between] + multiplier), between))
        parts.append((orthogonal_rays(multiplier, (upper - x)[between]), between))
    if len(fixed):
        parts.append(((x - lower)[fixed] == 0, fixed))
    for slack, bound, sign in ((x - lower, lower, -1), (upper - x, upper, 1)):
        # As a side constraint a huge bound is left out too, but the solution is held against it.
        values = sign * flat(value_of(bound))
        if len(huge := np.flatnonzero((values >= HUGE) & (values < np.inf))):
            parts.append((slack[huge] >= 0, huge))
    constraints, entries = [part for part, _ in parts], {id(part): own for part, own in parts}
    return Rewriting(constraints, entries, lambda: np.array_equal(cases(), case), meanings=meanings)


def rewrite_extrema(constraint: cp.Constraint) -> Rewriting | None:
    if (rays := extrema_as_rays(constraint)) is None:
        return None
    entries = {id(rays.constraints[-1]): np.arange(constraint.size)}
    return Rewriting(rays.constraints, entries, meanings=rays.meanings)


def rewrite_squares(constraint: cp.Constraint) -> Rewriting | None:
    """Squares as products, if the constraint may be a complementarity that is multiplied out.

    quad_form(x, A) + q @ x <= 0 can be convex, but as a cone constraint it has no interior.
    """
    if not isinstance(constraint, Equality | Zero | Inequality | NonNeg):
        return None
    if not (_is_quadratic(constraint.expr) and any(map(is_square, _atoms(constraint)))):
        return None
    if constraint.is_dcp():
        has_form = any(isinstance(atom, QuadForm) for atom in _atoms(constraint))
        if not has_form or at_zero(constraint.expr).any():
            return None
    products = constraint.copy([_with_products(arg) for arg in constraint.args])
    return Rewriting([products], {id(products): np.arange(constraint.size)})


def rewrite_convex(constraint: cp.Constraint) -> Rewriting:
    """CVXPY's own reduction to cones, after giving each power its natural unit."""
    if not constraint.is_dcp():
        raise InputError(on_nonconvex(constraint))
    for atom in _atoms(constraint):
        if (name := type(atom).__name__) in _HIDING:
            raise InputError(f"CVXPY's {name} is not supported. Write out the model that it hides.")
    in_units = ScaledPowers(constraint)
    with warnings.catch_warnings():  # About the size of expressions that the user never wrote.
        warnings.simplefilter("ignore")
        reduced = Dcp2Cone().apply(cp.Problem(cp.Minimize(0), [in_units.constraint]))[0]
    # CVXPY reads some parameters, such as exponents, during the reduction.
    kept = {p.id for p in reduced.parameters()}
    frozen = [p for p in constraint.parameters() if p.id not in kept]
    frozen += [atom.args[1] for atom in _atoms(constraint) if isinstance(atom, QuadForm)]
    values = [(expr, flat(value_of(expr))) for expr in frozen if expr.parameters()]
    has_parameters = bool(constraint.parameters())

    def is_current() -> bool:
        same = all(np.array_equal(flat(value_of(expr)), old) for expr, old in values)
        return same and (not has_parameters or in_units.is_current())

    known = {variable.id for variable in constraint.variables()}
    added = [variable for variable in reduced.variables() if variable.id not in known]
    attributes = [c for variable in added for c in attribute_constraints(variable)]
    # CVXPY puts the constraint itself after those that define its atoms.
    entries = {id(reduced.constraints[-1]): np.arange(constraint.size)}
    return Rewriting(reduced.constraints + attributes, entries, is_current, in_units.powers)


def _atoms(item: Any) -> list[cp.Expression]:
    args = [] if type(item).__name__ in _HIDING else item.args
    return [item, *(atom for arg in args for atom in _atoms(arg))]


def is_square(atom: Any) -> bool:
    if type(atom).__name__.lower() in ("power", "powerapprox"):
        return isinstance(atom.p, cp.Constant) and atom.p.value == 2 and not atom.is_constant()
    is_sum = isinstance(atom, QuadForm | cp.quad_over_lin)
    return is_sum and atom.args[1].is_constant() and not atom.is_constant()


def _is_quadratic(expr: cp.Expression) -> bool:
    """Whether its only nonlinear atoms are squares of affine expressions, and products."""
    if isinstance(expr, Leaf) or expr.is_constant():
        return True
    if is_square(expr):
        return expr.args[0].is_affine()
    return isinstance(expr, AffAtom) and all(map(_is_quadratic, expr.args))


def _with_products(expr: cp.Expression) -> cp.Expression:
    if isinstance(expr, Leaf) or expr.is_constant():
        return expr
    expr = expr.copy([_with_products(arg) for arg in expr.args])
    return _as_product(expr) if is_square(expr) else expr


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
