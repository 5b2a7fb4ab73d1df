"""Give each smooth term of a model a variable of its own, which leaves an affine model."""

from typing import NamedTuple

import cvxpy as cp
from cvxpy.atoms.affine.binary_operators import MulExpression
from cvxpy.constraints import Equality, Inequality, NonNeg, NonPos, Zero

from ..constraints.complementarity import (
    BoxComplements,
    Complements,
    JointComplements,
    MatrixComplements,
)
from ..constraints.optimality import Optimizes
from ..expressions.identifiers import reserve_ids
from ..expressions.quoting import quote
from ..expressions.smooth_maps import is_linear, is_plain
from ..expressions.values import at_zero, refusing_deep_nesting
from .terms import curved_terms, is_quadratic, is_smooth, with_terms

_PAIRS = Complements, BoxComplements, JointComplements, MatrixComplements


class StandIn(cp.Variable):
    """A variable that equals `meaning`, and is called so in messages."""

    def __init__(self, meaning: cp.Expression) -> None:
        super().__init__(meaning.shape)
        self.meaning = meaning

    def name(self) -> str:
        return quote(self.meaning).replace("`", "")


class SmoothPlayer(NamedTuple):
    """`stand_in` has the terms `smooth` of the objective as ⟨gradients, owned⟩.

    That has the same first-order conditions, once `gradients` are the derivatives of `smooth`.
    """

    written: Optimizes
    stand_in: Optimizes
    smooth: cp.Expression
    gradients: list[cp.Variable]


def is_nonlinear(prob: cp.Problem) -> bool:
    """Whether a pair, an equation or a player needs the nonlinear solver."""
    with refusing_deep_nesting():
        return any(map(_needs_lifting, prob.constraints))


def _needs_lifting(constraint: cp.Constraint) -> bool:
    if isinstance(constraint, Optimizes):
        return _has_smooth_objective(constraint)
    if not isinstance(constraint, (*_PAIRS, Equality, Zero)) or _is_either_or(constraint):
        return False
    return any(map(_holds_smooth_part, constraint.args))


def _holds_smooth_part(expr: cp.Expression) -> bool:
    return not is_plain(expr) and (is_smooth(expr) or any(map(_holds_smooth_part, expr.args)))


def _has_smooth_objective(player: Optimizes) -> bool:
    return any(map(_is_beyond_quadratic, curved_terms(player.problem.objective.expr)))


def _is_beyond_quadratic(term: cp.Expression) -> bool:
    return is_smooth(term) and not is_quadratic(term)


def _products(constraint: cp.Constraint) -> list[cp.Expression]:
    """Its terms, if it compares products with zero, as a complementarity does."""
    if not isinstance(constraint, Equality | Zero | Inequality | NonNeg | NonPos):
        return []
    terms = list(curved_terms(constraint.expr))
    if not (terms and all(isinstance(term, MulExpression) for term in terms)):
        return []
    rest = with_terms(constraint.expr, is_plain)
    is_bare = rest.is_constant() and not rest.parameters() and not at_zero(rest).any()
    return terms if is_bare else []


def _is_either_or(constraint: cp.Constraint) -> bool:
    """One product of affine factors is zero. Newton's method is the wrong tool for that."""
    terms = _products(constraint)
    return len(terms) == 1 and is_quadratic(terms[0])


class Lifting:
    """`prob` is the affine model. With `keeps_products`, its reader gets the first try at the
    products that may be a complementarity, and at the players' quadratic terms."""

    def __init__(self, prob: cp.Problem, keeps_products: bool) -> None:
        self.written = prob.constraints
        self.variables = sorted(prob.variables(), key=lambda variable: variable.id)
        self.stand_ins: list[StandIn] = []
        self.players: list[SmoothPlayer] = []
        self._keeps_products = keeps_products
        self._known: dict[int, cp.Expression] = {}
        reserve_ids([*self.variables, *prob.constraints])
        constraints = [self._constraint(constraint) for constraint in prob.constraints]
        held = {variable.id for c in constraints for variable in c.variables()}
        constraints += [0 * cp.sum(v) == 0 for v in self.variables if v.id not in held]
        self.prob = cp.Problem(cp.Minimize(0), constraints)

    def _constraint(self, constraint: cp.Constraint) -> cp.Constraint:
        if isinstance(constraint, Optimizes):
            return self._player(constraint) if _has_smooth_objective(constraint) else constraint
        if all(is_plain(arg) for arg in constraint.args) or _is_either_or(constraint):
            return constraint
        keeps_products = self._keeps_products and bool(_products(constraint))
        lift = self._in_factors if keeps_products else self._lifted
        return constraint.copy([lift(arg) for arg in constraint.args])

    def _lifted(self, expr: cp.Expression) -> cp.Expression:
        if is_plain(expr):
            return expr
        if id(expr) not in self._known:
            if not is_linear(expr) and is_smooth(expr):
                self._known[id(expr)] = StandIn(expr)
                self.stand_ins.append(self._known[id(expr)])
            else:
                self._known[id(expr)] = expr.copy([self._lifted(arg) for arg in expr.args])
        return self._known[id(expr)]

    def _in_factors(self, expr: cp.Expression) -> cp.Expression:
        if is_plain(expr):
            return expr
        lift = self._in_factors if is_linear(expr) else self._lifted
        return expr.copy([lift(arg) for arg in expr.args])

    def _player(self, player: Optimizes) -> Optimizes:
        objective = player.problem.objective
        is_lifted = _is_beyond_quadratic if self._keeps_products else is_smooth
        smooth = with_terms(objective.expr, is_lifted)
        rest = with_terms(objective.expr, lambda term: not is_lifted(term))
        gradients = [cp.Variable(item.shape) for item in player.owned]
        for gradient, item in zip(gradients, player.owned, strict=True):
            rest = rest + cp.sum(cp.multiply(gradient, item))
        problem = cp.Problem(type(objective)(rest), player.problem.constraints)
        stand_in = Optimizes(player.owned, problem)
        self.players.append(SmoothPlayer(player, stand_in, smooth, gradients))
        return stand_in
