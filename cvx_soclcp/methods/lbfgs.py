"""Limited-memory BFGS on (16): the penalized problem with a merit function that needs no cones."""

from ..data.problem import split
from ..linalg.products import dot
from ..systems.objectives import Penalized, Penalty
from .parts.descent import in_chosen_units, quasi_newton
from .parts.interface import Events, Start, Task
from .parts.patience import LAST_RESORT, LOCAL


def lbfgs(task: Task, start: Start, penalty: Penalty = Penalized) -> Events:
    """Descend until f and |<x, y>| are within ε, or progress stalls."""
    settings, (units, w) = task.settings, in_chosen_units(task, start)
    objective = penalty(units, task.merit, settings.gamma)
    for step in quasi_newton(task, objective, w, LOCAL if settings.polish else LAST_RESORT):
        yield step._replace(units=units.columns)
        x, y, _ = split(step.w, units.n)
        if step.objective <= settings.epsilon and abs(dot(x, y)) <= settings.epsilon:
            return
