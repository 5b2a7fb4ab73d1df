"""Quasi-Newton steps for PGD that stay in the cones.

Every iterate is the projection w = Π(u) of some point u. Algorithm 4.1 replaces u by w − ∇f(w)/ρ,
so its fixed points are the zeros of the residual F(u) = u − w + ∇f(w)/ρ. L-BFGS on F proposes a
better u. With nothing in its memory, it would propose Algorithm 4.1's.
"""

from typing import NamedTuple

import numpy as np

from ...linalg.products import add_scaled
from ...support.compiled import Vector, vector_kernel
from ...systems.objectives import Evaluation, Penalized
from .interface import Task
from .secants import Secants

# A proposal that fails adds its secant, so a second often succeeds. More have not paid.
_PROPOSALS = 2


class Move(NamedTuple):
    """A step that was taken: where it led, and how."""

    point: Evaluation
    gradient: Vector
    direction_norm: float
    size: float
    slope: float
    rho: float


class Accelerator:
    """Follows the iterates of a descent, and proposes the next one."""

    def __init__(self, task: Task, objective: Penalized, w: Vector, gradient: Vector) -> None:
        self._task, self._objective = task, objective
        # Secants only steer, and they are most of the memory that a descent takes.
        self._secants = Secants(task.settings.memory, len(w), np.float32)
        self._rho = float(task.settings.rho)
        self._u, self._residual = w, gradient / self._rho

    def step(self, point: Evaluation) -> Move | None:
        """A step from the latest iterate that descends enough, or None if no proposal does."""
        for attempt in range(_PROPOSALS if self._secants.count else 0):
            if step := self._try(point, float(self._task.settings.beta) ** attempt):
                return step
        return None

    def follow(self, step: Move, rho: float) -> None:
        """Learn from a step of Algorithm 4.1. Another ρ makes another F, and the secants go."""
        w, before = step.point.w, self._residual
        self._u = add_scaled(self._u, -step.size, before)
        if rho == self._rho:
            self._residual = _residual(self._u, w, step.gradient, rho)
            self._secants.add(-step.size, before, self._residual, before)
        else:
            self._u, self._rho = add_scaled(w, self._rho / rho, self._u - w), rho
            self._residual = _residual(self._u, w, step.gradient, rho)
            self._secants.clear()

    def _try(self, point: Evaluation, share: float) -> Move | None:
        """One projection and one gradient, with this share of L-BFGS's shift of u."""
        settings, rho = self._task.settings, self._rho
        shift = self._secants.direction(self._residual)
        u, w = _propose(self._u, self._residual, shift, share)
        self._task.scaled.cones.project_pair(w)
        length, overlap, residual_squared = _measure(self._residual, point.w, w)
        if not length < np.inf:  # A user's functions see finite points only.
            return None
        trial = self._objective.at(w)
        self._task.evaluations += 1
        if not trial.value < np.inf:
            return None
        gradient = self._objective.gradient(trial)
        residual = _residual(u, w, gradient, rho)
        self._secants.add(1.0, shift, residual, self._residual)
        # ρF is ∇f without its part across the face, which a step that follows the face does not
        # feel. That part stays large at a solution, where its rounding would swamp the slope.
        slope = rho * overlap
        # ‖F‖ bounds Algorithm 4.1's ‖d‖, so f falls as much as Theorem 4.1 needs.
        bound = point.value + settings.sigma * min(slope, -rho * residual_squared)
        is_descent = slope < 0 and trial.value < point.value and trial.value <= bound
        if not is_descent or length <= settings.epsilon:
            return None
        self._u, self._residual = u, residual
        return Move(trial, gradient, length, 1.0, slope, min(rho, -slope / length / length))


@vector_kernel
def _residual(u: Vector, w: Vector, gradient: Vector, rho: float) -> Vector:
    out, weight = np.empty(len(u)), 1 / rho
    for j in range(len(u)):
        out[j] = u[j] - w[j]
    for j in range(len(u)):
        out[j] += weight * gradient[j]
    return out


@vector_kernel
def _propose(u: Vector, residual: Vector, shift: Vector, share: float) -> tuple[Vector, Vector]:
    """Blend `shift` in place with Algorithm 4.1's. Returns the new u, and a copy to project."""
    new_u, new_w = np.empty(len(u)), np.empty(len(u))
    for j in range(len(u)):
        shift[j] = share * shift[j] - (1 - share) * residual[j]
    for j in range(len(u)):
        new_u[j] = new_w[j] = u[j] + shift[j]
    return new_u, new_w


@vector_kernel
def _measure(residual: Vector, w: Vector, new_w: Vector) -> tuple[float, float, float]:
    """‖d‖ and ⟨F, d⟩ for the move d from w to the new one, and ‖F‖²."""
    squared = overlap = residual_squared = 0.0
    for j in range(len(w)):
        d = new_w[j] - w[j]
        squared += d * d
        overlap += residual[j] * d
        residual_squared += residual[j] * residual[j]
    return np.sqrt(squared), overlap, residual_squared
