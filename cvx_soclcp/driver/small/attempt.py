"""Newton's method from the user's start and from afar, judged as on the general path."""

from typing import NamedTuple

import numpy as np

from ...accuracy.residual import Accuracy, measure
from ...data.problem import ExtendedSOCLCP, arrays_of
from ...data.settings import Settings
from ...linalg.dense import ALWAYS_DENSE
from ...linalg.products import LinearMap
from ...methods.newton import Iterate, Path
from ...methods.parts.interface import MARGIN, NEAR, Start, Step
from ...methods.parts.patience import Patience
from ...support.compiled import Indices, Vector, shortcut
from ...support.csr import Csr
from ...support.records import Table, record, shared, tuple_members
from ...systems.core_rows import square_rows
from ..conditions import MANY_BLOCKS
from ..incumbent import Incumbent, Sieve
from ..judge import Judge
from ..starts import LOCAL_SMOOTHING, adapted
from .problem import SmallProblem
from .system import SmallSystem

_NO_START, _NO_LIMIT = np.empty(0), 2**62

tuple_members(Step, "in_user_units")


@record
class _Path(Path):
    evaluations: int
    _scaled: SmallProblem
    _core: SmallSystem
    _goal: float
    _width: float
    _patience: Patience
    _now: Iterate
    _least: float
    _is_core_solved: bool


@record
class _Judge(Judge):
    scaled: SmallProblem
    _core: SmallSystem
    _tol: float

    def __init__(self, scaled: SmallProblem, core: SmallSystem, tol: float) -> None:
        self.scaled, self._core, self._tol = scaled, core, tol

    def _system(self) -> SmallSystem:
        return self._core

    def _measure(self, point: Vector) -> Accuracy:
        return measure(self.scaled, point)


@record
class _Incumbent(Incumbent):
    point: Vector | None
    accuracy: Accuracy
    is_solved: bool
    is_on_target: bool
    _judge: _Judge
    _constants: float
    _tol: float
    _goal: float
    _may_correct: bool

    def __init__(self, scaled: SmallProblem, core: SmallSystem, tol: float) -> None:
        self._judge = _Judge(scaled, core, tol)
        self._begin(scaled.constants, tol, MARGIN * tol, True)


@record
class _Sieve(Sieve):
    _incumbent: _Incumbent
    _scaled: SmallProblem
    _gate: float
    _least: float
    _waiting: Step | None


class Solved(NamedTuple):
    """A point that meets `tol` and its natural units, with a row for each run of Newton's method:
    the iterations, the evaluations and the best residual."""

    point: Vector
    units: Vector
    accuracy: Accuracy
    runs: list[list[float]]


def is_small(size: int, heads: Indices) -> bool:
    """Whether the general path would begin with Newton's method and dense factors."""
    return 0 < size <= ALWAYS_DENSE and len(heads) <= MANY_BLOCKS


def most_iterations(settings: Settings) -> int:
    return _NO_LIMIT if settings.max_iters is None else min(int(settings.max_iters), _NO_LIMIT)


def solve_if_small(
    problem: ExtendedSOCLCP, start: Vector | None, settings: Settings
) -> Solved | None:
    """None if the problem is not small and square, or if Newton's method does not solve it."""
    (outer, matrix, cones), r = arrays_of(problem), problem.r
    size = problem.n + problem.p
    if problem.psd or not is_small(size, cones.heads):
        return None
    if not 0 < len(r) == getattr(problem.omega, "zero", 0) <= size:
        return None
    if outer is not None:
        linear = LinearMap(outer, matrix)
        outer, matrix = linear.outer, linear.inner
    if outer is not None or not isinstance(matrix, Csr):
        return None
    start, most = _NO_START if start is None else start, most_iterations(settings)
    point, units, runs = np.empty(matrix.columns), np.empty(matrix.columns), np.empty((2, 3))
    arguments = r, cones.heads, start, float(settings.tol), most, point, units, runs
    if (found := run_newton(matrix.indptr, matrix.indices, matrix.data, *arguments)) is None:
        return None
    return Solved(point, units, Accuracy(*found[1:]), runs.tolist()[: found[0]])


@shortcut
def run_newton(
    indptr: Indices,
    indices: Indices,
    data: Vector,
    r: Vector,
    heads: Indices,
    start: Vector,
    tol: float,
    iterations_left: int,
    point: Vector,
    units: Vector,
    runs: Table,
) -> tuple[int, float, float, float, float] | None:
    """Fills the last three arguments. Returns the number of runs and the accuracy, or None.

    Only arrays and numbers go in and out, because Numba is slow to convert anything else.
    """
    scaled = SmallProblem(Csr(indptr, indices, data, len(point)), r, heads)
    rows = square_rows(scaled.balance.matrix, scaled.balance.slack_rows, len(r), scaled.p)
    if rows is None:
        return None
    core = SmallSystem(scaled, rows)
    incumbent, count = _Incumbent(scaled, core, tol), 0
    guess, error = _try_guess(incumbent, scaled, start)
    for distance in LOCAL_SMOOTHING * error, 1.0:
        if distance < LOCAL_SMOOTHING * NEAR or distance == 1.0:
            if incumbent.is_solved or iterations_left <= 0:
                break
            path = _Path(scaled, core, Start(guess, distance), MARGIN * tol)
            sieve, iterations = _Sieve(incumbent, scaled, tol), 0
            while iterations < iterations_left and not incumbent.is_on_target:
                step = path.step()
                if step is None:
                    break
                iterations += 1
                sieve.consider(step)
            sieve.close()
            runs[count, 0], runs[count, 1] = iterations, path.evaluations
            runs[count, 2] = incumbent.accuracy.residual
            count, iterations_left = count + 1, iterations_left - iterations
    best, (residual, imbalance, violation, estimate) = incumbent.point, incumbent.accuracy
    if best is None or not incumbent.is_solved:
        return None
    for j in range(len(point)):
        point[j], units[j] = best[j], scaled.columns[j]
    return count, residual, imbalance, violation, estimate


@shared
def _try_guess(incumbent: Incumbent, scaled: SmallProblem, start: Vector) -> tuple[Vector, float]:
    """Where Newton's method starts, and the error there if that comes from the user's start."""
    is_given = len(start) > 0
    guess = start / scaled.columns if is_given else scaled.origin
    if is_given or not scaled.has_demand:
        incumbent.offer(scaled.columns * guess, True)
    if not is_given or incumbent.is_solved:
        return guess, np.inf
    guess = adapted(scaled, guess)
    incumbent.offer(scaled.columns * guess, True)
    return guess, scaled.error(guess)
