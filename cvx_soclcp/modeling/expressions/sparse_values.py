"""Evaluate the atoms that build sparse matrices without making them dense.

CVXPY's own `numeric` can be trusted with sparse arguments for only a few of them.
"""

from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.wraps import Wrap

_TRUSTED = ("NegExpression", "QuadForm")


def sparse_value(atom: cp.Expression, values: list[Any]) -> Any:
    """The atom's value, or None if it must be computed from dense arguments."""
    kind, first = type(atom).__name__, values[0]
    if kind == "Promote" and not sp.issparse(first):
        return np.broadcast_to(np.reshape(first, ()), atom.shape)  # A view of the one number.
    if kind == "diag_vec" and not sp.issparse(first):
        return sp.diags_array(np.ravel(first) * 1.0, offsets=atom.k, format="csr")
    if not any(map(sp.issparse, values)) or max(part.ndim for part in (atom, *atom.args)) > 2:
        return None
    if kind in _TRUSTED:
        return atom.numeric(values)
    if kind == "MulExpression":
        return first @ values[1] if all(arg.ndim for arg in atom.args) else first * values[1]
    if any(np.ndim(value) != 2 for value in values):
        return None
    has_one_shape = all(value.shape == atom.shape for value in values)
    match kind:
        case "AddExpression" if has_one_shape and all(map(_is_sparse_or_zero, values)):
            return sum(_floats(value) for value in values if sp.issparse(value))
        case "multiply" if has_one_shape:
            return _entrywise(np.multiply, *(values if sp.issparse(first) else values[::-1]))
        case "DivExpression" if has_one_shape and not sp.issparse(values[1]):
            return _entrywise(np.divide, *values)
        case "Hstack" | "Vstack" | "kron":
            blocks = list(map(_floats, values))
            if kind == "kron":
                return sp.kron(*blocks, format="csr")
            return (sp.hstack if kind == "Hstack" else sp.vstack)(blocks, format="csr")
        case "index" if key := _plain_slices(atom):
            return (first if first.format == "csc" else first.tocsr())[key]
        case "transpose":
            return first.T if atom.axes is None or atom.axes[0] % 2 else first
        case "Sum":
            return np.asarray(_floats(first).sum(axis=_one_axis(atom)))
        case "diag_mat":
            return first.diagonal(atom.k)
    return first if isinstance(atom, Wrap) else None


def _is_sparse_or_zero(value: Any) -> bool:
    """Python's `sum` starts from a zero, which CVXPY promotes to a matrix."""
    return sp.issparse(value) or not (any(value.strides) or value[0, 0])


def _floats(matrix: Any) -> sp.csr_array:
    """Booleans and small integers would not add up as numbers do."""
    return sp.csr_array(matrix) * 1.0


def _entrywise(operation: np.ufunc, matrix: Any, other: Any) -> sp.csr_array:
    if sp.issparse(other):
        return _floats(matrix).multiply(other)
    entries = _floats(matrix).tocoo()
    data = operation(entries.data, other[entries.row, entries.col])
    return sp.csr_array((data, (entries.row, entries.col)), entries.shape)


def _plain_slices(atom: cp.Expression) -> tuple[slice, ...] | None:
    """The key of an `index`, if it is two slices that run forwards."""
    is_plain = all(isinstance(part, slice) and part.step > 0 for part in atom.key)
    return tuple(atom.key) if is_plain and len(atom.key) == 2 else None


def _one_axis(atom: cp.Expression) -> int | None:
    return None if atom.axis is None or np.size(atom.axis) > 1 else np.ravel(atom.axis).item()
