"""Proximal gradient descent on (15), the penalized problem on K × K: Algorithm 4.1, accelerated."""

import math
from collections.abc import Generator

from ..data.settings import Settings
from ..linalg.products import add_scaled, dot, norm
from ..merit.inner_product import PROFILES, on_total
from ..support.compiled import Vector
from ..systems.objectives import Evaluation, Penalized, Penalty
from .parts.acceleration import Accelerator, Move
from .parts.descent import armijo, in_chosen_units
from .parts.interface import Events, Start, Step, Task
from .parts.patience import DESCENT, LAST_RESORT, Course, Patience

# Keeps w − ∇f/ρ in range where f is flat.
_SMALLEST_RHO = 1e-8
# d has errors of this share of w, which can swamp ⟨∇f, d⟩.
_ROUNDING = 4 * 2.0**-52
# A new ρ costs the secants, so ρ stays while it is 1 to 10 times the curvature that steps meet.
_RHO_SLACK = 10.0
# One step sees little of f's largest curvature, so a new ρ has a margin and falls gradually.
_RHO_MARGIN, _RHO_FALL = 2.0, 0.25
# The shares of γ that ψ1 takes in turn. Too heavy a ψ1 keeps x and y from changing faces.
_GAMMA_SHARES = 1.0, 0.1, 0.01, 0.001
# The finish costs about one iteration for each unknown, so PGD plans for that many, within these.
_LEAST_BUDGET, _LARGEST_BUDGET = 150, 1000


def pgd(task: Task, start: Start, penalty: Penalty = Penalized) -> Events:
    """Descend until ‖d‖ ≤ ε or progress is too slow."""
    settings, (units, w) = task.settings, in_chosen_units(task, start)
    patience: Patience | Course = Patience(LAST_RESORT)
    merit, gamma = task.merit, settings.gamma
    if settings.polish:
        patience = Course(task, min(max(len(w), _LEAST_BUDGET), _LARGEST_BUDGET))
    elif settings.merit is None and not (settings.preset or settings.epsilon):
        for share in _GAMMA_SHARES:
            gamma = share * settings.gamma
            turn = Patience(LAST_RESORT if share == _GAMMA_SHARES[-1] else DESCENT)
            w = yield from _descend(task, penalty(units, merit, gamma), w, units.columns, turn)
        # Theorem 3.1 says more of ψ4's stationary points. As ψ4 ≤ ψ1, f still only falls.
        merit = on_total(*PROFILES["psi4"])
    yield from _descend(task, penalty(units, merit, gamma), w, units.columns, patience)


def _descend(
    task: Task, objective: Penalized, start: Vector, units: Vector, patience: Patience | Course
) -> Generator[Step, None, Vector]:
    settings, w = task.settings, start.copy()
    task.scaled.cones.project_pair(w)
    point, rho = objective.at(w), float(settings.rho)
    gradient = objective.gradient(point)
    task.evaluations += 1
    accelerator = None
    if settings.rho_growth is None:
        accelerator = Accelerator(task, objective, w, gradient)
    while not patience.has_run_out(point.value):
        move = accelerator.step(point) if accelerator else None
        if move is None:
            if (taken := _plain_step(task, objective, point, gradient, rho)) is None:
                break
            move, rho = taken
            if accelerator:
                accelerator.follow(move, rho)
        point, gradient = move.point, move.gradient
        yield Step(point.w, task.guess(point.value), point.value, *move[2:], units)
    return point.w


def _plain_step(
    task: Task, objective: Penalized, point: Evaluation, gradient: Vector, rho: float
) -> tuple[Move, float] | None:
    """A step of Algorithm 4.1, and the next ρ. None if ‖d‖ ≤ ε, or if no step descends."""
    settings, direction = task.settings, add_scaled(point.w, -1 / rho, gradient)
    task.scaled.cones.project_pair(direction)
    direction -= point.w  # It minimizes ⟨∇f, d⟩ + ½ρ‖d‖² over the cones, which is (27).
    squared = dot(direction, direction)
    if (length := math.sqrt(squared)) <= settings.epsilon:
        return None
    slope = dot(gradient, direction)
    if abs(slope) <= _ROUNDING * norm(gradient) * norm(point.w):
        slope = -rho * squared  # Its bound, since ψ1's gradient stays large as d vanishes.
    accepted = armijo(task, objective.along(point, direction), point, slope)
    if accepted is None:
        return None
    size, point = accepted
    step = Move(point, objective.gradient(point), length, size, slope, rho)
    return step, min(_next_rho(settings, step, direction), float(settings.rho_max))


def _next_rho(settings: Settings, step: Move, direction: Vector) -> float:
    if settings.rho_growth is not None:
        return step.rho * settings.rho_growth
    rise = dot(step.gradient, direction) - step.slope
    curvature = rise / step.size / step.direction_norm / step.direction_norm
    if curvature <= step.rho <= _RHO_SLACK * curvature or not curvature > 0:
        return step.rho
    return max(_RHO_FALL * step.rho, _RHO_MARGIN * curvature, _SMALLEST_RHO)
