"""One large solve in a process of its own, by this checkout or by another copy of the package."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

from ..child import in_child
from ..memory import added_peak
from ..problems.forms import Case
from ..timing import Run, timed

_DWARFS_COMPILING = 300.0  # Seconds.


class Footprint(NamedTuple):
    run: Run
    factorizations: int
    memory: float  # The bytes that building and solving add at their peak.

    def __str__(self) -> str:
        return f"{self.run}, {self.factorizations} factorizations, {self.memory / 1e6:,.0f} MB"


def footprint(case: Case, cap: float, copy: Path | None = None) -> Footprint:
    """`copy` is a folder that holds another `cvx_soclcp`."""
    return in_child(_footprint, case, cap, copy)


def _footprint(case: Case, cap: float, copy: Path | None) -> Footprint:
    if copy:
        sys.path.insert(0, str(copy.resolve()))
    # Only now is it settled which package these import.
    from numba.core.event import install_recorder

    import cvx_soclcp

    from . import ours

    if copy and not Path(cvx_soclcp.__file__).is_relative_to(copy.resolve()):
        raise ImportError(f"cvx_soclcp came from {cvx_soclcp.__file__}, not from {copy}")
    build, count = ours.builder(case), 0

    def task() -> cvx_soclcp.Result:
        return cvx_soclcp.solve(build(), time_limit=cap)

    def counted(factor):
        def call(*arguments, **options):
            nonlocal count
            count += 1
            return factor(*arguments, **options)

        return call

    with ExitStack() as stack:
        for system in _newton_systems():
            stack.enter_context(patch.object(system, "factor", counted(system.factor)))
        with install_recorder("numba:compiler_lock") as compilations:
            memory, (seconds, result) = added_peak(lambda: timed(task))
        if compilations.buffer and seconds < _DWARFS_COMPILING:
            count = 0
            memory, (seconds, result) = added_peak(lambda: timed(task))
    return Footprint(ours.scored(case, seconds, result), count, memory)


def _newton_systems() -> set[type]:
    """Found by name, because their modules differ between versions."""
    return {
        kind
        for name, module in list(sys.modules.items())
        if name.startswith("cvx_soclcp.")
        for title, kind in vars(module).items()
        if title.endswith("System") and isinstance(kind, type) and "factor" in vars(kind)
    }
