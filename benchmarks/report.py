"""Turns runs into figures and lists of losses."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from .timing import Run

Runs = Mapping[str, Run]
Average = Callable[[Sequence[float]], float]


def note(line: str) -> None:
    print(f"  {line}", flush=True)


def compare(
    ours: Runs, theirs: Runs, peer: str, average: Average = statistics.geometric_mean
) -> str:
    """How many times faster we are, on the cases that both solve.

    A failure has no time to solution, so it stays out of that figure. A second figure
    charges the peer's failures the time it spent on them.
    """
    if not theirs:
        return f"no case for {peer}"
    ratios = {name: run.seconds / ours[name].seconds for name, run in theirs.items()}
    we_solve = [name for name in theirs if ours[name].solved]
    both = [name for name in we_solve if theirs[name].solved]
    only_they = [name for name in theirs if theirs[name].solved and not ours[name].solved]
    measured = f"solved {len(we_solve)} of {len(theirs)}, {peer} {len(both) + len(only_they)}"
    timed = [name for name in we_solve if not math.isnan(ratios[name])]
    if both:
        mean, worst = average([ratios[name] for name in both]), min(both, key=ratios.__getitem__)
        measured += f"; {mean:.2f}× its speed on the {len(both)} that both solve"
        measured += f", at worst {ratios[worst]:.2f}× ({worst})"
    if len(timed) > len(both):
        mean = average([ratios[name] for name in timed])
        measured += f"; {mean:.2f}× on {len(timed)}, with its failures at the time spent"
    return measured + (f"; lost: {', '.join(only_they)}" if only_they else "")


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
