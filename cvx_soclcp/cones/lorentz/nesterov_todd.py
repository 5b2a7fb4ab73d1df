"""Linearize x ∘ y = target·e at a pair inside the cone, in the Nesterov-Todd scaling.

W is the symmetric map with W⁻¹x = Wy = λ, and a step obeys dx + W²dy = g. With D = W²(I + W²)⁻¹
and the offset h = (I − D)g, that is dx = D dv + h and dy = −(I − D) dv + h: the form of the
smoothed normal map, so both methods share one linear system.
"""

import numpy as np

from ...support.compiled import Indices, U, Vector, kernel, subroutine
from ..rays import centering
from .algebra import jordan_divide, set_frame, spectral_times, tail_norm

# A pair on the boundary loses its lower spectral values to rounding once <x, y> is far below the
# product of its heads. Such a block stays at this fraction while the others go on.
_FLOOR = 1e-13


@kernel
def mean_gap(w: Vector, heads: Indices) -> float:
    """The mean of <x, y> over the blocks, not counting what their floors leave."""
    n, total = heads[-1], 0.0
    for block in range(len(heads) - 1):
        head, overlap = heads[block], 0.0
        for j in range(U(head), U(heads[block + 1])):
            overlap += w[j] * w[U(n) + j]
        total += max(overlap - 10 * _FLOOR * w[head] * w[n + head], 0.0)
    return total / max(len(heads) - 1, 1)


@subroutine
def _root_determinant(v: Vector, head: int, end: int) -> float:
    radius = tail_norm(v, head, end)
    return np.sqrt((v[head] - radius) * (v[head] + radius))


@kernel
def scale_pair(w: Vector, heads: Indices) -> tuple[Vector, Vector, Vector, Vector]:
    """The frame and weights of D, the eigenvalues of W, and the offset for a target of zero."""
    n, blocks = heads[-1], len(heads) - 1
    frame, offset = np.empty(n), np.empty(n)
    weights, stretch = np.empty((blocks, 6)), np.empty((blocks, 3))
    for block in range(blocks):
        head, end = heads[block], heads[block + 1]
        if end == head + 1:  # A ray needs no frame, and has no use for its stretch.
            x, y = w[U(head)], w[U(n + head)]
            inverse = 1 / (x + y)
            frame[U(head)], offset[U(head)] = 1.0, -x * (y * inverse)
            for k in range(3):
                weights[block, k], weights[block, 3 + k] = x * inverse, y * inverse
                stretch[block, k] = np.nan
            continue
        x_size, y_size = _root_determinant(w, head, end), _root_determinant(w, n + head, n + end)
        x_unit, y_unit, overlap = 1 / x_size, 1 / y_size, 0.0
        for j in range(U(head), U(end)):
            overlap += w[j] * w[U(n) + j]
            frame[j], offset[j] = w[j] * x_unit - w[U(n) + j] * y_unit, -w[j]
        radius = tail_norm(frame, head, end)
        set_frame(frame, frame, head, end, radius)
        spread = w[head] * x_unit + w[n + head] * y_unit + radius
        spread /= np.sqrt(2 + 2 * overlap * x_unit * y_unit)
        mean = np.sqrt(x_size * y_unit)
        stretch[block, 0], stretch[block, 1], stretch[block, 2] = mean / spread, mean * spread, mean
        for k in range(3):
            square = stretch[block, k] * stretch[block, k]
            weights[block, 3 + k] = 1 / (1 + square)
            weights[block, k] = square * weights[block, 3 + k]
        spectral_times(
            offset, frame, head, end, weights[block, 3], weights[block, 4], weights[block, 5]
        )
    return frame, weights, stretch, offset


@kernel
def corrector_offset(
    w: Vector,
    dw: Vector,
    heads: Indices,
    frame: Vector,
    stretch: Vector,
    target: float,
    band: float,
) -> Vector:
    n, whole = heads[-1], 1.0 if band else 0.0
    out, y, scaled = np.empty(n), np.empty(n), np.empty(n)
    for block in range(len(heads) - 1):
        head, end = heads[block], heads[block + 1]
        for j in range(U(head), U(end)):
            scaled[j] = w[U(n) + j]
            out[j], y[j] = dw[j] + whole * w[j], dw[U(n) + j] + whole * scaled[j]
        if end == head + 1:
            out[head] = centering(out[head] * y[head], target, band) / (w[head] + w[n + head])
            continue
        low, high, rest = stretch[block, 0], stretch[block, 1], stretch[block, 2]
        spectral_times(out, frame, head, end, 1 / low, 1 / high, 1 / rest)
        spectral_times(y, frame, head, end, low, high, rest)
        spectral_times(scaled, frame, head, end, low, high, rest)
        top = out[head] * y[head]
        for j in range(U(head + 1), U(end)):
            top += out[j] * y[j]
            out[j] = out[head] * y[j] + y[head] * out[j]
        radius = tail_norm(out, head, end)
        aim = max(target, _FLOOR * w[head] * w[n + head])
        lower, upper = centering(top - radius, aim, band), centering(top + radius, aim, band)
        out[head] = (lower + upper) / 2
        factor = (upper - lower) / (2 * radius) if band and radius > 0 else -1.0
        for j in range(U(head + 1), U(end)):
            out[j] *= factor
        jordan_divide(out, scaled, head, end)
        low, high, rest = low / (1 + low * low), high / (1 + high * high), rest / (1 + rest * rest)
        spectral_times(out, frame, head, end, low, high, rest)
    return out


@kernel
def step_to_boundary(w: Vector, dw: Vector, heads: Indices) -> float:
    """The longest step along dw that keeps x and y in the cone. Zero if dw is not finite."""
    rate = 0.0
    for side in range(2):
        for block in range(len(heads) - 1):
            head, end = side * heads[-1] + heads[block], side * heads[-1] + heads[block + 1]
            if end == head + 1:
                leaving = -dw[head] / w[head]
            else:
                # Map the block to e. The step then ends where dw's lower spectral value says.
                unit, top = 1 / _root_determinant(w, head, end), w[head] * dw[head]
                for j in range(U(head + 1), U(end)):
                    top -= w[j] * dw[j]
                top *= unit
                pull, radius = (top + dw[head]) / (w[head] * unit + 1) * unit, 0.0
                for j in range(U(head + 1), U(end)):
                    radius += (dw[j] - pull * w[j]) * (dw[j] - pull * w[j])
                leaving = (np.sqrt(radius) - top) * unit
            if leaving != leaving:
                return 0.0
            rate = max(rate, leaving)
    return 1 / rate
