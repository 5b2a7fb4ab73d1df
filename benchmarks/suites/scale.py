"""How time and memory grow with the size. Each size has a process of its own."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

from cvx_soclcp import solve

from ..bench import Bench
from ..child import in_child
from ..memory import added_peak
from ..problems.families import one_cone, paper_family
from ..problems.forms import Case, Extended
from ..report import note
from ..solvers import ours
from ..timing import Run

_CAP = 300.0


def paper(bench: Bench) -> str:
    sizes = (10**3, 10**4) if bench.quick else (10**4, 10**5, 10**6)
    runs = []
    for n in sizes:
        run, added, data = in_child(_footprint, partial(paper_family, 1, 0), n)
        note(f"n = {n:,}: {run}; adds {added / 1e6:,.1f} MB to {data / 1e6:,.1f} MB of data")
        runs.append(run)
    growth = [larger.seconds / smaller.seconds for smaller, larger in pairwise(runs)]
    solved = sum(run.solved for run in runs)
    return (
        f"solved {solved} of {len(runs)}; 10× the size takes "
        f"{' and '.join(f'{factor:.1f}×' for factor in growth)} the time; building and solving "
        f"add {added / data:.2f}× the data's memory at n = {n:,}"
    )


def cone(bench: Bench) -> str:
    per_entry = []
    for size in (10**3, 10**4) if bench.quick else (10**4, 10**5):
        run, added, _ = in_child(_footprint, one_cone, size)
        note(f"size {size:,}: {run}; adds {added / 1e6:,.1f} MB")
        per_entry.append(added / size)
    return (
        f"size {size:,}: {run}; adds {per_entry[1]:,.0f} bytes an entry, "
        f"against {per_entry[0]:,.0f} at a tenth of the size"
    )


def _footprint(family: Callable[[int], Case | Extended], size: int) -> tuple[Run, float, int]:
    """The run, the bytes that building and solving add at their peak, and the data's bytes."""
    data = family(size)
    # Timing comes first, so that loading the kernels does not count as the solve's memory.
    run, build = ours.run(data, cap=_CAP), ours.builder(data)
    added, _ = added_peak(lambda: solve(build(), time_limit=_CAP))
    return run, added, data.nbytes
