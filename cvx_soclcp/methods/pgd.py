"""Proximal gradient descent on the penalized problem (15): Algorithm 4.1, with acceleration."""

import math

import numpy as np

from ..accuracy.scaling.scaled import ScaledProblem
from ..cones.lorentz import project
from ..data.settings import Settings
from ..driver.monitor import Monitor
from ..linalg.products import add_scaled, dot, norm
from ..merit import Merit
from ..merit.inner_product import PROFILES, on_total
from ..support.compiled import Indices, Vector
from ..systems.objectives import Penalized, Point
from .parts.acceleration import Accelerator, Step
from .parts.line_search import Course, Patience, armijo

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
# Iterations, and the factor on f that they must gain. A lighter γ is tried long before giving up.
_SLOW, _STALLED = (100, 0.5), (2000, 0.9)
# The finish costs about one iteration for each unknown, so PGD plans for that many, within these.
_LEAST_BUDGET, _LARGEST_BUDGET = 150, 1000


def pgd(scaled: ScaledProblem, monitor: Monitor, merit: Merit, start: Vector) -> Vector:
    """Descend until ‖d‖ ≤ ε or progress is too slow, and return the last iterate."""
    settings, w = monitor.settings, start
    objective = Penalized(scaled, merit, settings.gamma)
    if settings.polish:
        budget = min(max(len(w), _LEAST_BUDGET), _LARGEST_BUDGET)
        return _descend(scaled, monitor, objective, w, Course(monitor, budget))
    if settings.merit is not None or settings.preset or settings.epsilon:
        return _descend(scaled, monitor, objective, w, Patience(*_STALLED))
    for share in _GAMMA_SHARES:
        gamma = share * settings.gamma
        patience = Patience(*(_STALLED if share == _GAMMA_SHARES[-1] else _SLOW))
        w = _descend(scaled, monitor, Penalized(scaled, merit, gamma), w, patience)
    # Theorem 3.1 says more of ψ4's stationary points. As ψ4 ≤ ψ1, f still only falls.
    objective = Penalized(scaled, on_total(*PROFILES["psi4"]), gamma)
    return _descend(scaled, monitor, objective, w, Patience(*_STALLED))


def _descend(
    scaled: ScaledProblem,
    monitor: Monitor,
    objective: Penalized,
    start: Vector,
    patience: Patience | Course,
) -> Vector:
    settings = monitor.settings
    heads = np.concatenate([scaled.heads[:-1], scaled.heads + scaled.n])
    point, rho = objective.at(_projected(start.copy(), heads)), float(settings.rho)
    gradient = objective.gradient(point)
    monitor.evaluations += 1
    accelerator = None
    if settings.rho_growth is None:
        accelerator = Accelerator(monitor, objective, heads, point.w, gradient)
    while not patience.has_run_out(point.value):
        monitor.check_limits()
        step = accelerator.step(point) if accelerator else None
        if step is None:
            if (taken := _plain_step(monitor, objective, point, gradient, rho, heads)) is None:
                break
            step, rho = taken
            if accelerator:
                accelerator.follow(step, rho)
        point, gradient, *figures = step
        monitor.record(point.w, monitor.guess(point.value), point.value, *figures)
    return point.w


def _projected(w: Vector, heads: Indices) -> Vector:
    project(w, heads)
    return w


def _plain_step(
    monitor: Monitor,
    objective: Penalized,
    point: Point,
    gradient: Vector,
    rho: float,
    heads: Indices,
) -> tuple[Step, float] | None:
    """A step of Algorithm 4.1, and the next ρ. None if ‖d‖ ≤ ε, or if no step descends."""
    settings = monitor.settings
    direction = _projected(add_scaled(point.w, -1 / rho, gradient), heads)
    direction -= point.w  # The solution of (27).
    squared = dot(direction, direction)
    if (length := math.sqrt(squared)) <= settings.epsilon:
        return None
    slope = dot(gradient, direction)
    if abs(slope) <= _ROUNDING * norm(gradient) * norm(point.w):
        slope = -rho * squared  # Its bound, since ψ1's gradient stays large as d vanishes.
    accepted = armijo(objective.along(point, direction), point, slope, monitor)
    if accepted is None:
        return None
    size, point = accepted
    step = Step(point, objective.gradient(point), length, size, slope, rho)
    return step, min(_next_rho(settings, step, direction), float(settings.rho_max))


def _next_rho(settings: Settings, step: Step, direction: Vector) -> float:
    if settings.rho_growth is not None:
        return step.rho * settings.rho_growth
    rise = dot(step.gradient, direction) - step.slope
    curvature = rise / step.size / step.direction_norm / step.direction_norm
    if curvature <= step.rho <= _RHO_SLACK * curvature or not curvature > 0:
        return step.rho
    return max(_RHO_FALL * step.rho, _RHO_MARGIN * curvature, _SMALLEST_RHO)
