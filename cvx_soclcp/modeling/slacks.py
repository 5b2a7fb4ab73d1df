"""Recognize a CVXPY constraint that says: this affine vector lies in a product of cones."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.constraints import Inequality, NonNeg, NonPos

from ..compiled import Indices


class Slack(NamedTuple):
    """One cone for each entry of `heads`. Without `tails` the cones are rays.

    Row i of `members` picks cone i's tail from the entries of `tails`.
    """

    heads: cp.Expression
    tails: cp.Expression | None = None
    members: Indices | None = None
    opening: cp.Expression | None = None  # The factor on a norm. It must not be negative.

    @property
    def sizes(self) -> Indices:
        return np.full(self.heads.size, 1 if self.members is None else 1 + self.members.shape[1])

    @property
    def order(self) -> Indices:
        """Cone after cone, as positions among the heads followed by the tails."""
        count = self.heads.size
        if self.members is None:
            return np.arange(count)
        return np.concatenate([np.arange(count)[:, None], count + self.members], axis=1).ravel()


class _Norm(NamedTuple):
    """An expression that equals factor·atom + rest. A missing factor is 1, a missing rest 0."""

    atom: cp.Expression
    is_negated: bool = False
    factor: cp.Expression | None = None
    rest: cp.Expression | None = None


def as_slack(constraint: cp.Constraint) -> Slack | None:
    """The slack of `cp.SOC`, of an inequality, or of one with a single Euclidean norm."""
    if isinstance(constraint, cp.SOC):
        heads, tails = constraint.args
        return Slack(heads, tails, _members(tails, constraint.axis if tails.ndim > 1 else None))
    if not isinstance(constraint, Inequality | NonNeg | NonPos):
        return None
    is_upper = not isinstance(constraint, NonNeg)
    norm = _find_norm(constraint.expr)
    if norm is None or norm.is_negated == is_upper:
        return Slack(-constraint.expr if is_upper else constraint.expr)
    rest = cp.Constant(np.zeros(norm.atom.shape)) if norm.rest is None else norm.rest
    heads, tails = -rest if is_upper else rest, norm.atom.args[0]
    members = _members(tails, getattr(norm.atom, "axis", ()))
    if norm.factor is not None:
        factors = norm.factor
        if factors.size > 1:
            cone_of = np.empty(tails.size, np.int64)
            cone_of[members] = np.arange(len(members))[:, None]
            factors, tails = cp.vec(factors, order="F")[cone_of], cp.vec(tails, order="F")
        tails = cp.multiply(factors, tails)
    return Slack(heads, tails, members, norm.factor)


def _members(tails: cp.Expression, axis: int | tuple[int, ...] | None) -> Indices:
    """Group the entries that a reduction over `axis` joins."""
    entries = np.arange(tails.size)
    if axis is None:
        return entries[None, :]
    axes = [a % tails.ndim for a in (axis if isinstance(axis, tuple) else (axis,))]
    kept = [a for a in range(tails.ndim) if a not in axes]
    moved = entries.reshape(tails.shape, order="F").transpose(kept + axes)
    return moved.reshape((np.prod([tails.shape[a] for a in kept], dtype=int), -1), order="F")


def _is_euclidean(atom: cp.Expression) -> bool:
    if isinstance(atom, cp.Pnorm):
        return atom.p == 2
    # Every norm of a single entry is its absolute value, and CVXPY often picks another one.
    return isinstance(atom, cp.abs | cp.norm1 | cp.norm_inf) and atom.size == atom.args[0].size


def _find_norm(expr: cp.Expression) -> _Norm | None:
    if _is_euclidean(expr):
        return None if expr.is_constant() else _Norm(expr)
    if isinstance(expr, NegExpression):
        if norm := _find_norm(expr.args[0]):
            rest = None if norm.rest is None else -norm.rest
            return norm._replace(is_negated=not norm.is_negated, rest=rest)
    elif isinstance(expr, AddExpression):
        for i, term in enumerate(expr.args):
            if term.shape == expr.shape and (norm := _find_norm(term)):
                others = [*expr.args[:i], *expr.args[i + 1 :]]
                others += [] if norm.rest is None else [norm.rest]
                rest = sum(others[1:], others[0])
                return norm._replace(rest=rest) if rest.size == expr.size else None
    elif isinstance(expr, cp.multiply | DivExpression):
        term, factor = expr.args
        if isinstance(expr, cp.multiply) and term.is_constant():
            term, factor = factor, term
        if factor.is_constant() and term.size == expr.size and (norm := _find_norm(term)):
            return _times(norm, 1 / factor if isinstance(expr, DivExpression) else factor)
    return None


def _times(norm: _Norm, factor: cp.Expression) -> _Norm:
    rest = None if norm.rest is None else cp.multiply(factor, norm.rest)
    if factor.is_nonpos() and not factor.is_nonneg():
        factor, norm = -factor, norm._replace(is_negated=not norm.is_negated)
    factor = factor if norm.factor is None else cp.multiply(factor, norm.factor)
    return norm._replace(factor=factor, rest=rest)
