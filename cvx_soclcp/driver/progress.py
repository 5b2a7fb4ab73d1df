"""What is known so far about one problem. The schedule decides from this."""

from dataclasses import dataclass

from ..data.report import Verdict
from ..methods.parts.interface import Task
from ..support.compiled import Vector
from .incumbent import Incumbent

# The looser bound, for `optimal_inaccurate`. The paper's stopping rule ends between the two.
INACCURATE_TOL, _UNPOLISHED_TOL = 1e-4, 1e-3


@dataclass
class Progress:
    """Its points are in natural units."""

    task: Task
    algorithm: str
    incumbent: Incumbent
    guess: Vector  # Where the methods start: the user's start, the end of a descent, or zero.
    is_guess_given: bool
    has_descended: bool = False
    core_solution: Vector | None = None  # One that misses a side constraint.
    verdict: Verdict | None = None
    has_no_solution: bool = False

    @property
    def best(self) -> Vector:
        point = self.incumbent.point
        return self.guess if point is None else point / self.task.scaled.columns

    @property
    def is_infeasible(self) -> bool:
        return self.verdict is not None and self.verdict.feasible is False

    @property
    def is_nearly_solved(self) -> bool:
        bound = INACCURATE_TOL if self.task.settings.polish else _UNPOLISHED_TOL
        return self.incumbent.accuracy.level <= bound
