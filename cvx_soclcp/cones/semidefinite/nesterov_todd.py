"""Linearize XY = target·I at a pair of definite matrices, in the Nesterov-Todd scaling.

R is the matrix with R⁻¹XR⁻ᵀ = RᵀYR = Σ diagonal, and a step obeys dX + W dY W = G for W = RRᵀ. In
the eigenvectors of W that equation is diagonal, with the products of two eigenvalues on it.

A pair is an array of the shape (2, blocks, order, order).
"""

from typing import NamedTuple

import numpy as np

from ...support.compiled import Vector
from .spectral import decompose, transposed

# Eigenvalues of XY below this share of ‖X‖‖Y‖ are lost to rounding, so a block stays there.
_FLOOR = 1e-17


class Factors(NamedTuple):
    """R = frame · diag(s) · inner, where `stretch` holds the products sᵢsⱼ."""

    frame: Vector
    stretch: Vector
    inner: Vector
    middle: Vector  # The diagonal of Σ.
    floor: Vector


def floors(stored_pair: Vector) -> Vector:
    norms = np.sqrt((stored_pair * stored_pair).sum(axis=-1))
    return _FLOOR * norms[0] * norms[1]


def factorize(pair: Vector, floor: Vector) -> Factors:
    """From Cholesky's factors, after Todd, Toh and Tütüncü. NaN if rounding has left the cone."""
    try:
        x_root, y_root = np.linalg.cholesky(pair)
        _, middle, right = np.linalg.svd(transposed(y_root) @ x_root)
        frame, s, inner = np.linalg.svd(x_root @ transposed(right) / np.sqrt(middle)[:, None, :])
    except np.linalg.LinAlgError:
        frame = inner = np.full(pair.shape[1:], np.nan)
        s = middle = frame[:, 0]
    return Factors(frame, s[:, :, None] * s[:, None, :], inner, middle, floor[:, None])


def offset(factors: Factors, change: Vector) -> Vector:
    """The offset of a step whose scaled dX and dY add up to `change`."""
    frame, stretch, inner = factors[:3]
    turned = inner @ change @ transposed(inner)
    return frame @ (turned / (stretch + 1 / stretch)) @ transposed(frame)


def diagonal(values: Vector) -> Vector:
    return values[..., None] * np.eye(values.shape[-1])


def corrector(factors: Factors, step: Vector, target: float, band: float) -> Vector:
    frame, stretch, inner, middle, floor = factors
    turned = transposed(frame) @ step @ frame
    turned[0] /= stretch
    turned[1] *= stretch
    scaled, aim = transposed(inner) @ turned @ inner, np.maximum(target, floor)
    if band:
        scaled += diagonal(middle)
    product = scaled[0] @ scaled[1]
    product = (product + transposed(product)) / 2
    if band:
        values, vectors = decompose(product)
        moves = np.maximum(np.clip(values, aim / band, aim * band) - values, -aim * band)
        change = (vectors * moves[:, None, :]) @ transposed(vectors)
    else:
        change = aim[..., None] * np.eye(middle.shape[1]) - product
    return offset(factors, 2 * change / (middle[:, :, None] + middle[:, None, :]))


def inverse_roots(pair: Vector) -> Vector:
    """The L⁻¹ of each matrix LLᵀ. NaN if rounding has left the cone."""
    try:
        return np.linalg.inv(np.linalg.cholesky(pair))
    except np.linalg.LinAlgError:
        return np.full(pair.shape, np.nan)


def step_to_boundary(inverses: Vector, step: Vector) -> float:
    """Map each matrix to I. The step then ends where its lowest eigenvalue says."""
    if not np.isfinite(mapped := inverses @ step @ transposed(inverses)).all():
        return 0.0
    rate = -float(np.linalg.eigvalsh(mapped).min())
    return 1 / rate if rate > 0 else np.inf
