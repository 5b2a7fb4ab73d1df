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
def _libraries() -> ThreadpoolController:
    """Finding them takes milliseconds. SciPy's is loaded by the modules that call it."""
    return ThreadpoolController().select(user_api="blas")


class _OneThread:
    """The limit is global, and only the thread that set it can lift it.

    So one thread holds it at a time, and any other runs under that thread's limit.
    """

    def __init__(self) -> None:
        self._lock, self._holder = threading.Lock(), 0
        self._limit: Any = None

    def __enter__(self) -> None:
        if self._lock.acquire(blocking=False):
            self._holder, self._limit = threading.get_ident(), _libraries().limit(limits=1)

    def __exit__(self, *_: object) -> None:
        if self._holder == threading.get_ident():
            self._lift()
            self._lock.release()

    def after_fork(self) -> None:
        """The holder does not exist in the child."""
        self._lift()
        self._lock = threading.Lock()

    def _lift(self) -> None:
        limit, self._limit, self._holder = self._limit, None, 0
        if limit is not None:
            limit.restore_original_limits()


_one_thread = _OneThread()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_one_thread.after_fork)


def threads_for(flops: float) -> AbstractContextManager[None]:
    """The context in which to do a dense factorization of this cost."""
    return _one_thread if _UNTHREADED_FLOPS < flops < THREADED_FLOPS else nullcontext()
