"""Products of Lorentz cones. Block b of a vector runs from heads[b] to heads[b + 1].

A block v = (t, v̄) has the spectral values t ∓ ‖v̄‖, called lower and upper.
"""

import numpy as np

from ...support.compiled import Indices, U, Vector, kernel, subroutine


@subroutine
def tail_norm(v: Vector, head: int, end: int) -> float:
    total = 0.0
    for j in range(U(head + 1), U(end)):
        total += v[j] * v[j]
    return np.sqrt(total)


@subroutine
def _projection(head: float, radius: float) -> tuple[float, float]:
    """The head of a block's projection, and the factor on its tail."""
    if head >= radius:
        return head, 1.0
    if head <= -radius:
        return 0.0, 0.0
    return (head + radius) / 2, (head + radius) / (2 * radius)


@kernel
def project_blocks(first: int, last: int, v: Vector, heads: Indices) -> None:
    """Project these blocks of v onto the cone, in place: drop negative spectral values (8)."""
    for block in range(first, last):
        head, end = heads[block], heads[block + 1]
        v[head], factor = _projection(v[head], tail_norm(v, head, end))
        for j in range(U(head + 1), U(end)):
            v[j] *= factor


@kernel
def block_sizes(w: Vector, heads: Indices) -> Vector:
    """For each entry of w = (x, y, z), the size of its block."""
    n, sizes = heads[-1], np.empty(len(w))
    for side in range(2):
        for block in range(len(heads) - 1):
            head, end = side * n + heads[block], side * n + heads[block + 1]
            size = max(abs(w[head]), tail_norm(w, head, end))
            for j in range(U(head), U(end)):
                sizes[j] = size
    for j in range(2 * n, len(w)):
        sizes[j] = abs(w[j])
    return sizes


@kernel
def minimum(x: Vector, y: Vector, heads: Indices) -> Vector:
    """x − [x − y]₊, which is zero exactly for a complementary pair. For rays it is min(x, y)."""
    out = np.empty(len(x))
    for j in range(len(x)):
        out[j] = x[j] - y[j]
    for block in range(len(heads) - 1):
        head, end = heads[block], heads[block + 1]
        radius = tail_norm(out, head, end)
        # Taking y itself keeps a huge x from rounding it away.
        y_is_lower = out[head] >= radius
        top, factor = _projection(out[head], radius)
        out[head] = y[head] if y_is_lower else x[head] - top
        for j in range(U(head + 1), U(end)):
            out[j] = y[j] if y_is_lower else x[j] - factor * out[j]
    return out


@kernel
def block_dots(x: Vector, y: Vector, heads: Indices) -> Vector:
    out = np.empty(len(heads) - 1)
    for block in range(len(out)):
        total = 0.0
        for j in range(U(heads[block]), U(heads[block + 1])):
            total += x[j] * y[j]
        out[block] = total
    return out


@kernel
def jordan_product(x: Vector, y: Vector, heads: Indices) -> Vector:
    """x ∘ y = (<x, y>, x₁ȳ + y₁x̄), the Jordan product (5)."""
    out = np.empty(len(x))
    for block in range(len(heads) - 1):
        head = heads[block]
        total = x[head] * y[head]
        for j in range(U(head + 1), U(heads[block + 1])):
            total += x[j] * y[j]
            out[j] = x[head] * y[j] + y[head] * x[j]
        out[head] = total
    return out


@subroutine
def jordan_divide(v: Vector, divisor: Vector, head: int, end: int) -> None:
    """Replace a block of v by the u with divisor ∘ u = v, by the inverse arrow matrix (6)."""
    top, radius, overlap = divisor[head], tail_norm(divisor, head, end), 0.0
    for j in range(U(head + 1), U(end)):
        overlap += divisor[j] * v[j]
    v[head] = (top * v[head] - overlap) / ((top - radius) * (top + radius))
    for j in range(U(head + 1), U(end)):
        v[j] = (v[j] - v[head] * divisor[j]) / top


@subroutine
def spectral_times(
    v: Vector, frame: Vector, head: int, end: int, lower: float, upper: float, rest: float
) -> None:
    """Stretch a block of v by `lower` and `upper` along (1, ∓frame), and by `rest` across them."""
    along = 0.0
    for j in range(U(head + 1), U(end)):
        along += frame[j] * v[j]
    low, high = lower * (v[head] - along) / 2, upper * (v[head] + along) / 2
    v[head] = low + high
    for j in range(U(head + 1), U(end)):
        v[j] = rest * (v[j] - along * frame[j]) + (high - low) * frame[j]


@subroutine
def set_frame(frame: Vector, v: Vector, head: int, end: int, radius: float) -> None:
    """The unit vector along a block's tail. Where the tail is zero, any unit vector serves."""
    frame[head] = 1.0
    for j in range(U(head + 1), U(end)):
        frame[j] = v[j] / radius if radius > 0 else 0.0
    if radius == 0 and end > head + 1:
        frame[head + 1] = 1.0
