"""Recognize a CVXPY constraint that says: this affine vector lies in a product of cones."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.constraints import Inequality, NonNeg, NonPos

from ...support.compiled import Indices
from ..expressions.linear_atoms import Numbering, rearrangement, rearranges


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
    """An expression that equals factor·norms + rest. A missing factor is 1, a missing rest 0.

    The norms are those of the rows of `members`, which pick entries of `tails`.
    """

    tails: cp.Expression
    members: Indices
    is_negated: bool = False
    factor: cp.Expression | None = None
    rest: cp.Expression | None = None


def as_slack(constraint: cp.Constraint) -> Slack | None:
    """The slack of `cp.SOC`, of an inequality, or of one with a single Euclidean norm."""
    if isinstance(constraint, cp.SOC):
        heads, tails = constraint.args
        return Slack(heads, tails, members_of(tails, constraint.axis if tails.ndim > 1 else None))
    if not isinstance(constraint, Inequality | NonNeg | NonPos):
        return None
    is_upper = not isinstance(constraint, NonNeg)
    norm = _find_norm(constraint.expr)
    if norm is None or norm.is_negated == is_upper:
        return Slack(-constraint.expr if is_upper else constraint.expr)
    rest = cp.Constant(np.zeros(constraint.shape)) if norm.rest is None else norm.rest
    heads, tails, members = -rest if is_upper else rest, norm.tails, norm.members
    if norm.factor is not None:
        factors = norm.factor
        if factors.size > 1:
            cone_of = np.empty(tails.size, np.int64)
            cone_of[members] = np.arange(len(members))[:, None]
            factors, tails = cp.vec(factors, order="F")[cone_of], cp.vec(tails, order="F")
        else:
            factors = shaped(factors, ())
        tails = cp.multiply(factors, tails)
    return Slack(heads, tails, members, norm.factor)


def members_of(tails: cp.Expression, axis: int | tuple[int, ...] | None) -> Indices:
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
    """Its factor and its rest have the shape of `expr`."""
    if _is_euclidean(expr) and not expr.is_constant():
        return _Norm(expr.args[0], members_of(expr.args[0], getattr(expr, "axis", ())))
    if isinstance(expr, NegExpression):
        if norm := _find_norm(expr.args[0]):
            rest = None if norm.rest is None else -norm.rest
            return norm._replace(is_negated=not norm.is_negated, rest=rest)
    elif isinstance(expr, AddExpression):
        for i, term in enumerate(expr.args):
            if norm := _find_norm_as(term, expr):
                others = [*expr.args[:i], *expr.args[i + 1 :]]
                others += [] if norm.rest is None else [norm.rest]
                return norm._replace(rest=shaped(sum(others[1:], others[0]), expr.shape))
    elif isinstance(expr, cp.multiply | DivExpression):
        term, factor = expr.args
        if isinstance(expr, cp.multiply) and term.is_constant():
            term, factor = factor, term
        if factor.is_constant() and (norm := _find_norm_as(term, expr)):
            factor = 1 / factor if isinstance(expr, DivExpression) else factor
            return _times(norm, shaped(factor, expr.shape))
    elif rearranges(expr):
        norm = _find_norm_as(expr.args[0], expr) if len(expr.args) == 1 else _joined(expr.args)
        return norm if norm and _keeps_order(expr) else None
    return None


def _find_norm_as(term: cp.Expression, whole: cp.Expression) -> _Norm | None:
    """The norm in a term that has the entries of `whole`, in their order."""
    if term.size != whole.size or not (norm := _find_norm(term)):
        return None
    factor, rest = (e if e is None else shaped(e, whole.shape) for e in (norm.factor, norm.rest))
    return norm._replace(factor=factor, rest=rest)


def _keeps_order(atom: cp.Expression) -> bool:
    action = rearrangement(atom, Numbering())
    return np.array_equal(action.indices, np.arange(action.columns)) and bool(action.data.all())


def _joined(parts: list[cp.Expression]) -> _Norm | None:
    """A stack of plain norms, all of the same length."""
    tails, members, count = [], [], 0
    for part in parts:
        norm = _find_norm(part)
        if norm is None or norm.is_negated or norm.factor is not None or norm.rest is not None:
            return None
        tails.append(cp.vec(norm.tails, order="F"))
        members.append(count + norm.members)
        count += norm.tails.size
    if len({picks.shape[1] for picks in members}) > 1:
        return None
    return _Norm(cp.hstack(tails), np.concatenate(members))


def shaped(expr: cp.Expression, shape: tuple[int, ...]) -> cp.Expression:
    """Reshape or broadcast."""
    if expr.shape == shape:
        return expr
    if expr.size == np.prod(shape):
        return cp.reshape(expr, shape, order="F")
    return cp.reshape(cp.vec(expr, order="F")[Numbering().spread(expr, shape)], shape, order="F")


def _times(norm: _Norm, factor: cp.Expression) -> _Norm:
    rest = None if norm.rest is None else cp.multiply(factor, norm.rest)
    if factor.is_nonpos() and not factor.is_nonneg():
        factor, norm = -factor, norm._replace(is_negated=not norm.is_negated)
    factor = factor if norm.factor is None else cp.multiply(factor, norm.factor)
    return norm._replace(factor=factor, rest=rest)
