"""Turns runs into figures that stand beside their targets."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from .timing import Run

Runs = Mapping[str, Run]
Average = Callable[[Sequence[float]], float]


class Finding(NamedTuple):
    """`met` is None where nothing could be measured."""

    measured: str
    met: bool | None

    @property
    def verdict(self) -> str:
        return "skipped" if self.met is None else "met" if self.met else "MISSED"


def note(line: str) -> None:
    print(f"  {line}", flush=True)


def compare(
    ours: Runs, theirs: Runs, peer: str, target: float, average: Average = statistics.geometric_mean
) -> Finding:
    """How many times faster we are, on the cases that both solve.

    A failure has no time to solution, so it stays out of that figure. A second figure
    charges the peer's failures the time it spent on them. A case that only the peer
    solves misses the target whatever the ratio.
    """
    if not theirs:
        return Finding(f"no case for {peer}", None)
    ratios = {name: run.seconds / ours[name].seconds for name, run in theirs.items()}
    we_solve = [name for name in theirs if ours[name].solved]
    both = [name for name in we_solve if theirs[name].solved]
    only_they = [name for name in theirs if theirs[name].solved and not ours[name].solved]
    measured = f"solved {len(we_solve)} of {len(theirs)}, {peer} {len(both) + len(only_they)}"
    figures = []
    timed = [name for name in we_solve if not math.isnan(ratios[name])]
    if both:
        figures.append(average([ratios[name] for name in both]))
        measured += f"; {figures[-1]:.2f}× its speed on the {len(both)} that both solve"
    if len(timed) > len(both):
        figures.append(average([ratios[name] for name in timed]))
        measured += f"; {figures[-1]:.2f}× on {len(timed)}, with its failures at the time spent"
    return Finding(measured, bool(figures) and figures[0] >= target and not only_they)


def name_losses(ours: Runs, theirs: Runs, peer: str) -> None:
    """Print the cases where we are slower, and those that one side or both fail."""
    groups = defaultdict(list)
    for name, run in theirs.items():
        own = ours[name]
        if not own.solved:
            groups[f"solved only by {peer}" if run.solved else "solved by neither"].append(name)
        elif not run.solved:
            groups["solved only by us"].append(name)
        elif own.seconds > run.seconds:
            groups["slower on"].append(f"{name} ({own.seconds / run.seconds:.2f}×)")
    for label, names in groups.items():
        note(f"{label}: {', '.join(names)}")
