"""Successive linearization: Frank and Wolfe's method for <x, y> on the feasible set.

If (x̄, ȳ) solves a monotone core, the core's solutions are the feasible points with
<ȳ, x> + <x̄, y> = 0. One step from there finds a solution that meets the side constraints too.
"""

import numpy as np

from ..linalg.products import add_scaled, dot, largest
from .parts.interface import NEAR, Events, Start, Step, Task
from .parts.patience import LOCAL, Patience

# Clarabel's points close the gap no further than this, and meet the rows no better than that.
_CLOSED_GAP, _CLARABELS_ERROR = 1e-9, 1e-6


def linearization(task: Task, start: Start) -> Events:
    scaled, n, patience, is_feasible = task.scaled, task.scaled.n, Patience(LOCAL), False
    w, gap = scaled.complementary(start.w), np.inf
    while task.relaxation and gap > _CLOSED_GAP and not patience.has_run_out(gap):
        gradient = np.concatenate([w[n : 2 * n], w[:n], np.zeros(scaled.p)])
        cost = gradient / (largest(gradient) or 1.0)
        task.evaluations += 1
        if (vertex := task.relaxation.solve(task.seconds_left(), cost).point) is None:
            break
        direction, step = vertex - w, 1.0
        slope, curvature = dot(gradient, direction), dot(direction[:n], direction[n : 2 * n])
        if is_feasible and curvature > 0:
            step = min(max(-slope / (2 * curvature), 0.0), 1.0)
        w, is_feasible = add_scaled(w, step, direction), True
        gap = abs(dot(w[:n], w[n : 2 * n]))
        yield Step(w, max(gap, _CLARABELS_ERROR), gap, step * largest(direction), step)
    if is_feasible:
        yield Start(w, min(scaled.error(w), NEAR) / 10)
