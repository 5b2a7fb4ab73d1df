"""Many independent problems, on any `concurrent.futures.Executor`."""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import partial
from operator import length_hint
from queue import SimpleQueue
from time import perf_counter
from typing import Any

import cvxpy as cp
import numpy as np

from .algorithms.workspace import Workspace
from .compiled import Vector
from .errors import InputError, import_extra
from .merit import choose_merit
from .modeling.landing import land
from .modeling.methods import METHODS
from .modeling.translation import Translation
from .modeling.values import leaf_value
from .modeling.verification import check_values, convex_violation
from .problem import ExtendedSOCLCP
from .result import INACCURATE, OPTIMAL, SOLVER_ERROR, Result
from .settings import Settings, read_options
from .solve import run, solve

__all__ = ["solve_many"]


def solve_many(
    problems: Iterable[ExtendedSOCLCP | cp.Problem],
    executor: Executor | None = None,
    *,
    progress: bool = False,
    algorithm: str = "auto",
    **options: Any,
) -> list[Result]:
    """Solve each problem on `executor`, or in this thread if there is none, and keep their order.

    A problem is an `ExtendedSOCLCP`, or a `cvxpy.Problem`, which then gets its values and status.
    Whatever goes wrong with one problem comes back as its `Result`, with status `solver_error`
    and the cause in `message`. An interrupt cancels the solves that have not started.
    """
    _check(problems, executor, algorithm, options)
    jobs: list[_Job] = []
    finished: SimpleQueue[Future[Result]] = SimpleQueue()
    with _progress_bar(progress, length_hint(problems)) as advance:
        try:
            running = 0
            for problem in problems:
                jobs.append(_Job(problem, executor, algorithm, options))
                # Not `as_completed`, which never hears of what an executor's shutdown cancels.
                jobs[-1].future.add_done_callback(finished.put)
                running += 1
                while not finished.empty():
                    finished.get()
                    advance()
                    running -= 1
            for _ in range(running):
                finished.get()
                advance()
        except BaseException:
            for job in reversed(jobs):
                job.future.cancel()
            raise
    return [job.result() for job in jobs]


class _Job:
    """One problem on its way to a worker and back."""

    def __init__(
        self, problem: Any, executor: Executor | None, algorithm: str, options: dict[str, Any]
    ) -> None:
        self.future: Future[Result] = Future()
        self._sizes = 0, 0, 0
        self._model: _Model | None = None
        try:
            start = None
            if isinstance(problem, cp.Problem):
                self._model = _Model(problem, algorithm, read_options(algorithm, options))
                problem, start = self._model.problem, self._model.start()
            elif not isinstance(problem, ExtendedSOCLCP):
                kind = type(problem).__name__
                raise InputError(f"Expected an ExtendedSOCLCP or a cvxpy.Problem, not a {kind}.")
            self._sizes = problem.n, problem.n, problem.p
            task = partial(solve, problem, algorithm, start, **options)
            if executor is None:
                self.future.set_result(task())
            else:
                self.future = executor.submit(task)
        except Exception as error:
            self.future.set_exception(error)

    def result(self) -> Result:
        if self.future.cancelled():
            result = self._failure(CancelledError("The executor cancelled this solve."))
        elif (cause := self.future.exception()) is not None:
            result = self._failure(cause)
        else:
            result = self.future.result()
        if self._model is None:
            return result
        try:
            return self._model.receive(result)
        except Exception as error:
            return self._model.receive(self._failure(error))

    def _failure(self, error: BaseException) -> Result:
        x, y, z = (np.full(size, math.nan) for size in self._sizes)
        message = f"{type(error).__name__}: {error}"
        return Result(x, y, z, SOLVER_ERROR, math.inf, math.nan, [], 0.0, message)


class _Model:
    """A CVXPY problem stays with the caller. Only its arrays travel."""

    def __init__(self, prob: cp.Problem, algorithm: str, settings: Settings) -> None:
        started = perf_counter()
        self._prob, self._algorithm, self._settings = prob, algorithm, settings
        self._translation = Translation(prob)
        self.problem = self._translation.problem
        self._parameters = [(leaf, copy(leaf_value(leaf))) for leaf in prob.parameters()]
        self._setup_seconds = perf_counter() - started

    def start(self) -> tuple[Vector, Vector, Vector] | None:
        if not self._settings.warm_start or (values := self._translation.present_columns()) is None:
            return None
        point = self._translation.assembly.point(values)
        return self.problem._split(point) if np.isfinite(point).all() else None

    def receive(self, result: Result) -> Result:
        """Do what `prob.solve` does after its solve, but neither raise nor warn."""
        method = next(name for name, own in METHODS.items() if own == self._algorithm)
        with _parameters_at(self._parameters):
            if self._translation.reader.convex and result.status in (OPTIMAL, INACCURATE):
                result = self._audited(result)
            # A copy, because Dask hands out one object for tasks that are equal.
            result = replace(result, seconds=result.seconds + self._setup_seconds)
            land(self._prob, self._translation, result, method, self._setup_seconds)
            if result.verification is not None:
                scaled = Workspace().scale(self.problem)
                result.verification = check_values(self._translation, scaled, result.verification)
        return result

    def _audited(self, result: Result) -> Result:
        """The worker saw only cones. Go on from its point until the constraints hold as written."""
        settings, point = self._settings, np.concatenate([result.x, result.y, result.z])
        if settings.max_iters is not None:
            settings = replace(settings, max_iters=settings.max_iters - result.iterations)
        started = perf_counter() - result.seconds
        audit = partial(convex_violation, self._translation)
        last = run(self.problem, self._algorithm, point, settings, Workspace(), started, audit)
        last.stages[:0], last.history[:0] = result.stages, result.history
        return last


@contextmanager
def _parameters_at(values: list[tuple[cp.Parameter, Any]]) -> Iterator[None]:
    """A generator of problems may have moved on to other values since the translation."""
    present = [(parameter, leaf_value(parameter)) for parameter, _ in values]
    try:
        for parameter, value in values:
            parameter.save_value(value)
        yield
    finally:
        for parameter, value in present:
            parameter.save_value(value)


def _check(problems: Any, executor: Any, algorithm: str, options: dict[str, Any]) -> None:
    """Refuse at once what would fail for every problem."""
    settings = read_options(algorithm, options)
    choose_merit(settings, np.zeros(1, np.int64), unconstrained=algorithm == "lbfgs")
    if not isinstance(problems, Iterable):
        raise InputError(
            f"solve_many takes an iterable of problems, not one {type(problems).__name__}."
        )
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not {executor!r}. "
            "For Dask, pass client.get_executor()."
        )


@contextmanager
def _progress_bar(wanted: bool, total: int) -> Iterator[Callable[[], Any]]:
    """Yields the function that counts one more problem as done."""
    if not wanted:
        yield lambda: None
        return
    with import_extra("tqdm.auto", "progress").tqdm(total=total or None, unit="problem") as bar:
        yield bar.update
