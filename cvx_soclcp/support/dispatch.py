"""Whether a call of a kernel is interpreted, or waits for the kernel to be loaded or compiled.

Numba asks only when it has no machine code for a call, so a compiled kernel pays nothing for this.
"""

import os
import sys
import threading
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import OmittedArg

from .clock import Overhead
from .collector import collector_paused
from .errors import InputError
from .interpreted import interpret

MODE_VARIABLE = "CVX_SOCLCP_KERNELS"
_MODES = "auto", "compiled", "interpreted"

# The seconds of interpreting after which kernels are loaded, and compiled. Each is about a tenth of
# the pause that it brings: a program that has come so far usually goes on, and compiling is kept.
_WORTH_LOADING, _WORTH_COMPILING = 0.1, 2.0
# One call on so many entries can take as long to interpret as its kernel takes to compile.
_LARGE = 30_000
# Each call that a shortcut declines loses about a millisecond, so the same rule gives this count.
_WORTH_A_SHORTCUT = 3000
_LONG_PAUSE = 2.0  # Seconds.
_NOTICE = (
    "cvx_soclcp is compiling its kernels, which can take a minute. "
    "`python -m cvx_soclcp compile` does this ahead of time."
)

_compiling = Overhead(rate=0.0)
_interpreting = Overhead(rate=0.01)  # Compiled loops are about a hundred times as fast.
_loading = Overhead(rate=0.0)
_notice = threading.Lock()  # Taken for good by the thread that prints it.

if hasattr(os, "register_at_fork"):
    # A child would wait forever for a lock that a compiling thread of its parent held.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


def mode() -> str:
    chosen = os.environ.get(MODE_VARIABLE) or "auto"
    if chosen not in _MODES:
        raise InputError(f"{MODE_VARIABLE} is {chosen!r}, but must be one of {', '.join(_MODES)}.")
    return chosen


class Kernel:
    """Stands between a Numba dispatcher and its compiler. Callers call the `dispatcher`."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        self.function, self.was_called = function, False
        try:
            self.dispatcher = numba.njit(cache=True, **options)(function)
        except RuntimeError:  # No folder can hold the cache.
            self.dispatcher = numba.njit(**options)(function)
        self._machine_code = self.dispatcher._compile_for_args
        self.dispatcher._compile_for_args = self._choose
        self.dispatcher.compile = partial(self._compile, self.dispatcher.compile)

    def _choose(self, *arguments: Any) -> Callable[..., Any]:
        """The function that Numba is to call with these arguments."""
        self.was_called, chosen = True, mode()
        if chosen == "compiled" or (chosen == "auto" and self._is_worth_a_pause(arguments)):
            return self._machine_code(*arguments)
        return self._interpret

    def _is_worth_a_pause(self, arguments: tuple[Any, ...]) -> bool:
        if _interpreting.seconds >= _WORTH_COMPILING or _entries(arguments) >= _LARGE:
            return True
        return self._is_worth_loading()

    def _is_worth_loading(self) -> bool:
        # The first kernel takes nearly all the time of loading, since it starts Numba's compiler.
        has_started = _loading.seconds or _compiling.seconds
        return bool(has_started or _interpreting.seconds >= _WORTH_LOADING) and self._is_on_disk

    @cached_property
    def _is_on_disk(self) -> bool:
        """Numba's index is empty if the source or Numba has changed since it was written."""
        with _interpreting.timed(), suppress(AttributeError, OSError):
            return bool(self.dispatcher._cache._cache_file._load_index())
        return False

    def _interpret(self, *arguments: Any) -> Any:
        with _interpreting.timed():
            given = (value.value if isinstance(value, OmittedArg) else value for value in arguments)
            return interpret(self.function, *given)

    def _compile(self, numba_compile: Callable[[Any], Any], signature: Any) -> Any:
        """Numba also comes here for each kernel that the one being compiled calls."""
        if self._is_on_disk:
            overhead = _loading
        else:
            overhead = _compiling
            _announce_a_long_pause()
        with overhead.timed(), collector_paused():
            return numba_compile(signature)


class Shortcut(Kernel):
    """A kernel whose caller has another way, which is faster than interpreting this one."""

    _declined = 0

    def depend_on(self, files: Iterable[str]) -> None:
        """Numba looks only at a kernel's own file, and would keep old code after an upgrade."""
        with suppress(AttributeError, OSError):
            index = self.dispatcher._cache._cache_file
            sums = sorted(zlib.crc32(Path(file).read_bytes()) for file in files)
            index._source_stamp = index._source_stamp, sums

    def _is_worth_a_pause(self, arguments: tuple[Any, ...]) -> bool:
        self._declined += 1
        if self._declined == _WORTH_A_SHORTCUT and not self._is_on_disk:
            _announce(is_repeated=True)  # The notice on the other kernels may be long past.
        return self._declined >= _WORTH_A_SHORTCUT or self._is_worth_loading()

    def _interpret(self, *arguments: Any) -> Any:
        return super()._interpret(*arguments) if mode() == "interpreted" else None


def _announce_a_long_pause() -> None:
    """Once every kernel is to be compiled, or those with large arguments have taken long."""
    if _interpreting.seconds >= _WORTH_COMPILING or _compiling.seconds >= _LONG_PAUSE:
        _announce()


def _announce(is_repeated: bool = False) -> None:
    if mode() == "auto" and sys.stderr and (_notice.acquire(blocking=False) or is_repeated):
        with suppress(OSError, ValueError):  # A closed stream is no reason to fail a solve.
            print(_NOTICE, file=sys.stderr, flush=True)


def _entries(value: Any) -> int:
    if isinstance(value, tuple):
        return sum(map(_entries, value))
    return value.size if isinstance(value, np.ndarray) else 0
