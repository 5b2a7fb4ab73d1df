"""ψ_FB = ½‖φ‖² with φ = s − (x + y) and s = (x² + y²)^½, and its regularization ψ_YF of (17)."""

import numpy as np

from ..cones.lorentz.algebra import jordan_divide, set_frame, spectral_times, tail_norm
from ..linalg.products import dot
from ..support.compiled import Indices, U, Vector, kernel, subroutine
from .base import Merit
from .inner_product import on_blocks


def fischer_burmeister(heads: Indices) -> Merit:
    def value(x: Vector, y: Vector) -> float:
        phi = _evaluate(x, y, heads, False)[0]
        return dot(phi, phi) / 2

    return Merit(value, lambda x, y: _evaluate(x, y, heads, True)[1:], unconstrained=True)


def yamashita_fukushima(heads: Indices) -> Merit:
    base = fischer_burmeister(heads)
    extra = on_blocks(lambda t: np.maximum(t, 0) ** 2 / 2, lambda t: np.maximum(t, 0), heads)

    def gradient(x: Vector, y: Vector) -> tuple[Vector, Vector]:
        (base_x, base_y), (extra_x, extra_y) = base.gradient(x, y), extra.gradient(x, y)
        return base_x + extra_x, base_y + extra_y

    return Merit(lambda x, y: base.value(x, y) + extra.value(x, y), gradient, unconstrained=True)


@kernel
def _evaluate(
    x: Vector, y: Vector, heads: Indices, with_gradient: bool
) -> tuple[Vector, Vector, Vector]:
    """φ, ∇ₓψ and ∇ᵧψ. All are homogeneous, so each block is scaled to keep its squares in range."""
    n = len(x)
    phi, x_gradient, y_gradient = np.zeros(n), np.zeros(n), np.zeros(n)
    a, b, frame, work = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    for block in range(len(heads) - 1):
        head, end = heads[block], heads[block + 1]
        scale = 0.0
        for j in range(U(head), U(end)):
            scale += abs(x[j]) + abs(y[j])
        if scale == 0:
            continue
        for j in range(U(head), U(end)):
            a[j], b[j] = x[j] / scale, y[j] / scale
        lower, upper = _root(a, b, frame, head, end)
        _residual(phi, a, b, frame, work, head, end, lower, upper)
        for j in range(U(head), U(end)):
            phi[j] *= scale
        if with_gradient:
            _gradient(x_gradient, phi, a, frame, work, head, end, lower, upper)
            _gradient(y_gradient, phi, b, frame, work, head, end, lower, upper)
    return phi, x_gradient, y_gradient


@subroutine
def _root(x: Vector, y: Vector, frame: Vector, head: int, end: int) -> tuple[float, float]:
    """The spectral values of s, with its frame. Sums of squares keep the lower one accurate."""
    if end == head + 1:
        root = np.sqrt(x[head] * x[head] + y[head] * y[head])
        return root, root
    for j in range(U(head + 1), U(end)):
        frame[j] = x[head] * x[j] + y[head] * y[j]
    set_frame(frame, frame, head, end, tail_norm(frame, head, end))
    lower = upper = 0.0
    for j in range(U(head + 1), U(end)):
        x_along, y_along = x[head] * frame[j], y[head] * frame[j]
        lower += (x[j] - x_along) ** 2 + (y[j] - y_along) ** 2
        upper += (x[j] + x_along) ** 2 + (y[j] + y_along) ** 2
    return np.sqrt(lower), np.sqrt(upper)


@subroutine
def _residual(
    phi: Vector,
    x: Vector,
    y: Vector,
    frame: Vector,
    total: Vector,
    head: int,
    end: int,
    lower: float,
    upper: float,
) -> None:
    for j in range(U(head), U(end)):
        root = (upper + lower) / 2 if j == U(head) else (upper - lower) / 2 * frame[j]
        phi[j], total[j] = root - x[j] - y[j], root + x[j] + y[j]
    if total[head] - tail_norm(total, head, end) > 0.1 * upper:
        # φ ∘ (s + x + y) = −2 x ∘ y has no cancellation when one of x and y is tiny.
        phi[head] = -2 * x[head] * y[head]
        for j in range(U(head + 1), U(end)):
            phi[head] -= 2 * x[j] * y[j]
            phi[j] = -2 * (x[head] * y[j] + y[head] * x[j])
        jordan_divide(phi, total, head, end)


@subroutine
def _gradient(
    out: Vector,
    phi: Vector,
    x: Vector,
    frame: Vector,
    quotient: Vector,
    head: int,
    end: int,
    lower: float,
    upper: float,
) -> None:
    """x ∘ (Lₛ⁻¹φ) − φ of Lemma 2.1(b)."""
    if end == head + 1 or lower == 0:  # The lemma's boundary case, and a ray.
        ratio = x[head] / ((upper + lower) / 2)
        for j in range(U(head), U(end)):
            out[j] = (ratio - 1) * phi[j]
        return
    # Lₛ⁻¹ grows like 1/lower along (1, −frame). Pairing that with x first keeps it bounded.
    low_part = phi[head]
    for j in range(U(head), U(end)):
        quotient[j] = phi[j]
        low_part -= phi[j] * frame[j] if j > U(head) else 0.0
    spectral_times(quotient, frame, head, end, 0.0, 1 / upper, 2 / (upper + lower))
    out[head] = x[head] * quotient[head] - phi[head]
    for j in range(U(head + 1), U(end)):
        bounded = (x[j] - x[head] * frame[j]) / lower * low_part / 2
        out[head] += x[j] * quotient[j] - bounded * frame[j]
        out[j] = x[head] * quotient[j] + quotient[head] * x[j] + bounded - phi[j]
