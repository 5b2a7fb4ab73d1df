"""Put a `Result` where CVXPY puts its own. No other file touches CVXPY's private attributes."""

import warnings

import cvxpy as cp
import numpy as np
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions.solution import Solution

from ...data.result import INFEASIBLE, OPTIMAL, SOLVER_ERROR, Result
from ..expressions.values import at_zero
from ..translation.translator import Translation


class NoSolutionError(cp.SolverError):
    """No solution was found, although one may exist. `result` has the best point."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return self.result.message


def land(
    prob: cp.Problem, translation: Translation, result: Result, method: str, setup_seconds: float
) -> None:
    """Set the variables, the status, the value and the statistics."""
    prob._clear_solution()
    prob._solver_stats = SolverStats(
        method, result.seconds - setup_seconds, setup_seconds, result.iterations, result
    )
    prob._compilation_time, prob._solve_time = setup_seconds, result.seconds - setup_seconds
    if result.status == SOLVER_ERROR:
        prob._status = SOLVER_ERROR
    elif result.status == INFEASIBLE:
        worst = np.inf if isinstance(prob.objective, cp.Minimize) else -np.inf
        prob.unpack(Solution(INFEASIBLE, worst, {}, {}, {}))
    else:
        values = translation.variable_values(np.concatenate([result.x, result.y, result.z]))
        prob.unpack(Solution(result.status, at_zero(prob.objective.expr).item(), values, {}, {}))


def announce(result: Result) -> None:
    """Raise or warn as the status asks."""
    if result.status == SOLVER_ERROR:
        raise NoSolutionError(result)
    if result.status not in (OPTIMAL, INFEASIBLE):
        warnings.warn(result.message, stacklevel=4)
    elif result.status == OPTIMAL and result.verification and not result.verification.ok:
        warnings.warn(str(result.verification), stacklevel=4)
