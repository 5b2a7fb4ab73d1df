"""A homotopy for square problems that are not monotone, followed by its arc length.

H(v, μ) = F(v, μ) + μ²(v − anchor − F(anchor, 1)), where F is the residual smoothed by μ. Its curve
of zeros starts at (anchor, 1). Unless it runs off to infinity or back past its start, it reaches a
solution at μ = 0. On the way μ may turn back, as in Lemke's method, which Newton's cannot follow.
A point u of the curve is (v, log μ).
"""

import math

import numpy as np

from ..cones.interface import from_pair
from ..linalg.products import add_scaled, dot, largest, norm
from ..support.compiled import Vector
from .parts.interface import NEAR, Events, Start, Step, Task

# The curve has arrived at this μ, and is lost at this size of u or below this step.
_END, _FARTHEST, _SHORTEST_STEP = 1e-6, 1e6, 1e-10
# The factor on the next step, by the number of corrections that this one took, and after a failure.
_GROWTH, _RETREAT = (2.0, 1.3, 1.0, 0.7), 1 / 3
# A correction longer than this share of the step, or a tangent that turns to less than this
# cosine, may have jumped to another branch. A correction below the third share ends the step.
_LONGEST_CORRECTION, _LEAST_COSINE, _ON_CURVE = 0.4, 0.7, 0.05
_SHIFT = 1e-10  # For dependent equations.
# The most steps. Divided by the number of unknowns, the second limits those of a large problem.
_MOST_STEPS, _WORK = 2000, 1_000_000


def homotopy(task: Task, start: Start) -> Events:
    scaled, anchor = task.scaled, from_pair(start.w, task.scaled.n)
    curve, u, step = _Curve(task, anchor), np.append(anchor, 0.0), 0.5
    tangent = curve.newton(u, np.append(0 * anchor, -1.0))[1]
    for _ in range(min(_MOST_STEPS, _WORK // len(u))):
        if not (math.log(_END) < u[-1] < 1 and step > _SHORTEST_STEP and largest(u) < _FARTHEST):
            break
        if (found := curve.correct(add_scaled(u, step, tangent), tangent, step)) is None:
            step *= _RETREAT
            continue
        u, tangent, corrections = found
        w = scaled.cones.to_pair(u[:-1], 0.0)
        yield Step(w, largest(scaled.violation(w)), math.exp(u[-1]), step, 1.0)
        step *= _GROWTH[corrections]
    if (mu := math.exp(min(u[-1], 0.0))) < NEAR:
        yield Start(scaled.cones.to_pair(u[:-1], 0.0), mu)


class _Curve:
    def __init__(self, task: Task, anchor: Vector) -> None:
        assert task.core is not None
        self._task, self._core, self._cones = task, task.core, task.scaled.cones
        self._anchor, self._at_anchor = anchor, task.core.residual(self._cones.to_pair(anchor, 1.0))
        # Pulling on a multiplier would loosen its equation, which may be what bounds the curve.
        self._is_pulled = task.core.has_diagonal()

    def correct(self, u: Vector, tangent: Vector, step: float) -> tuple[Vector, Vector, int] | None:
        """Back to the curve, with its tangent there. None if that might jump to another branch."""
        allowed = _LONGEST_CORRECTION * step
        for corrections in range(len(_GROWTH)):
            correction, onward = self.newton(u, tangent)
            length = norm(correction)
            if not (length <= allowed and dot(onward, tangent) > _LEAST_COSINE):
                return None
            u, allowed = u + correction, length / 2
            if length <= _ON_CURVE * min(step, math.exp(min(u[-1], 0.0))):
                return u, onward, corrections
        return None

    def newton(self, u: Vector, tangent: Vector) -> tuple[Vector, Vector]:
        """The Newton step at right angles to `tangent`, and the unit tangent that continues it."""
        self._task.evaluations += 1
        core, v, mu = self._core, u[:-1], np.exp(u[-1])
        pull = -(mu**2) * self._at_anchor
        pull[: len(v)] += mu**2 * self._is_pulled * (v - self._anchor)
        derivative, drift = self._cones.linearize(v, mu)
        core.factor(derivative, _SHIFT, mu**2 * self._is_pulled)
        value = core.residual(self._cones.to_pair(v, mu)) + pull
        rate = core.image_of(mu * drift) + 2 * pull
        back = np.append(-core.solve(value)[: len(v)], 0.0)
        onward = np.append(-core.solve(rate)[: len(v)], 1.0)
        onward /= dot(onward, tangent)
        return add_scaled(back, -dot(back, tangent), onward), onward / norm(onward)
