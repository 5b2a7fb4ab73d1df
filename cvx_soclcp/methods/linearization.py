"""Successive linearization: Frank and Wolfe's method for <x, y> on the convex set (4).

If (x̄, ȳ) solves a monotone core, the core's solutions are the feasible points with
<ȳ, x> + <x̄, y> = 0. One step from there finds a solution that meets the side constraints too.
"""

import numpy as np

from ..accuracy.feasibility import FeasibilityProblem
from ..accuracy.scaling.scaled import ScaledProblem
from ..driver.monitor import Monitor
from ..linalg.products import add_scaled, dot, largest
from ..support.compiled import Vector, clock
from .parts.line_search import Patience

_CLOSED_GAP = 1e-9


def successive_linearization(
    scaled: ScaledProblem, monitor: Monitor, relaxation: FeasibilityProblem, w: Vector
) -> Vector:
    """Start from any w with x, y ∈ K. Returns a feasible point with a small gap, or w."""
    n, patience, is_feasible = scaled.n, Patience(2, 0.5), False
    while True:
        monitor.check_limits()
        gradient = np.concatenate([w[n : 2 * n], w[:n], np.zeros(scaled.p)])
        cost = gradient / (largest(gradient) or 1.0)
        vertex = relaxation.solve(monitor.deadline - clock(), cost).point
        monitor.evaluations += 1
        if vertex is None:
            return w
        direction, step = vertex - w, 1.0
        slope, curvature = dot(gradient, direction), dot(direction[:n], direction[n : 2 * n])
        if is_feasible and curvature > 0:
            step = min(max(-slope / (2 * curvature), 0.0), 1.0)
        w, is_feasible = add_scaled(w, step, direction), True
        gap = abs(dot(w[:n], w[n : 2 * n]))
        monitor.record(w, max(gap, 1e-6), gap, step * largest(direction), step)
        if gap <= _CLOSED_GAP or patience.has_run_out(gap):
            return w
