"""Keep BLAS on one thread for small factorizations.

Its threads wait for each other by spinning. When the cores are busy, as they are under
`solve_many`, that makes a factorization of a millisecond up to a hundred times slower.
"""

import os
import threading
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

THREADED_FLOPS = 1e9  # Some tens of milliseconds, against which a wait is short.
_UNTHREADED_FLOPS = 4e5  # BLAS starts no threads for so little, and a limit costs as much.


@cache
def _pools() -> list[Any]:
    """The libraries whose threads the whole process shares, as in NumPy's and SciPy's wheels.

    Finding them takes milliseconds. SciPy's is loaded by the modules that call it.
    """
    return ThreadpoolController().select(threading_layer="pthreads").lib_controllers


def _set_threads(pool: Any, count: int) -> None:
    # Recent threadpoolctl gives a pool for good to the first thread that sets it, and ignores the
    # others. The workers of `solve_many` need the limit most, and `_OneThread` keeps them in order.
    getattr(pool, "_real_set_num_threads", pool.set_num_threads)(count)


class _OneThread:
    """The limit is global, so the first thread to enter sets it and the last to leave lifts it."""

    def __init__(self) -> None:
        self._lock, self._inside = threading.Lock(), 0
        self._counts: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._counts = [(pool, pool.num_threads) for pool in _pools()]
                for pool, _ in self._counts:
                    _set_threads(pool, 1)
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._lift()

    def after_fork(self) -> None:
        """The threads that were inside do not exist in the child."""
        self._lift()
        self._lock, self._inside = threading.Lock(), 0

    def _lift(self) -> None:
        while self._counts:
            _set_threads(*self._counts.pop())


_one_thread = _OneThread()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_one_thread.after_fork)


def threads_for(flops: float) -> AbstractContextManager[None]:
    """The context in which to do a dense factorization of this cost."""
    return _one_thread if _UNTHREADED_FLOPS < flops < THREADED_FLOPS else nullcontext()
