"""The one signature of a method: `method(task, start)` is a generator of what it finds.

The driver asks for the next event only while the problem is unsolved and the limits allow it, so a
method checks neither. It returns when it stalls.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...accuracy.feasibility import FeasibilityProblem
from ...accuracy.relaxation import relaxation_of
from ...accuracy.scaling.scaled import ScaledProblem
from ...data.report import Verdict
from ...data.settings import Settings
from ...merit import Merit
from ...support.compiled import Vector
from ...systems.square import SquareSystem
from ...systems.workspace import Workspace

# Methods aim a little below `tol`, which leaves room for checks that round differently.
MARGIN = 0.2
# A point with a smaller error than this is near enough for a local method.
NEAR = 0.1


class Task:
    """The problem in natural units, and the systems that methods share."""

    def __init__(
        self,
        scaled: ScaledProblem,
        workspace: Workspace,
        settings: Settings,
        merit: Merit,
        seconds_left: Callable[[], float],
    ) -> None:
        self.scaled, self.workspace, self.settings, self.merit = scaled, workspace, settings, merit
        self.seconds_left, self.goal = seconds_left, MARGIN * settings.tol
        self.evaluations = 0  # Of a function or a linear system. Methods count them.

    @cached_property
    def core(self) -> SquareSystem | None:
        """The Newton system, if there is an equation for each entry of (v, z)."""
        return self.workspace.square_system(self.scaled, self.settings.linear_solver)

    @cached_property
    def relaxation(self) -> FeasibilityProblem | None:
        """The problem without complementarity, if Clarabel can take it."""
        found = relaxation_of(self.scaled, self.seconds_left())
        return None if isinstance(found, Verdict) else found

    @cached_property
    def random(self) -> np.random.Generator:
        return np.random.default_rng(self.settings.seed)

    def guess(self, objective: float) -> float:
        """A first-order method's guess of its error. With an ε, that alone ends the method."""
        if self.settings.epsilon and not self.settings.polish:
            return math.inf
        return math.sqrt(2 * max(objective, 0.0) / max(len(self.scaled.r), 1))


class Start(NamedTuple):
    """A point w = (x, y, z), and how far it may be from a solution, which sets the smoothing μ.

    A method that yields one asks the driver to try a local method from it, and may then go on.
    """

    w: Vector
    distance: float = 1.0


class Step(NamedTuple):
    """One iteration. `error` is a cheap guess, on which the driver decides to judge the point."""

    w: Vector
    error: float
    objective: float
    direction_norm: float = math.nan
    length: float = math.nan
    slope: float = math.nan
    rho: float = math.nan
    units: Vector | None = None  # Those of w, if they are not the natural ones.

    def in_user_units(self, scaled: ScaledProblem) -> Vector:
        return self.w * (scaled.columns if self.units is None else self.units)


class NoSolution:
    """Says that a complete search has found none."""


Events = Iterator[Step | Start | Verdict | NoSolution]
Method = Callable[[Task, Start], Events]
