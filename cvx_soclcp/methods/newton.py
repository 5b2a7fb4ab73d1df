"""Newton's method on the smoothed normal map, following μ down to zero."""

import math
from typing import NamedTuple

from ..accuracy.scaling.scaled import ScaledProblem
from ..cones.interface import SymmetricCones, from_pair
from ..linalg.products import add_scaled, dot, largest
from ..support.compiled import Vector
from ..support.records import shared
from ..systems.square import SquareSystem
from .parts.interface import NEAR, Events, Start, Step, Task
from .parts.patience import LOCAL, PATH, Patience

# The factors on μ that a step tries, and then the lengths of a step that keeps μ.
_REDUCTIONS = 1e-6, 1e-3, 0.03, 0.2, 0.5, 0.8
_LENGTHS = tuple(0.5**halvings for halvings in range(16))
# The residual may be this many times μ. Far from a solution, the steps keep closer to the path.
_WIDTH_NEAR, _WIDTH_FAR = 1000.0, 30.0
_SUFFICIENT_DECREASE = 2e-4
# μ² is then far below the rounding error of any product.
_LEAST_MU = 1e-20
# The shift is this share of μ². Below the second number it follows μ itself, and stops at the
# third, which keeps rounding errors out of a singular matrix's null space.
_SHIFT_SHARE, _LINEAR_BELOW, _LEAST_SHIFT = 1e-2, 1e-7, 1e-13


class Iterate(NamedTuple):
    v: Vector
    mu: float
    residual: Vector


def newton(task: Task, start: Start) -> Events:
    assert task.core is not None
    path = Path(task.scaled, task.core, start, task.goal)
    while True:
        before, step = path.evaluations, path.step()
        task.evaluations += path.evaluations - before
        if step is None:
            return
        yield step


class Path:
    """One run of the method. It is no generator, so that a kernel can follow it too."""

    def __init__(
        self, scaled: ScaledProblem, core: SquareSystem, start: Start, goal: float
    ) -> None:
        self._scaled, self._core, self._goal = scaled, core, goal
        is_near = start.distance < NEAR
        self._width = _WIDTH_NEAR if is_near else _WIDTH_FAR
        self._patience = Patience(LOCAL if is_near else PATH)
        self._now = _at(core, scaled.cones, from_pair(start.w, scaled.n), start.distance)
        self._least, self._is_core_solved, self.evaluations = math.inf, False, 0

    def step(self) -> Step | None:
        """None once the method has stalled, or what is left lies outside the core."""
        scaled, core, now = self._scaled, self._core, self._now
        if self._is_core_solved or not now.mu > _LEAST_MU:
            return None
        if self._patience.has_run_out(min(self._least, now.mu + largest(now.residual))):
            return None
        new, length, trials = _advance(core, scaled.cones, now, self._width)
        self.evaluations += trials
        if not length:
            return None
        w = scaled.cones.to_pair(new.v, 0.0)
        error = largest(core.residual(w))
        overall = error if core.covers_problem else largest(scaled.violation(w))
        self._now, self._least = new, min(self._least, error)
        self._is_core_solved = error <= self._goal < overall
        moved = largest(add_scaled(new.v, -1.0, now.v))
        return Step(w, overall, error, moved, length, math.nan, math.nan, scaled.columns)


@shared
def _at(core: SquareSystem, cones: SymmetricCones, v: Vector, mu: float) -> Iterate:
    return Iterate(v, mu, core.residual(cones.to_pair(v, mu)))


@shared
def _advance(
    core: SquareSystem, cones: SymmetricCones, now: Iterate, width: float
) -> tuple[Iterate, float, int]:
    """Go along the path's tangent as far as keeps the residual within `width` times μ, or else
    take a damped step towards the path. Also returns its length, or 0, and the trials."""
    v, mu, residual = now
    derivative, drift = cones.linearize(v, mu)
    shift = _SHIFT_SHARE * max(min(mu, 1.0) ** 2, min(mu, _LINEAR_BELOW))
    core.factor(derivative, max(shift, _LEAST_SHIFT))
    correction, tangent = core.solve(residual), core.solve(core.image_of(drift))
    corrected, trials = add_scaled(v, -1.0, correction), 0
    for reduction in _REDUCTIONS:
        trials += 1
        new = _at(core, cones, add_scaled(corrected, (1 - reduction) * mu, tangent), reduction * mu)
        if largest(new.residual) <= width * new.mu:
            return new, 1.0, trials
    squares = dot(residual, residual)
    for length in _LENGTHS:
        trials += 1
        new = _at(core, cones, add_scaled(v, -length, correction), mu)
        if dot(new.residual, new.residual) <= (1 - _SUFFICIENT_DECREASE * length) * squares:
            return new, length, trials
    return now, 0.0, trials
