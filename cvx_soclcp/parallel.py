"""Many independent problems, on any `concurrent.futures.Executor`."""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager
from functools import partial
from operator import length_hint
from queue import SimpleQueue
from typing import Any

import numpy as np

from .cones.lorentz import LorentzCones
from .data.problem import ExtendedSOCLCP
from .data.result import SOLVER_ERROR, Result
from .data.settings import read_options
from .driver.solve import solve
from .merit import choose_merit
from .modeling.solving.detached import DetachedModel, DetachedOptimization, detach
from .support.errors import InputError, import_extra


def solve_many(
    problems: Iterable[Any],
    executor: Executor | None = None,
    *,
    progress: bool = False,
    algorithm: str = "auto",
    **options: Any,
) -> list[Result]:
    """Solve independent problems, in parallel if there is an executor.

    An interrupt cancels the solves that have not started.

    Parameters
    ----------
    problems : iterable of ExtendedSOCLCP or cvxpy.Problem
        The problems. A CVXPY problem gets its values and its status. Its result keeps a copy in
        `values`, so the problems may share variables.
    executor : concurrent.futures.Executor, optional
        Where the solves run. By default they run in this thread, one after another.
    progress : bool, optional
        Whether to show a progress bar, which needs the extra `progress`.
    algorithm : {"auto", "pgd", "lbfgs", "newton"}, optional
        As in `cvx_soclcp.solve`.
    **options
        The options of `cvx_soclcp.solve`, for every problem.

    Returns
    -------
    list of Result
        One for each problem, in order. Whatever goes wrong with one problem comes back as the
        status "solver_error", with the cause in `message`.

    Raises
    ------
    InputError
        If an argument would fail for every problem.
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
        self._model: DetachedModel | DetachedOptimization | None = None
        try:
            task: Callable[[], Result] = partial(solve, problem, algorithm, None, **options)
            if not isinstance(problem, ExtendedSOCLCP):
                self._model = detach(problem, algorithm, read_options(algorithm, options))
                problem, task = self._model.problem, self._model.task
            self._sizes = problem.n, problem.n, problem.p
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


def _check(problems: Any, executor: Any, algorithm: str, options: dict[str, Any]) -> None:
    """Refuse at once what would fail for every problem."""
    if "method" in options:
        raise InputError(
            'solve_many needs no method. It runs "soclcp" by default, and algorithm="pgd", '
            '"lbfgs" or "newton" chooses another.'
        )
    settings = read_options(algorithm, options)
    choose_merit(settings, LorentzCones(np.zeros(1, np.int64)), unconstrained=algorithm == "lbfgs")
    if not isinstance(problems, Iterable):
        raise InputError(
            f"solve_many takes an iterable of problems, not one {type(problems).__name__}."
        )
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not {executor!r}. "
            "For two threads, pass ThreadPoolExecutor(2). For Dask, pass client.get_executor()."
        )


@contextmanager
def _progress_bar(wanted: bool, total: int) -> Iterator[Callable[[], Any]]:
    """Yields the function that counts one more problem as done."""
    if not wanted:
        yield lambda: None
        return
    with import_extra("tqdm.auto", "progress").tqdm(total=total or None, unit="problem") as bar:
        yield bar.update
