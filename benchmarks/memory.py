"""The peak of resident memory that a call adds, as Linux counts it."""

import ctypes
import gc
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

_Value = TypeVar("_Value")

_PEAK_RESET = Path("/proc/self/clear_refs")


def added_peak(task: Callable[[], _Value]) -> tuple[float, _Value]:
    """In bytes, or NaN where the system does not tell."""
    if not _PEAK_RESET.exists():
        return float("nan"), task()
    gc.collect()
    # Freed pages that the allocator still holds would hide part of the task's memory.
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
    _PEAK_RESET.write_text("5")
    before = _peak()
    value = task()
    return _peak() - before, value


def _peak() -> int:
    fields = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return 1024 * int(fields["VmHWM"].split()[0])
