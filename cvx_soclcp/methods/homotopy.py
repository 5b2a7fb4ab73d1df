"""A homotopy for square problems that are not monotone, followed by its arc length.

H(v, μ) = F(v, μ) + μ²(v − anchor − F(anchor, 1)), where F is the residual smoothed by μ. Its curve
of zeros starts at (anchor, 1). Unless it runs off to infinity or back past its start, it reaches a
solution at μ = 0. On the way μ may turn back, as in Lemke's method, which Newton's cannot follow.
A point u of the curve is (v, log μ).
"""

import math

import numpy as np

from ..accuracy.scaling.scaled import ScaledProblem
from ..cones.smoothing import linearize, to_pair
from ..driver.monitor import Monitor
from ..linalg.products import add_scaled, dot, largest, norm
from ..support.compiled import Vector
from ..systems.square import SquareSystem

_END, _FARTHEST = math.log(1e-6), 1e6
# The factor on the next step, by the number of corrections that this one took.
_GROWTH = 2.0, 1.3, 1.0, 0.7
_MOST_STEPS = 2000
# Divided by the number of unknowns, this limits the steps of a large problem.
_WORK = 1_000_000


def homotopy(
    scaled: ScaledProblem, monitor: Monitor, system: SquareSystem, anchor: Vector
) -> Vector:
    """Returns the last v, which is near a solution if the curve got there."""
    curve, u, step = _Curve(scaled, monitor, system, anchor), np.append(anchor, 0.0), 0.5
    tangent = curve.newton(u, np.append(0 * anchor, -1.0))[1]
    for _ in range(min(_MOST_STEPS, _WORK // len(u))):
        if not (_END < u[-1] < 1 and step > 1e-10 and largest(u) < _FARTHEST):
            break
        found = curve.correct(add_scaled(u, step, tangent), tangent, step)
        if found is None:
            step /= 3
            continue
        u, tangent, corrections = found
        w = to_pair(u[:-1], scaled.heads, 0.0)
        monitor.record(w, largest(scaled.violation(w)), math.exp(u[-1]), step, 1.0)
        step *= _GROWTH[corrections]
    return u[:-1]


class _Curve:
    def __init__(
        self, scaled: ScaledProblem, monitor: Monitor, system: SquareSystem, anchor: Vector
    ) -> None:
        self._heads, self._monitor, self._system = scaled.heads, monitor, system
        self._anchor, self._at_anchor = anchor, system.residual(to_pair(anchor, scaled.heads, 1.0))
        # Pulling on a multiplier would loosen its equation, which may be what bounds the curve.
        self._is_pulled = system.has_diagonal()

    def correct(self, u: Vector, tangent: Vector, step: float) -> tuple[Vector, Vector, int] | None:
        """Back to the curve, with its tangent there. None if that might jump to another branch."""
        allowed = 0.4 * step
        for corrections in range(len(_GROWTH)):
            correction, onward = self.newton(u, tangent)
            length = norm(correction)
            if not (length <= allowed and dot(onward, tangent) > 0.7):
                return None
            u, allowed = u + correction, 0.5 * length
            if length <= 0.05 * min(step, math.exp(min(u[-1], 0.0))):
                return u, onward, corrections
        return None

    def newton(self, u: Vector, tangent: Vector) -> tuple[Vector, Vector]:
        """The Newton step at right angles to `tangent`, and the unit tangent that continues it."""
        self._monitor.check_limits()
        self._monitor.evaluations += 1
        system, v, mu = self._system, u[:-1], np.exp(u[-1])
        pull = -(mu**2) * self._at_anchor
        pull[: len(v)] += mu**2 * self._is_pulled * (v - self._anchor)
        derivative, drift = linearize(v, self._heads, mu)
        system.factor(derivative, 1e-10, mu**2 * self._is_pulled)
        value = system.residual(to_pair(v, self._heads, mu)) + pull
        rate = system.image_of(mu * drift) + 2 * pull
        back = np.append(-system.solve(value)[: len(v)], 0.0)
        onward = np.append(-system.solve(rate)[: len(v)], 1.0)
        onward /= dot(onward, tangent)
        return add_scaled(back, -dot(back, tangent), onward), onward / norm(onward)
