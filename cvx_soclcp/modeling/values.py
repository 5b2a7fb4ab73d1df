"""The numerical values of CVXPY expressions."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.expressions.leaf import Leaf

from ..compiled import Vector
from ..errors import InputError
from ..inputs import as_floats


def leaf_value(leaf: Leaf) -> Any:
    """The value of a constant, a parameter or a variable, or None. It may be sparse."""
    if not (leaf.attributes["sparsity"] and hasattr(leaf, "value_sparse")):
        return leaf.value
    return None if leaf.value_sparse is None else sp.csr_array(leaf.value_sparse)


def value_of(expr: cp.Expression, of_variable: Callable[[cp.Variable], Any] = leaf_value) -> Any:
    """Like `expr.value`, with a choice of the variables' values and an error for a missing one."""
    if not isinstance(expr, Leaf):
        if not expr.size:
            return np.zeros(expr.shape)
        return apply_atom(expr, [value_of(arg, of_variable) for arg in expr.args])
    value = of_variable(expr) if isinstance(expr, cp.Variable) else leaf_value(expr)
    if value is None:
        name = expr.name()
        raise InputError(f"{name} has no value. Set {name}.value first.")
    return value if sp.issparse(value) else np.asarray(value)


def at_zero(expr: cp.Expression) -> Vector:
    """The entries of the expression where all its variables are zero."""
    return flat(value_of(expr, lambda variable: np.zeros(variable.shape)))


def apply_atom(atom: cp.Expression, values: list[Any]) -> Any:
    """Only products and transposes can be trusted with sparse arguments."""
    if type(atom).__name__ not in ("MulExpression", "transpose", "NegExpression", "QuadForm"):
        values = [value.toarray() if sp.issparse(value) else value for value in values]
    value = atom.numeric(values)
    return value if sp.issparse(value) else np.reshape(value, atom.shape)


def flat(value: Any) -> Vector:
    """The entries of a value by columns, which is CVXPY's order."""
    return as_floats(value, "The data").ravel("F")
