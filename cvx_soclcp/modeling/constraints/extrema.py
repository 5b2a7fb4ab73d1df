"""An equation with `cp.minimum`, `cp.maximum` or `cp.abs`, as complementarity.

min(a, b) = 0 says that a ≥ 0, b ≥ 0 and ab = 0.
"""

from typing import NamedTuple

import cvxpy as cp
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.constraints import Equality, Zero

from ..expressions.linear_atoms import rearranges
from .complementarity import orthogonal_rays
from .slacks import members_of, shaped

_EXTREMA = cp.minimum, cp.maximum, cp.min, cp.max, cp.abs


class _Extremum(NamedTuple):
    """The minimum of the pieces if `sign` is 1, and their maximum if it is −1."""

    sign: int
    pieces: list[cp.Expression]


class RayConstraints(NamedTuple):
    constraints: list[cp.Constraint]  # The last is the equation, and the others define variables.
    meanings: list[tuple[cp.Variable, cp.Expression]]  # The extremum that each new variable is.


def extrema_as_rays(constraint: cp.Constraint) -> RayConstraints | None:
    """None unless it is an equation whose only nonlinear atoms are minima and maxima."""
    if not isinstance(constraint, Equality | Zero):
        return None
    rays = RayConstraints([], [])
    if extremum := _as_extremum(constraint.expr):
        _set_to_zero(extremum, rays)
    else:
        rays.constraints.append(_with_variables(constraint.expr, rays) == 0)
    return rays if all(arg.is_affine() for c in rays.constraints for arg in c.args) else None


def _set_to_zero(extremum: _Extremum, rays: RayConstraints) -> None:
    pieces = [piece if extremum.sign > 0 else -piece for piece in extremum.pieces]
    half = len(pieces) // 2
    halves = pieces[:half] or pieces, pieces[half:]
    sides = (cp.minimum(*part) if part[1:] else part[0] for part in halves)
    rays.constraints.append(orthogonal_rays(*(_with_variables(side, rays) for side in sides)))


def _with_variables(expr: cp.Expression, rays: RayConstraints) -> cp.Expression:
    """The expression with a new variable for each extremum, which `rays` then define."""
    if expr.is_affine():
        return expr
    if isinstance(expr, _EXTREMA):
        value, (sign, pieces) = cp.Variable(expr.shape), _of_atom(expr)
        _set_to_zero(_Extremum(sign, [piece - value for piece in pieces]), rays)
        rays.meanings.append((value, expr))
        return value
    return expr.copy([_with_variables(arg, rays) for arg in expr.args])


def _of_atom(atom: cp.Expression) -> _Extremum:
    args = atom.args
    if isinstance(atom, cp.abs):
        args = [args[0], -args[0]]
    if isinstance(atom, cp.min | cp.max):
        entries = cp.vec(args[0], order="F")
        args = [entries[picks] for picks in members_of(args[0], atom.axis).T]
    pieces = [shaped(arg, atom.shape) for arg in args]
    return _Extremum(1 if isinstance(atom, cp.minimum | cp.min) else -1, pieces)


def _as_extremum(expr: cp.Expression) -> _Extremum | None:
    """Move shifts, factors and slices inside: c − 2·min(a, b) is max(c − 2a, c − 2b)."""
    if isinstance(expr, _EXTREMA):
        return _of_atom(expr)
    curved = [i for i, arg in enumerate(expr.args) if not arg.is_affine()]
    is_entrywise = isinstance(expr, AddExpression | NegExpression | cp.multiply | DivExpression)
    if len(curved) != 1 or not (is_entrywise or rearranges(expr)) or not expr.is_atom_affine():
        return None
    i = curved[0]
    if not (expr.is_incr(i) or expr.is_decr(i)) or not (inner := _as_extremum(expr.args[i])):
        return None
    pieces = [expr.copy([*expr.args[:i], piece, *expr.args[i + 1 :]]) for piece in inner.pieces]
    return _Extremum(inner.sign if expr.is_incr(i) else -inner.sign, pieces)
