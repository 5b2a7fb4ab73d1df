"""The solve methods that CVXPY calls, and what they keep from one solve to the next."""

import weakref
from functools import partial
from time import perf_counter
from typing import Any

import cvxpy as cp
import numpy as np

from ..algorithms.workspace import Workspace
from ..compiled import Vector
from ..errors import InputError
from ..result import INACCURATE, OPTIMAL, SOLVER_ERROR, USER_LIMIT, Result
from ..settings import read_options
from ..solve import run
from .landing import announce, land
from .translation import Translation
from .verification import check_values, convex_violation

METHODS = {
    "soclcp": "auto",
    "soclcp_pgd": "pgd",
    "soclcp_lbfgs": "lbfgs",
    "soclcp_newton": "newton",
}


class _Memory:
    """One problem's translation, factorization patterns and last point."""

    def __init__(self, prob: cp.Problem) -> None:
        self.translation, self.workspace = Translation(prob), Workspace()
        self._last: tuple[Any, Any, Vector, Vector] | None = None

    def remember(self, result: Result) -> None:
        if result.status in (OPTIMAL, INACCURATE, USER_LIMIT):
            reader, assembly = self.translation.reader, self.translation.assembly
            point = np.concatenate([result.x, result.y, result.z])
            self._last = reader, assembly, point, assembly.column_values(point)

    def warm_start(self) -> Vector | None:
        """The variables' present values, completed by the last point."""
        translation = self.translation
        reader, assembly, point, hidden = self._last or (None,) * 4
        if reader is not translation.reader or len(hidden) != len(translation.data):
            assembly = hidden = None
        values = translation.present_columns(hidden)
        if values is None or not np.isfinite(start := translation.assembly.point(values)).all():
            return None
        # The last point is exactly complementary, which the recomputed one is not.
        is_untouched = assembly is translation.assembly and np.array_equal(
            values, translation.reader.columns.with_inner(translation.data + hidden)
        )
        return point if is_untouched else start


_memories: weakref.WeakKeyDictionary[cp.Problem, _Memory] = weakref.WeakKeyDictionary()


def solve_model(prob: cp.Problem, *unnamed: Any, method: str, **options: Any) -> float:
    started = perf_counter()
    if unnamed:
        raise InputError(f"The method {method} takes its options by name, as in tol=1e-9.")
    settings = read_options(METHODS[method], options)
    # Taken out for the solve, so that an interrupt or a second thread never sees it half updated.
    if (memory := _memories.pop(prob, None)) is None:
        memory = _Memory(prob)
    else:
        memory.translation.update(prob)
    translation, setup_seconds = memory.translation, perf_counter() - started
    start = memory.warm_start() if settings.warm_start else None
    audit = partial(convex_violation, translation) if translation.reader.convex else None
    problem = translation.problem
    result = run(problem, METHODS[method], start, settings, memory.workspace, started, audit)
    land(prob, translation, result, method, setup_seconds)
    if result.verification is not None:
        scaled = memory.workspace.scale(problem)
        report = result.verification = check_values(translation, scaled, result.verification)
        if settings.verbose:
            print(report)
        if result.status == OPTIMAL and not report.violation <= report.tol:
            result.status, result.message = SOLVER_ERROR, f"The answer was rejected. {report}"
            land(prob, translation, result, method, setup_seconds)
    memory.remember(result)
    _memories[prob] = memory
    announce(result)
    return prob.value


def register_methods() -> None:
    for method in METHODS:
        cp.Problem.register_solve(method, partial(solve_model, method=method))
