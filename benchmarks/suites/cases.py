"""Two solvers side by side on the folder's cases."""

import statistics

from cvx_soclcp import solve

from ..bench import CLARABEL, OURS, PGD, SICONOS, UNTUNED, Bench
from ..problems.forms import Case
from ..report import Average, Runs, compare, name_losses, note
from ..solvers import ours, siconos

# PGD without the finish gets this many iterations on a case.
_ITERATIONS_ALONE = 3000


def large(bench: Bench) -> str:
    return _against_clarabel(bench, bench.large, statistics.geometric_mean)


def small(bench: Bench) -> str:
    return f"medians: {_against_clarabel(bench, bench.small, statistics.median)}"


def taken(bench: Bench) -> str:
    if not siconos.library_name():
        return "Siconos is not installed (Debian: libsiconos-numerics-dev)"
    runs = _race(bench, list(filter(siconos.takes, bench.large)), OURS, SICONOS)
    name_losses(*runs, SICONOS)
    return compare(*runs, SICONOS)


def pgd(bench: Bench) -> str:
    bench = bench.afresh()  # Earlier suites gave one of the two more tries.
    first, auto = _race(bench, bench.cases, PGD, OURS)
    solved = [name for name, run in auto.items() if run.solved]
    ratios = {
        name: first[name].seconds / auto[name].seconds for name in solved if first[name].solved
    }
    if not ratios:
        return "no case that both solve"
    slow = [f"{name} ({ratio:.1f}×)" for name, ratio in ratios.items() if ratio > 3]
    lost = [name for name in solved if name not in ratios]
    note(f"more than 3× the time on: {', '.join(slow) or 'none'}")
    note(f"solved only by {OURS}: {', '.join(lost) or 'none'}")
    mean = statistics.geometric_mean(ratios.values())
    total = sum(first[name].seconds for name in ratios) / sum(auto[name].seconds for name in ratios)
    return (
        f"solved {sum(run.solved for run in first.values())} of {len(auto)}, {OURS} {len(solved)}; "
        f"{mean:.2f}× the time ({total:.2f}× in total) on the {len(ratios)} that both solve; "
        f"{_pgd_alone(bench)}"
    )


def _pgd_alone(bench: Bench) -> str:
    """How many cases PGD solves with `polish=False`, by the benchmark's own residual."""
    counts = []
    for case in bench.cases:
        limits = {"max_iters": _ITERATIONS_ALONE, "time_limit": bench.cap}
        result = solve(ours.builder(case)(), "pgd", polish=False, **limits)
        run = ours.scored(case, result.seconds, result)
        note(f"{case.name}, PGD alone: {run}")
        if run.solved:
            counts.append(result.iterations)
    median = f", at a median of {statistics.median(counts):g}" if counts else ""
    return f"alone it solves {len(counts)} within {_ITERATIONS_ALONE:,} iterations{median}"


def _against_clarabel(bench: Bench, cases: list[Case], average: Average) -> str:
    """Clarabel at its best. The untuned figure shows what the search for that buys it."""
    own, theirs = _race(bench, cases, OURS, CLARABEL)
    name_losses(own, theirs, CLARABEL)
    best = compare(own, theirs, CLARABEL, average)
    untuned = compare(own, bench.runs(UNTUNED, cases), UNTUNED, average)
    return f"{best} ({untuned})"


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
