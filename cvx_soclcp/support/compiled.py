"""How kernels are declared, and how they run on several threads.

Numba's threading layers can abort the process after a fork or when two Python threads enter
them. Kernels are therefore serial and release the GIL, and a plain thread pool runs them.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from .clock import clock as clock
from .dispatch import Kernel, Shortcut
from .interpreted import SUBROUTINES

Vector = NDArray[np.float64]
Indices = NDArray[Any]
# A literal 0 as an argument would make Numba compile the callee a second time.
FIRST: Any = np.int64(0)
U = np.uint64  # An unsigned index spares the compiled loop a test.

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Value = TypeVar("_Value")

# The kernels are bound by memory, which eight threads saturate.
THREADS: int = min(numba.config.NUMBA_NUM_THREADS, 8)
# A thread must touch this many entries to repay the cost of waking it.
_ENTRIES_PER_THREAD = 200_000

KERNELS: list[Kernel] = []
SOURCES: set[str] = set()  # The files with code that a kernel may call.


def _compile(function: _Function, kind: type[Kernel] = Kernel, **options: Any) -> _Function:
    if numba.config.DISABLE_JIT:
        return function
    SOURCES.add(function.__code__.co_filename)
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    KERNELS.append(made := kind(function, **options))
    if isinstance(made, Shortcut):
        made.depend_on(SOURCES)
    return made.dispatcher


def kernel(function: _Function) -> _Function:
    """Compile a function that rounds exactly as it is written."""
    return _compile(function, fastmath=False)


def vector_kernel(function: _Function) -> _Function:
    """Compile a function whose sums may be reordered, so that they vectorize."""
    return _compile(function, fastmath={"reassoc", "contract"})


def shortcut(function: _Function) -> _Function:
    """Compile a function that only saves Python's calls. Until that pays, it returns None."""
    return _compile(function, Shortcut, fastmath=False)


def subroutine(function: _Function) -> _Function:
    """Compile a function that only kernels call, and that allocates nothing.

    With no Python entry and no reference counts, it compiles and runs faster.
    """
    if numba.config.DISABLE_JIT:
        return function
    SUBROUTINES.add(function)
    SOURCES.add(function.__code__.co_filename)
    options = {"error_model": "numpy", "fastmath": False, "forceinline": True, "_nrt": False}
    return numba.extending.register_jitable(**options)(function)


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(thread_name_prefix="cvx_soclcp")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def split(
    task: Callable[..., _Value], count: int, entries: int, *args: Any, threads: int | None = None
) -> list[_Value]:
    """Call `task(first, last, *args)` on parts of range(count), in parallel where that pays."""
    if entries < 2 * _ENTRIES_PER_THREAD:
        return [task(0, count, *args)]
    parts = min(threads or THREADS, entries // _ENTRIES_PER_THREAD)
    cuts = [count * part // parts for part in range(parts + 1)]
    others = [_pool().submit(task, cuts[i], cuts[i + 1], *args) for i in range(1, parts)]
    return [task(0, cuts[1], *args), *(other.result() for other in others)]
