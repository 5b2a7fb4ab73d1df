"""Turn a near solution into one that the driver's judge accepts."""

import math
from dataclasses import replace

import numpy as np

from ..data.result import OPTIMAL, Result
from ..data.settings import Settings
from ..driver.check import Check
from ..driver.judge import Judge, Judged
from ..driver.solve import run
from ..support.compiled import Vector, clock
from ..systems.workspace import Workspace
from .effort import Effort
from .program import Program

_REPAIR_ITERATIONS = 40
# The work of one of the driver's iterations, and its part for each entry of the matrix.
_ITERATION, _ENTRY = 3e-4, 3e-7


class Examiner:
    def __init__(
        self,
        program: Program,
        workspace: Workspace,
        settings: Settings,
        check: Check,
        effort: Effort,
        algorithm: str = "auto",
    ) -> None:
        self._program, self._workspace, self._check = program, workspace, check
        self._effort, self._algorithm = effort, algorithm
        self._judge = Judge(program.scaled, workspace, settings, check)
        self._settings = replace(
            settings, verbose=False, verify=False, history=False, callback=None, polish=True
        )

    def accepted(self, w: Vector) -> Judged | None:
        """The complementary point nearest to w, in the user's units, if it is a solution.

        Bounds hold exactly, or a large penalty would turn their rounding into a gain.
        """
        program = self._program
        return self._passed(program.columns * np.clip(program.complementary(w), *program.box))

    def repaired(self, w: Vector) -> Judged | None:
        """A solution that a few of the driver's iterations reach from w."""
        return self.solved(self._program.columns * w, _REPAIR_ITERATIONS)[0]

    def solved(
        self, start: Vector | None, iterations: int, tol: float | None = None
    ) -> tuple[Judged | None, Result]:
        """Any solution. The start is in the user's units."""
        self._effort.check()
        settings = replace(self._settings, max_iters=iterations, tol=tol or self._settings.tol)
        if math.isfinite(seconds := self._effort.limits.seconds_left()):
            settings = replace(settings, time_limit=seconds)
        problem = self._program.scaled.problem
        result = run(
            problem, self._algorithm, start, settings, self._workspace, clock(), self._check
        )
        work = (result.iterations + 5) * (_ITERATION + _ENTRY * self._program.G.nnz)
        self._effort.spend(work, result.evaluations)
        point = np.concatenate([result.x, result.y, result.z])
        is_hopeful = result.status == OPTIMAL or result.residual <= self._settings.tol
        return self._passed(point) if is_hopeful else None, result

    def _passed(self, point: Vector) -> Judged | None:
        for may_correct in (False, True):
            judged = self._judge.assess(point, may_correct)
            if judged.accuracy.level <= self._settings.tol:
                return None if self._check.objection(judged.point) else judged
        return None
