"""The numerical values of CVXPY expressions."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.expressions.leaf import Leaf

from ...support.compiled import Vector
from ...support.errors import InputError
from ...support.inputs import as_floats
from .sparse_values import sparse_value

# Gives the value of a variable, or None if it has none.
ValueSource = Callable[[cp.Variable], Any]


@contextmanager
def refusing_deep_nesting() -> Iterator[None]:
    """CVXPY and this package both walk an expression by recursion."""
    try:
        yield
    except RecursionError:
        raise InputError(
            "An expression is nested too deeply for Python's recursion limit of "
            f"{sys.getrecursionlimit()}. If a loop builds it, as in x = A @ x + b, give each step "
            "a variable and an equation, or raise the limit with sys.setrecursionlimit."
        ) from None


def leaf_value(leaf: Leaf) -> Any:
    """The value of a constant, a parameter or a variable, or None. It may be sparse."""
    if not (leaf.attributes["sparsity"] and hasattr(leaf, "value_sparse")):
        return leaf.value
    if (value := leaf.value_sparse) is None:
        return None
    return sp.csr_array(value) if leaf.ndim == 2 else value.toarray()


def value_of(expr: cp.Expression, of_variable: ValueSource = leaf_value) -> Any:
    """Like `expr.value`, with a choice of the variables' values and an error for a missing one."""
    if not isinstance(expr, Leaf):
        if not expr.size:
            return np.zeros(expr.shape)
        if expr.is_constant():  # It may still hold variables, as x ** 0 does.
            of_variable = _zero
        return apply_atom(expr, [value_of(arg, of_variable) for arg in expr.args])
    value = of_variable(expr) if isinstance(expr, cp.Variable) else leaf_value(expr)
    if value is None:
        name = expr.name()
        raise InputError(f"{name} has no value. Set {name}.value first.")
    return value if sp.issparse(value) else np.asarray(value)


def at_zero(expr: cp.Expression) -> Vector:
    """The entries of the expression where all its variables are zero."""
    return flat(value_of(expr, _zero))


def _zero(variable: cp.Variable) -> Vector:
    return np.zeros(variable.shape)


def apply_atom(atom: cp.Expression, values: list[Any]) -> Any:
    """The atom's value for these arguments. A sparse matrix stays sparse if it can."""
    value = sparse_value(atom, values)
    if value is None:
        value = atom.numeric([value.toarray() if sp.issparse(value) else value for value in values])
    if not sp.issparse(value):
        return np.reshape(value, atom.shape)
    return value if value.shape == atom.shape else value.toarray().reshape(atom.shape)


def flat(value: Any) -> Vector:
    """The entries of a value by columns, which is CVXPY's order."""
    return as_floats(value, "The data").ravel("F")
