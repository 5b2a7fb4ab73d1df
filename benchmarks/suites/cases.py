"""Two solvers side by side on the folder's cases."""

import statistics

from ..bench import CLARABEL, OURS, PGD, SICONOS, UNTUNED, Bench
from ..problems.forms import Case
from ..report import Average, Finding, Runs, compare, name_losses, note
from ..solvers import siconos


def large(bench: Bench) -> Finding:
    return _against_clarabel(bench, bench.large, 2, statistics.geometric_mean)


def small(bench: Bench) -> Finding:
    measured, met = _against_clarabel(bench, bench.small, 1, statistics.median)
    return Finding(f"medians: {measured}", met)


def taken(bench: Bench) -> Finding:
    if not siconos.library_name():
        return Finding("Siconos is not installed (Debian: libsiconos-numerics-dev)", None)
    runs = _race(bench, list(filter(siconos.takes, bench.large)), OURS, SICONOS)
    name_losses(*runs, SICONOS)
    return compare(*runs, SICONOS, target=10)


def pgd(bench: Bench) -> Finding:
    bench = bench.afresh()  # Earlier suites gave one of the two more tries.
    first, auto = _race(bench, bench.cases, PGD, OURS)
    solved = [name for name, run in auto.items() if run.solved]
    ratios = {
        name: first[name].seconds / auto[name].seconds for name in solved if first[name].solved
    }
    if not ratios:
        return Finding("no case that both solve", False)
    slow = [f"{name} ({ratio:.1f}×)" for name, ratio in ratios.items() if ratio > 3]
    lost = [name for name in solved if name not in ratios]
    note(f"more than 3× the time on: {', '.join(slow) or 'none'}")
    note(f"solved only by {OURS}: {', '.join(lost) or 'none'}")
    mean = statistics.geometric_mean(ratios.values())
    return Finding(
        f"solved {sum(run.solved for run in first.values())} of {len(auto)}, {OURS} {len(solved)}; "
        f"{mean:.2f}× the time on the {len(ratios)} that both solve",
        mean <= 3 and not lost,
    )


def _against_clarabel(bench: Bench, cases: list[Case], target: float, average: Average) -> Finding:
    """The verdict is on Clarabel at its best. The untuned figure shows what that search buys it."""
    ours, theirs = _race(bench, cases, OURS, CLARABEL)
    name_losses(ours, theirs, CLARABEL)
    best = compare(ours, theirs, CLARABEL, target, average)
    untuned = compare(ours, bench.runs(UNTUNED, cases), UNTUNED, target, average)
    return Finding(f"{best.measured} ({untuned.measured})", best.met)


def _race(bench: Bench, cases: list[Case], first: str, second: str) -> tuple[Runs, Runs]:
    """Case by case, so that a drift in the machine's speed touches both alike.

    A peer's search of its settings takes a while, so our solver is timed before and after it.
    """
    for case in cases:
        bench.run(first, case)
        (bench.repeat if second == OURS else bench.run)(second, case)
        bench.repeat(first, case)
        runs = " | ".join(f"{solver} {bench.run(solver, case)}" for solver in (first, second))
        note(f"{case.name}, {len(case.b)} unknowns: {runs}")
    return bench.runs(first, cases), bench.runs(second, cases)
