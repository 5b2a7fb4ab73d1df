"""Changes and gradients of parameters, each in the structure that its parameter declares."""

from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.expressions.leaf import Leaf

from ...support.errors import InputError
from ...support.inputs import as_floats
from .rules import dense


def pattern_of(parameter: Leaf) -> tuple[Any, ...] | None:
    """The entries that a sparse or a diagonal parameter can have."""
    if parameter.attributes["diag"]:
        return np.diag_indices(parameter.shape[0])
    return (
        tuple(map(np.asarray, parameter.sparse_idx)) if parameter.attributes["sparsity"] else None
    )


def checked(leaf: Leaf, attribute: str) -> Any:
    """The user's `delta` or `gradient`, with the shape of its leaf. A number stands for all."""
    if (value := getattr(leaf, attribute)) is None:
        return None
    name = f"{leaf.name()}.{attribute}"
    pattern = pattern_of(leaf) if isinstance(leaf, cp.Parameter) else None
    is_sparse = sp.issparse(value) and pattern is not None and value.ndim == 2
    value = sp.csr_array(value) if is_sparse else as_floats(value, name)
    if value.shape not in ((), leaf.shape) and not value.size == leaf.size == 1:
        raise InputError(f"{name} must have the shape {leaf.shape}, not {value.shape}.")
    if not np.isfinite(as_floats(value.data, name) if is_sparse else value).all():
        raise InputError(f"{name} must be finite.")
    if not is_sparse:
        value = np.broadcast_to(value.reshape(()) if value.size == 1 else value, leaf.shape)
    return value if pattern is None else _on(pattern, value[pattern], leaf.shape)


def random_change(parameter: cp.Parameter, value: Any, random: np.random.Generator) -> Any:
    """A change of every entry, each of about its own size."""
    pattern = pattern_of(parameter)
    sizes = np.abs(dense(value) if pattern is None else _entries(value, pattern)) * 1.0
    is_size = (sizes > 0) & (sizes < np.inf)
    sizes = np.where(is_size, sizes, sizes[is_size].min() if is_size.any() else 1.0)
    change = sizes * random.uniform(0.5, 1.5, sizes.shape)
    return _symmetric(parameter, change) if pattern is None else _on(pattern, change, value.shape)


def as_gradient(parameter: cp.Parameter, gradient: Any) -> Any:
    gradient = np.broadcast_to(0.0, parameter.shape) if gradient is None else gradient
    if (pattern := pattern_of(parameter)) is not None:
        return _on(pattern, _entries(gradient, pattern), parameter.shape)
    return np.array(_symmetric(parameter, dense(gradient)))[()]


def _symmetric(parameter: cp.Parameter, matrix: Any) -> Any:
    has = parameter.attributes
    is_symmetric = has["symmetric"] or has["PSD"] or has["NSD"]
    return (matrix + matrix.swapaxes(-1, -2)) / 2 if is_symmetric else matrix


def _entries(matrix: Any, pattern: tuple[Any, ...]) -> Any:
    return np.ravel(dense((sp.csr_array(matrix) if sp.issparse(matrix) else matrix)[pattern]))


def _on(pattern: tuple[Any, ...], entries: Any, shape: tuple[int, ...]) -> Any:
    if len(shape) == 2:
        return sp.coo_array((np.ravel(dense(entries)), pattern), shape)
    array = np.zeros(shape)
    array[pattern] = entries
    return array
