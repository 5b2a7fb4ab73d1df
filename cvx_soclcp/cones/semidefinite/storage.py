"""A symmetric matrix as a vector, in the way that `Cone` describes. Leading axes are stacks."""

import math
from functools import lru_cache

import numpy as np

from ...support.compiled import Indices, Vector


def triangle(order: int) -> tuple[Indices, Indices, Vector]:
    """The row, the column and the factor of each stored entry."""
    columns, rows = np.tril_indices(order)
    return rows, columns, np.where(rows == columns, 1.0, math.sqrt(2))


def stored_sizes(orders: Indices) -> Indices:
    return orders * (orders + 1) // 2


def order_of(stored_size: int) -> int:
    return math.isqrt(2 * stored_size)


@lru_cache(maxsize=64)
def _places(order: int) -> tuple[Indices, Vector, Indices, Vector]:
    """Where the vector's entries are in the matrix and the reverse, each with its factors."""
    rows, columns, factors = triangle(order)
    in_vector = np.empty((order, order), np.int64)
    in_vector[rows, columns] = in_vector[columns, rows] = np.arange(len(rows))
    return rows * order + columns, factors, in_vector, factors[in_vector]


def upper(matrices: Vector) -> Vector:
    """The stored entries without their factors."""
    order = matrices.shape[-1]
    return matrices.reshape((*matrices.shape[:-2], order * order)).take(_places(order)[0], axis=-1)


def pack(matrices: Vector) -> Vector:
    return upper(matrices) * _places(matrices.shape[-1])[1]


def symmetric_parts(matrices: Vector) -> Vector:
    return pack(matrices + matrices.swapaxes(-1, -2)) / 2


def unpack(vectors: Vector) -> Vector:
    _, _, in_vector, factors = _places(order_of(vectors.shape[-1]))
    return vectors.take(in_vector, axis=-1) / factors
