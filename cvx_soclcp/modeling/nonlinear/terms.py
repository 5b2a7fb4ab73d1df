"""Sort the terms of an expression, which are the parts that only linear atoms act on."""

from collections.abc import Callable, Iterator

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import MulExpression

from ..constraints.rewriting import is_square
from ..expressions.smooth_maps import is_linear, is_plain, kink_of


def curved_terms(expr: cp.Expression) -> Iterator[cp.Expression]:
    """The terms that are not affine."""
    waiting, seen = [expr], set()
    while waiting:
        if id(part := waiting.pop()) not in seen and not is_plain(part):
            seen.add(id(part))
            if is_linear(part):
                waiting += part.args
            else:
                yield part


def with_terms(expr: cp.Expression, is_kept: Callable[[cp.Expression], bool]) -> cp.Expression:
    """The expression with zeros for its other terms. A constant factor is no term."""
    if expr.is_constant():
        return expr
    if is_plain(expr) or not is_linear(expr):
        return expr if is_kept(expr) else cp.Constant(np.zeros(expr.shape))
    return expr.copy([with_terms(arg, is_kept) for arg in expr.args])


def is_smooth(expr: cp.Expression) -> bool:
    """Whether it is smooth and not affine."""
    return not is_plain(expr) and kink_of(expr) is None


def is_quadratic(term: cp.Expression) -> bool:
    is_product = isinstance(term, MulExpression) or is_square(term)
    return is_product and all(is_plain(arg) for arg in term.args)
