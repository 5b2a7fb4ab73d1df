"""Functions of the eigenvalues, for stacks of symmetric matrices."""

import numpy as np

from ...support.compiled import Vector
from .storage import pack, unpack


def transposed(matrices: Vector) -> Vector:
    return matrices.swapaxes(-1, -2)


def decompose(matrices: Vector) -> tuple[Vector, Vector]:
    """Eigenvalues and eigenvectors. An overflow gives NaN, as it does in the other cones."""
    if not np.isfinite(matrices).all():
        return np.full(matrices.shape[:-1], np.nan), np.full(matrices.shape, np.nan)
    return np.linalg.eigh(matrices)


def compose(values: Vector, frame: Vector) -> Vector:
    """The stored matrices with these eigenvalues and eigenvectors."""
    return pack((frame * values[..., None, :]) @ transposed(frame))


def project(v: Vector) -> Vector:
    """A matrix that is inside the cone stays exactly as it is."""
    values, frame = decompose(unpack(v))
    return np.where(values[..., :1] >= 0, v, compose(np.maximum(values, 0), frame))


def parts(values: Vector, mu: float) -> Vector:
    """`rays.parts` of each value: the positive parts, stacked on the negative ones."""
    if mu == 0:
        return np.maximum(np.array([values, -values]), 0)
    larger = (np.abs(values) + np.hypot(values, 2 * mu)) / 2
    pair = np.array([larger, mu * mu / larger])
    return np.where(values >= 0, pair, pair[::-1])


def shares(pair: Vector) -> Vector:
    """The divided differences of the two `parts`, between each two eigenvalues (Löwner)."""
    sums = pair[..., :, None] + pair[..., None, :]
    total = sums[0] + sums[1]
    return np.divide(sums, total, out=np.full(sums.shape, 0.5), where=total != 0)
