"""Ask Clarabel whether the constraints can hold at all, even without complementarity."""

from ..accuracy.relaxation import decide_feasibility
from .parts.interface import Events, Start, Task


def feasibility(task: Task, start: Start) -> Events:
    yield decide_feasibility(task.scaled, task.seconds_left(), is_asked=task.settings.verify)
