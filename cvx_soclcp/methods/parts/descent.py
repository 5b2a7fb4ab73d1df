"""What the descent methods share: the Armijo rule, and steps of limited-memory BFGS."""

import math
from collections.abc import Iterator

from ...accuracy.scaling.scaled import ScaledProblem
from ...linalg.products import dot, norm
from ...support.compiled import Vector
from ...systems.objectives import Evaluation, Line, Objective
from .interface import Start, Step, Task
from .patience import Pace, Patience
from .secants import Secants

# Shorter steps are lost in the rounding of the point.
_SHORTEST_STEP = 1e-20


def in_chosen_units(task: Task, start: Start) -> tuple[ScaledProblem, Vector]:
    """The problem and the start in the units that the option `scale` asks for."""
    if task.settings.scale:
        return task.scaled, start.w
    return task.scaled.in_user_units(), task.scaled.columns * start.w


def armijo(
    task: Task, line: Line, start: Evaluation, slope: float
) -> tuple[float, Evaluation] | None:
    """The largest of 1, β, β², … that gains σ times what the slope predicts (32), and its point."""
    beta, sigma, step = task.settings.beta, task.settings.sigma, 1.0
    while step > _SHORTEST_STEP and -math.inf < slope < 0:
        trial = line(step)
        task.evaluations += 1
        if trial.value <= start.value + sigma * step * slope:
            return (step, trial) if trial.value < start.value else None
        step *= beta
    return None


def quasi_newton(task: Task, objective: Objective, start: Vector, pace: Pace) -> Iterator[Step]:
    point, patience = objective.at(start), Patience(pace)
    gradient, memory = objective.gradient(point), Secants(task.settings.memory, len(start))
    task.evaluations += 1
    while not patience.has_run_out(point.value):
        direction = memory.direction(gradient)
        slope = dot(gradient, direction)
        if (accepted := armijo(task, objective.along(point, direction), point, slope)) is None:
            if not memory.count:
                return
            memory.clear()
            continue
        step, point = accepted
        yield Step(point.w, task.guess(point.value), point.value, norm(direction), step, slope)
        previous, gradient = gradient, objective.gradient(point)
        memory.add(step, direction, gradient, previous)
