"""The ray of nonnegative numbers. Every other cone applies these to its spectral values."""

import numpy as np

from ..support.compiled import subroutine


@subroutine
def parts(value: float, mu: float) -> tuple[float, float]:
    """The positive and the negative part, smoothed so that their product is μ²."""
    if mu == 0:
        return max(value, 0.0), max(-value, 0.0)
    larger = (abs(value) + np.sqrt(value * value + 4 * mu * mu)) / 2
    return (larger, mu * mu / larger) if value >= 0 else (mu * mu / larger, larger)


@subroutine
def shares(positive: float, negative: float) -> tuple[float, float]:
    """The absolute derivatives of the two parts in their difference."""
    total = positive + negative
    return (positive / total, negative / total) if total > 0 else (0.5, 0.5)


@subroutine
def centering(product: float, target: float, band: float) -> float:
    """The change that takes xy to `target`, or with a `band` to within that factor of it."""
    if not band:
        return target - product
    return max(min(max(product, target / band), target * band) - product, -target * band)
