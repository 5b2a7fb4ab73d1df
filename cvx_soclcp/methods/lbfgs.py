"""Limited-memory BFGS, for the unconstrained problem (16) and for the normal map."""

from ..accuracy.scaling.scaled import ScaledProblem
from ..data.problem import split
from ..driver.monitor import Monitor
from ..linalg.products import dot, norm
from ..support.compiled import Vector
from ..systems.objectives import Objective
from .parts.line_search import Patience, armijo
from .parts.secants import Secants


def lbfgs(
    scaled: ScaledProblem,
    monitor: Monitor,
    objective: Objective,
    start: Vector,
    patience: Patience,
    epsilon: float = 0.0,
) -> Vector:
    """Descend until f and |<x, y>| are within ε or progress stalls, and return the last w."""
    settings = monitor.settings
    point = objective.at(start)
    gradient = objective.gradient(point)
    monitor.evaluations += 1
    memory = Secants(settings.memory, len(start))
    while not patience.has_run_out(point.value):
        monitor.check_limits()
        direction = memory.direction(gradient)
        length, slope = norm(direction), dot(gradient, direction)
        accepted = armijo(objective.along(point, direction), point, slope, monitor)
        if accepted is None:
            if not memory.count:
                break
            memory.clear()
            continue
        step, point = accepted
        monitor.record(point.w, monitor.guess(point.value), point.value, length, step, slope)
        if point.value <= epsilon and abs(dot(*split(point.w, scaled.problem.n)[:2])) <= epsilon:
            break
        previous, gradient = gradient, objective.gradient(point)
        memory.add(step, direction, gradient, previous)
    return point.w
