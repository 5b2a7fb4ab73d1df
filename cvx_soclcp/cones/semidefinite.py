"""The cone of positive semidefinite matrices, stored as `Cone` describes."""

import math

import numpy as np

from ..support.compiled import Indices, Vector


def triangle(order: int) -> tuple[Indices, Indices, Vector]:
    """The row, the column and the factor of each stored entry."""
    columns, rows = np.tril_indices(order)
    return rows, columns, np.where(rows == columns, 1.0, math.sqrt(2))


def project(v: Vector) -> Vector:
    order = math.isqrt(2 * len(v))
    rows, columns, factors = triangle(order)
    matrix = np.zeros((order, order))
    matrix[rows, columns] = v / factors
    values, vectors = np.linalg.eigh(matrix, "U")
    # Subtracting the negative part leaves a matrix inside the cone exactly as it is.
    return v - factors * ((vectors * np.minimum(values, 0)) @ vectors.T)[rows, columns]
