"""The time that a solve is charged for: what it would take with its kernels compiled and loaded."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter


class _Excused(threading.local):
    seconds = 0.0


_excused = _Excused()


def clock() -> float:
    """Seconds that stand still while this thread compiles, and crawl while it interprets."""
    return perf_counter() - _excused.seconds


class Overhead:
    """A kind of work during which the clock runs at `rate`. `seconds` is its total so far."""

    def __init__(self, rate: float) -> None:
        self._rate, self.seconds = rate, 0.0

    @contextmanager
    def timed(self) -> Iterator[None]:
        """Blocks may be nested: the outer one sees only what the inner left on the clock."""
        started = clock()
        try:
            yield
        finally:
            seconds = clock() - started
            self.seconds += seconds
            _excused.seconds += (1 - self._rate) * seconds
