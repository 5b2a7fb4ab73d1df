"""Put a `Result` where CVXPY puts its own. No other file touches CVXPY's private attributes."""

import warnings

import cvxpy as cp
import numpy as np
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions.solution import Solution

from ...data.result import INFEASIBLE, OPTIMAL, SOLVER_ERROR, UNBOUNDED, Result
from ...support.compiled import Vector
from ...systems.workspace import Workspace
from ..expressions.values import leaf_value
from ..players.outcomes import dual_values, objective_values
from ..players.reading import GameReader
from ..translation.translator import Translation
from ..verification.gains import failing_players


class NoSolutionError(cp.SolverError):
    """No solution was found, although one may exist.

    `prob.solve` raises it for the status `solver_error`. It is a `cvxpy.SolverError`.

    Parameters
    ----------
    result : Result
        The solve that failed. Its `message` is the text of this error.

    Attributes
    ----------
    result : Result
        The same. It has the best point, its residual, and the stages that ran.
    """

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return self.result.message


def point_of(result: Result) -> Vector:
    """w = (x, y, z)."""
    return np.concatenate([result.x, result.y, result.z])


def _has_values(result: Result) -> bool:
    """A search that is stopped before its first solution has no point to give."""
    is_empty = result.bound is not None and result.feasible is None
    return not (is_empty or result.status in (SOLVER_ERROR, INFEASIBLE, UNBOUNDED))


def unpack(
    prob: cp.Problem, translation: Translation, result: Result, method: str, setup_seconds: float
) -> None:
    """Set the variables, the status, the value and the statistics."""
    prob._clear_solution()
    prob._solver_stats = SolverStats(
        method, result.seconds - setup_seconds, setup_seconds, result.iterations, result
    )
    prob._compilation_time, prob._solve_time = setup_seconds, result.seconds - setup_seconds
    if result.status in (INFEASIBLE, UNBOUNDED):
        is_high = isinstance(prob.objective, cp.Minimize) == (result.status == INFEASIBLE)
        prob.unpack(Solution(result.status, np.inf if is_high else -np.inf, {}, {}, {}))
    elif not _has_values(result):
        prob._status = result.status
    else:
        values = translation.variable_values(point_of(result))
        prob.unpack(Solution(result.status, None, values, {}, {}))
        prob._value = prob.solution.opt_val = np.asarray(prob.value).item()
    if isinstance(translation.reader, GameReader):
        _unpack_players(translation.reader, translation, result)


def _unpack_players(reader: GameReader, translation: Translation, result: Result) -> None:
    """Set the status, the value and the dual values of each player's own problem."""
    if not _has_values(result):
        for player in reader.players:
            player.problem._status = player.problem._value = player.problem._solution = None
        for place in reader.inner:
            for dual in reader.constraints[place].dual_variables:
                dual.save_value(None)
        return
    for player, value in zip(reader.players, objective_values(reader, leaf_value), strict=True):
        player.problem._status, player.problem._value = result.status, value
    point, roles = point_of(result), translation.assembly.roles
    columns = translation.data + translation.assembly.column_values(point)
    sides = point[: len(roles.pairs)] / roles.factors
    for constraint, values in dual_values(reader, columns, roles.pairs, sides):
        constraint.save_dual_value(values)


def copy_outcome(source: cp.Problem, prob: cp.Problem, value: float | None) -> None:
    """Give `prob` the status and the statistics of the problem that stood in for it."""
    prob._status, prob._value, prob._solution = source._status, value, source._solution
    prob._solver_stats, prob._solve_time = source._solver_stats, source._solve_time
    prob._compilation_time = source._compilation_time


def blame_players(translation: Translation, workspace: Workspace, result: Result) -> None:
    """After a failure, name the players whose own problems have no solution, and mark those."""
    reader = translation.reader
    if isinstance(reader, GameReader) and result.status in (SOLVER_ERROR, INFEASIBLE):
        scaled = workspace.scale(translation.problem)
        statuses, text = failing_players(translation, scaled, point_of(result))
        result.message = f"{result.message} {text}".strip()
        for player, status in statuses.items():
            problem, worst = reader.players[player].problem, reader.costs[player].sign * np.inf
            problem._status, problem._value = status, worst if status == INFEASIBLE else -worst


def raise_or_warn(result: Result) -> None:
    if result.status == SOLVER_ERROR:
        raise NoSolutionError(result)
    if result.status not in (OPTIMAL, INFEASIBLE, UNBOUNDED):
        warnings.warn(result.message, stacklevel=4)
    elif result.status == OPTIMAL and result.verification and not result.verification.ok:
        warnings.warn(str(result.verification), stacklevel=4)
