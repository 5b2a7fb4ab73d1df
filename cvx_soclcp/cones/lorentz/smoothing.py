"""The normal map v ↦ (x, y) = ([v]₊, [−v]₊) and its smoothing, for which x ∘ y = μ²e.

Smoothing replaces each spectral value λ by (λ + √(λ² + 4μ²))/2. A vector v may carry z after its
n cone entries, and z passes through unchanged.
"""

import numpy as np

from ...support.compiled import Indices, U, Vector, kernel
from ..rays import parts, shares
from .algebra import set_frame, spectral_times, tail_norm


@kernel
def to_pair(v: Vector, heads: Indices, mu: float) -> Vector:
    """w = (x, y, z) for the given (v, z)."""
    n = heads[-1]
    w = np.empty(len(v) + n)
    for block in range(len(heads) - 1):
        head, end = heads[block], heads[block + 1]
        if end == head + 1:
            w[head], w[n + head] = parts(v[head], mu)
            continue
        radius = tail_norm(v, head, end)
        x_low, y_low = parts(v[head] - radius, mu)
        x_high, y_high = parts(v[head] + radius, mu)
        w[head], w[n + head] = (x_low + x_high) / 2, (y_low + y_high) / 2
        x_share, y_share = shares(x_low + x_high, y_low + y_high)
        for j in range(U(head + 1), U(end)):
            w[j], w[U(n) + j] = x_share * v[j], -y_share * v[j]
    for j in range(U(n), U(len(v))):
        w[U(n) + j] = v[j]
    return w


@kernel
def linearize(v: Vector, heads: Indices, mu: float) -> tuple[Vector, Vector, Vector]:
    """A row of the weights has three eigenvalues of D (see `spectral_times`), then of I − D."""
    frame, weights, drift = np.empty(heads[-1]), np.empty((len(heads) - 1, 6)), np.zeros(heads[-1])
    for block in range(len(heads) - 1):
        head, end = heads[block], heads[block + 1]
        radius = tail_norm(v, head, end)
        set_frame(frame, v, head, end, radius)
        x_low, y_low = parts(v[head] - radius, mu)
        x_high, y_high = parts(v[head] + radius, mu)
        weights[block, 0], weights[block, 3] = shares(x_low, y_low)
        weights[block, 1], weights[block, 4] = shares(x_high, y_high)
        weights[block, 2], weights[block, 5] = shares(x_low + x_high, y_low + y_high)
        if mu > 0:
            low, high = mu / (x_low + y_low), mu / (x_high + y_high)
            drift[head] = low + high
            for j in range(U(head + 1), U(end)):
                drift[j] = (high - low) * frame[j]
    return frame, weights, drift


@kernel
def pull_back(v: Vector, heads: Indices, gradient: Vector) -> Vector:
    """The gradient in (v, z) of a function with this gradient in (x, y, z), for μ = 0."""
    n = heads[-1]
    out, frame = np.empty(len(v)), np.empty(n)
    for block in range(len(heads) - 1):
        head, end = heads[block], heads[block + 1]
        radius = tail_norm(v, head, end)
        set_frame(frame, v, head, end, radius)
        x_low, y_low = parts(v[head] - radius, 0.0)
        x_high, y_high = parts(v[head] + radius, 0.0)
        lower, upper = shares(x_low, y_low)[0], shares(x_high, y_high)[0]
        for j in range(U(head), U(end)):
            out[j] = gradient[j] + gradient[U(n) + j]
        spectral_times(
            out, frame, head, end, lower, upper, shares(x_low + x_high, y_low + y_high)[0]
        )
        for j in range(U(head), U(end)):
            out[j] -= gradient[U(n) + j]
    for j in range(U(n), U(len(v))):
        out[j] = gradient[U(n) + j]
    return out
