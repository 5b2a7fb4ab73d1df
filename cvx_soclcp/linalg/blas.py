"""Keep SciPy's OpenBLAS on one thread for small factorizations.

Its threads wait for each other by spinning. When the cores are busy, as they are under
`solve_many`, that makes a factorization of a millisecond up to a hundred times slower.
"""

import ctypes
import os
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

from scipy.linalg import cython_blas

THREADED_FLOPS = 1e9


@cache
def _controls() -> tuple[Callable[[], int], Callable[[int], Any]]:
    """The functions that get and set the number of threads. Any other BLAS is left alone."""
    library = ctypes.CDLL(cython_blas.__file__)
    for prefix in ("scipy_openblas", "openblas"):
        if hasattr(library, f"{prefix}_set_num_threads"):
            return library[f"{prefix}_get_num_threads"], library[f"{prefix}_set_num_threads"]
    return lambda: 1, lambda _: None


class _OneThread:
    """The setting is global, so the last thread to leave restores it."""

    def __init__(self) -> None:
        self._lock, self._users, self._before = threading.Lock(), 0, 1

    def __enter__(self) -> None:
        get_threads, set_threads = _controls()
        with self._lock:
            if not self._users:
                self._before = get_threads()
                set_threads(1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                _controls()[1](self._before)

    def after_fork(self) -> None:
        if self._users:
            _controls()[1](self._before)
        self._lock, self._users = threading.Lock(), 0


_one_thread = _OneThread()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_one_thread.after_fork)


def threads_for(flops: float) -> AbstractContextManager[None]:
    """The context in which to do a dense factorization of this cost."""
    return _one_thread if flops < THREADED_FLOPS else nullcontext()
