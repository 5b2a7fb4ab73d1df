"""Mehrotra's predictor-corrector method, with more correctors where a factorization is dear."""

import math
from typing import NamedTuple

from ..accuracy.scaling.scaled import ScaledProblem
from ..cones.nesterov_todd import corrector_offset, mean_gap, scale_pair, step_to_boundary
from ..cones.smoothing import Derivative, from_pair, to_pair
from ..driver.monitor import Monitor
from ..linalg.products import add_scaled, largest
from ..support.compiled import Indices, Vector
from ..systems.square import SquareSystem
from .parts.line_search import Patience

_TO_BOUNDARY = 0.995
_MOST_CORRECTORS = 10
# Gondzio's corrector aims this much further, and keeps x ∘ y within this factor of its mean.
_EXTRA_REACH, _BAND = 0.3, 3.0


class Progress(NamedTuple):
    w: Vector
    gap: float  # The mean of <x, y> over the blocks.
    has_arrived: bool


class _Direction(NamedTuple):
    offset: Vector
    dw: Vector
    room: float  # The step to the cone's boundary.

    @property
    def reach(self) -> float:
        return min(self.room, 1.0)


def interior_point(
    scaled: ScaledProblem, monitor: Monitor, system: SquareSystem, w: Vector, final_gap: float
) -> Progress:
    """Follow the central path from a point inside the cone, until the gap is `final_gap`."""
    heads, patience = scaled.heads, Patience(10, 0.7)
    gap, residual = mean_gap(w, heads), system.residual(w)
    error = largest(residual)
    while max(gap, error * error) > final_gap:
        if patience.has_run_out(gap + error):
            return Progress(w, gap, False)
        monitor.check_limits()
        direction = _Linearization(system, monitor, heads, w, residual).direction(gap)
        step = min(1.0, _TO_BOUNDARY * direction.room)
        if not step > 1e-8:
            return Progress(w, gap, False)
        w = add_scaled(w, step, direction.dw)
        gap, residual = mean_gap(w, heads), system.residual(w)
        error, length = largest(residual), step * largest(direction.dw)
        if gap > 1e-6:
            monitor.record(w, error + math.sqrt(gap), gap, length, step)
        else:
            nearest = to_pair(from_pair(w, scaled.n), heads, 0.0)
            monitor.record(nearest, largest(scaled.violation(nearest)), gap, length, step)
    return Progress(w, gap, True)


class _Linearization:
    """One factorization, and the directions that it gives."""

    def __init__(
        self, system: SquareSystem, monitor: Monitor, heads: Indices, w: Vector, residual: Vector
    ) -> None:
        self._system, self._monitor, self._heads = system, monitor, heads
        self._w, self._residual = w, residual
        self._frame, self._weights, self._stretch, self._affine = scale_pair(w, heads)

    def direction(self, gap: float) -> _Direction:
        shift = max(1e-4 * min(gap, 1.0) / max(largest(self._w), 1.0), 1e-13)
        self._system.factor(Derivative(self._frame, self._weights), shift)
        predictor = self._solve(self._affine)
        budget = min(int((self._system.solver.solves_per_factor - 2) / 3), _MOST_CORRECTORS)
        centering = (1 - predictor.reach) ** 3
        if budget >= 2 and predictor.reach > 0.1:  # The correctors can afford a bolder target.
            centering = min(centering, 0.03)
        target = gap * max(centering, 1e-6)
        best = self._mehrotra(predictor, target)
        for correct, most in ((self._mehrotra, (budget + 1) // 3), (self._gondzio, budget)):
            for _ in range(most):
                trial, budget = correct(best, target), budget - 1
                if trial.reach < best.reach:
                    break
                best = trial
        return best

    def _mehrotra(self, last: _Direction, target: float) -> _Direction:
        return self._solve(self._affine + self._correction(last.dw, target, 0.0))

    def _gondzio(self, last: _Direction, target: float) -> _Direction:
        aim = min(last.reach + _EXTRA_REACH, 1.0)
        target = max(target, mean_gap(add_scaled(self._w, aim, last.dw), self._heads))
        extra = self._correction(aim * last.dw, target, _BAND) / aim
        full = self._solve(last.offset + extra)
        options = [full]
        for share in (0.6, 0.3):  # The direction is linear in the offset.
            dw = add_scaled(last.dw, share, full.dw - last.dw)
            options.append(self._measured(add_scaled(last.offset, share, extra), dw))
        return max(options, key=lambda option: option.reach)

    def _correction(self, dw: Vector, target: float, band: float) -> Vector:
        return corrector_offset(self._w, dw, self._heads, self._frame, self._stretch, target, band)

    def _solve(self, offset: Vector) -> _Direction:
        self._monitor.evaluations += 1
        return self._measured(offset, self._system.step(self._residual, offset))

    def _measured(self, offset: Vector, dw: Vector) -> _Direction:
        return _Direction(offset, dw, step_to_boundary(self._w, dw, self._heads))
