"""A player's objective as a sum of products of affine expressions, over further variables."""

from collections.abc import Callable
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.affine.wraps import psd_wrap
from cvxpy.atoms.quad_form import QuadForm

from ...support.errors import InputError
from ..constraints.rewriting import is_square
from ..expressions.quoting import quote


class Epigraph(NamedTuple):
    """`variable` lies above a convex `meaning` if `sign` is 1, and below a concave one if −1."""

    variable: cp.Variable
    meaning: cp.Expression
    sign: int
    term: cp.Expression  # What the user wrote.

    def constraint(self) -> cp.Constraint:
        return self.meaning <= self.variable if self.sign > 0 else self.variable <= self.meaning


class Cost:
    """What the player minimizes is `sign` times `quadratic`, subject to the epigraphs.

    `depends` tells whether an expression changes with the player's own variables.
    """

    def __init__(self, objective: cp.Minimize, depends: Callable[[cp.Expression], bool]) -> None:
        self.sign = 1 if isinstance(objective, cp.Minimize) else -1
        self.epigraphs: list[Epigraph] = []
        self.variables: list[cp.Variable] = []  # Those that the user never wrote.
        self.terms: dict[int, cp.Expression] = {}  # What the user wrote, by a product's id().
        self.convex: set[int] = set()  # The products that the user vouches for with psd_wrap.
        self._depends = depends
        self._known: dict[int, cp.Expression] = {}
        self.quadratic = self._rewritten(objective.expr)

    def _rewritten(self, expr: cp.Expression) -> cp.Expression:
        if id(expr) not in self._known:
            self._known[id(expr)] = expr if expr.is_affine() else self._curved(expr)
        return self._known[id(expr)]

    def _curved(self, expr: cp.Expression) -> cp.Expression:
        is_plain = all(arg.is_affine() for arg in expr.args)
        if _is_linear(expr):
            args = [self._rewritten(arg) for arg in expr.args]
            is_same = all(new is old for new, old in zip(args, expr.args, strict=True))
            return expr if is_same else expr.copy(args)
        if is_plain and isinstance(expr, MulExpression):
            return expr
        if is_plain and is_square(expr):
            return self._square(expr, expr.args[0])
        if not self._depends(expr):
            return cp.Constant(np.zeros(expr.shape))
        if not (expr.is_convex() or expr.is_concave()):
            raise InputError(
                f"The term {quote(expr)} of its objective is neither a product of two affine "
                "expressions nor convex or concave by CVXPY's rules (DCP)."
            )
        if isinstance(expr, cp.huber):
            x, excess = self._affine(expr.args[0], expr), self._variable(expr.shape)
            inside = x - excess
            beyond = 2 * expr.M * self._affine(cp.abs(excess), expr)
            return self._product(inside, inside, expr) + beyond
        if is_square(expr) and not isinstance(expr, QuadForm):
            return self._square(expr, self._affine(expr.args[0], expr))
        return self._affine(expr, expr)

    def _square(self, term: cp.Expression, x: cp.Expression) -> cp.Expression:
        if isinstance(term, QuadForm):
            x, matrix = x if x.ndim == 1 else cp.vec(x, order="F"), term.args[1]
            product = self._product(x, matrix @ x, term)
            if isinstance(matrix, psd_wrap):
                self.convex.add(id(product))
            square = cp.sum(product)
        elif isinstance(term, cp.quad_over_lin):
            square = cp.sum(self._product(x, x, term), axis=getattr(term, "axis", None))
            square = square / term.args[1]
        else:
            square = self._product(x, x, term)
        return square if square.shape == term.shape else cp.reshape(square, term.shape, order="F")

    def _product(self, a: cp.Expression, b: cp.Expression, term: cp.Expression) -> cp.Expression:
        product = cp.multiply(a, b)
        self.terms[id(product)] = term
        return product

    def _affine(self, expr: cp.Expression, term: cp.Expression) -> cp.Expression:
        """The expression itself, or else a variable that the player presses against it."""
        if expr.is_affine():
            return expr
        bound = self._variable(expr.shape)
        self.epigraphs.append(Epigraph(bound, expr, 1 if expr.is_convex() else -1, term))
        return bound

    def _variable(self, shape: tuple[int, ...]) -> cp.Variable:
        self.variables.append(cp.Variable(shape))
        return self.variables[-1]


def _is_linear(atom: cp.Expression) -> bool:
    """Whether the atom itself is linear in those of its arguments that are not constant."""
    if isinstance(atom, DivExpression):
        return atom.args[1].is_constant()
    if isinstance(atom, MulExpression):
        return any(arg.is_constant() for arg in atom.args)
    return isinstance(atom, AffAtom) and atom.is_atom_affine()
