"""Mehrotra's predictor-corrector method, with more correctors where a factorization is dear."""

import math
from typing import NamedTuple

from ..cones.interface import from_pair
from ..linalg.products import add_scaled, largest, norm
from ..support.compiled import Vector
from ..systems.square import SquareSystem
from .parts.interface import NEAR, Events, Start, Step, Task
from .parts.patience import PATH, Patience

# From this gap on, and again at each such share of it, a local method may finish faster. It gets
# its chance once the steps are this small beside the point, which shows that the faces are known.
_FIRST_HANDOVER, _NEXT_HANDOVER, _SETTLED = 1e-8, 1e-4, 1e-3
# It smooths by this share of √gap, so that it keeps those faces.
_SHARPNESS = 1e-4
# Products this small are rounding errors, even for a solution of 1e-4.
_LAST_GAP = 1e-24
# The start must be as large as the solution. It is too small if a step is cut to below this share,
# and aims at a point this many times its size. Beyond the third number the constants are lost.
_BLOCKED, _OUTGROWN, _FARTHEST = 0.1, 100.0, 1e16
# Below this gap, the nearest complementary point is worth judging.
_SMALL_GAP = 1e-6
_TO_BOUNDARY, _SHORTEST_STEP = 0.995, 1e-8
# The shift that makes a singular matrix regular costs about this share of the gap.
_SHIFT_SHARE, _LEAST_SHIFT = 1e-4, 1e-13
# The next gap is aimed at no less than this share of the last. With correctors to spare and a
# predictor that got anywhere, it is aimed at no more than the second. The more correctors, the
# shorter a predictor will do: its reach must be the third number over theirs.
_BOLDEST, _BOLD, _ANYWHERE = 1e-6, 0.03, 0.2
# One corrector is allowed for so many solves that a factorization costs.
_SOLVES_PER_CORRECTOR, _MOST_CORRECTORS = 3, 10
# A step shorter than this repays a corrector even where a factorization is cheap.
_SHORT = 0.9
# Gondzio's corrector aims this much further, and keeps x ∘ y within this factor of its mean.
_EXTRA_REACH, _BAND = 0.3, 3.0
_CORRECTOR_SHARES = 0.6, 0.3  # It often overshoots.

# Off the path, the eigenvectors of two matrices differ by √gap. So their steps keep further from
# the boundary, and the local method takes over on the path itself. It need not wait for the faces.
_FOR_MATRICES = 0.98, 1.0, math.inf


class _Direction(NamedTuple):
    offset: Vector
    dw: Vector
    room: float  # The step to the cone's boundary.

    @property
    def reach(self) -> float:
        return min(self.room, 1.0)


def interior_point(task: Task, start: Start) -> Events:
    """Follow the central path, from a point that is `start.distance` inside the cones."""
    scaled, core, cones = task.scaled, task.core, task.scaled.cones
    assert core is not None
    size, handover = start.distance, _FIRST_HANDOVER
    w, patience = cones.to_pair(from_pair(start.w, scaled.n), size), Patience(PATH)
    gap, residual = cones.mean_gap(w), core.residual(w)
    share, sharpness, settled = (
        _FOR_MATRICES if scaled.problem.psd else (_TO_BOUNDARY, _SHARPNESS, _SETTLED)
    )
    while _remainder(gap, residual) > _LAST_GAP:
        if patience.has_run_out(gap + largest(residual)):
            break
        direction = _Linearization(task, core, w, residual).direction(gap)
        step, aim = min(1.0, share * direction.room), w + direction.dw
        wanted = norm(aim) / math.sqrt(len(w))
        if step < _BLOCKED and _OUTGROWN * size < wanted < _FARTHEST:
            size, patience = wanted, Patience(PATH)
            w = cones.to_pair(from_pair(aim, scaled.n), size)
        elif step > _SHORTEST_STEP:
            w = add_scaled(w, step, direction.dw)
        else:
            break
        gap, residual = cones.mean_gap(w), core.residual(w)
        shown, error = w, largest(residual) + math.sqrt(gap)
        if gap <= _SMALL_GAP:
            error = largest(scaled.violation(shown := scaled.complementary(w)))
        yield Step(shown, error, gap, moved := step * largest(direction.dw), step)
        if _remainder(gap, residual) <= handover and moved < settled * largest(w):
            yield Start(w, sharpness * math.sqrt(gap))
            handover = _NEXT_HANDOVER * gap
    if math.sqrt(gap) < NEAR:
        yield Start(w, math.sqrt(gap))


def _remainder(gap: float, residual: Vector) -> float:
    peak = largest(residual)
    return max(gap, peak * peak)  # A power of a float would raise where this overflows.


class _Linearization:
    """One factorization, and the directions that it gives."""

    def __init__(self, task: Task, core: SquareSystem, w: Vector, residual: Vector) -> None:
        self._task, self._core, self._cones = task, core, task.scaled.cones
        self._w, self._residual, self._scaling = w, residual, self._cones.scale_pair(w)

    def direction(self, gap: float) -> _Direction:
        shift = _SHIFT_SHARE * min(gap, 1.0) / max(largest(self._w), 1.0)
        self._core.factor(self._scaling.derivative, max(shift, _LEAST_SHIFT))
        predictor = self._solve(self._scaling.offset)
        spare = (self._core.solver.solves_per_factor - 2) / _SOLVES_PER_CORRECTOR
        budget, centering = min(int(spare), _MOST_CORRECTORS), (1 - predictor.reach) ** 3
        if budget >= 2 and predictor.reach > _ANYWHERE / budget:
            centering = min(centering, _BOLD)
        target = gap * max(centering, _BOLDEST)
        best = self._mehrotra(predictor, target)
        budget = max(budget, int(best.reach < _SHORT))
        for correct, most in ((self._mehrotra, (budget + 1) // 3), (self._gondzio, budget)):
            for _ in range(most):
                trial, budget = correct(best, target), budget - 1
                if trial.reach < best.reach:
                    break
                best = trial
        return best

    def _mehrotra(self, last: _Direction, target: float) -> _Direction:
        return self._solve(self._scaling.offset + self._correction(last.dw, target, 0.0))

    def _gondzio(self, last: _Direction, target: float) -> _Direction:
        aim = min(last.reach + _EXTRA_REACH, 1.0)
        target = max(target, self._cones.mean_gap(add_scaled(self._w, aim, last.dw)))
        extra = self._correction(aim * last.dw, target, _BAND) / aim
        full = self._solve(last.offset + extra)
        best, change = full, full.dw - last.dw
        for share in _CORRECTOR_SHARES:  # The direction is linear in the offset.
            if best.reach == 1:
                break
            dw = add_scaled(last.dw, share, change)
            trial = self._measured(add_scaled(last.offset, share, extra), dw)
            if trial.reach < best.reach:  # The room has one peak over the shares.
                break
            best = trial
        return best

    def _correction(self, dw: Vector, target: float, band: float) -> Vector:
        return self._cones.corrector(self._w, dw, self._scaling, target, band)

    def _solve(self, offset: Vector) -> _Direction:
        self._task.evaluations += 1
        return self._measured(offset, self._core.step(self._residual, offset))

    def _measured(self, offset: Vector, dw: Vector) -> _Direction:
        return _Direction(offset, dw, self._cones.step_to_boundary(self._w, dw))
