"""Runs the experiments behind Tables 1 to 3, and prints them beside the paper's ranges."""

from collections.abc import Iterator, Sequence
from statistics import median
from typing import Any, NamedTuple

from ..data.problem import ExtendedSOCLCP
from ..driver.solve import solve
from .problems import random_problem


class Figures(NamedTuple):
    """The cells of one method in one row of a table."""

    iterations: float
    evaluations: float
    objective: float
    gap: float | None
    seconds: float
    is_cut_off: bool = False


# For each table and each of its methods, the least and the greatest figures that the paper gives.
_PUBLISHED = {
    (1, "pgd", "psi2"): ((436, 582, 8.83e-6, None, 27.9), (893, 1298, 1.22e-5, None, 302.5)),
    (1, "pgd", "psi4"): ((33, 125, 0, None, 34.7), (74, 175, 1.05e-6, None, 48.0)),
    (1, "pgd", "psi3"): ((69, 210, 7.66e-7, None, 58.9), (763, 1082, 1.15e-5, None, 297.1)),
    (2, "pgd", "psi4"): ((49, 195, 1.99e-10, 4.54e-8, 251.6), (324, 492, 6.64e-6, 8.13e-6, 625.3)),
    (2, "lbfgs", "fb"): ((73, 98, 9.34e-10, 1.55e-6, 112.3), (142, 183, 9.50e-9, 1.06e-5, 208.7)),
    (3, "pgd", "psi4"): ((84, 376, 0, 1.17e-14, 98.8), (155, 596, 2.81e-6, 8.57e-7, 154.8)),
    (3, "lbfgs", "fb"): ((193, 231, 6.92e-10, 8.69e-7, 65.3), (307, 365, 9.80e-9, 9.63e-6, 99.3)),
}
# The paper's factor on ρ after each step, by table.
_RHO_GROWTH = {1: 1.05, 2: 1.05, 3: 1.01}
# ε alone ends a method. A tight `tol` would only add Clarabel's check of a rough point.
_LOOSE_TOL = 0.99
_ALGORITHM_TITLES = {"pgd": "Algorithm 4.1", "lbfgs": "L-BFGS"}
_HEADINGS = f"{'It':>8}{'NF':>8}{'Obj':>10}{'Gap':>10}{'Time':>9}"


def run(problem: ExtendedSOCLCP, algorithm: str, **options: Any) -> Figures:
    """One solve with section 5's constants. The time is that of the method alone."""
    result = solve(problem, algorithm, preset="paper", tol=_LOOSE_TOL, **options)
    stage = result.stages[0]
    figures = stage.iterations, stage.evaluations, result.objective, result.gap, stage.seconds
    return Figures(*figures, is_cut_off=stage.iterations == options.get("max_iters"))


def table_lines(
    table: int, problems: int, n: int | None, blockwise: bool, psi5: bool, max_iters: int
) -> Iterator[str]:
    """The lines of one table, each as soon as it is known. Problem k has the seed k − 1."""
    methods = [(algorithm, merit) for number, algorithm, merit in _PUBLISHED if number == table]
    if psi5 and table == 1:
        methods.append(("pgd", "psi5"))
    options = {"blockwise": blockwise, "rho_growth": _RHO_GROWTH[table], "max_iters": max_iters}
    first = random_problem(table, 0, n=n)
    for algorithm, merit in methods:  # Keeps compilation out of the times.
        run(first, algorithm, merit=merit, **options | {"max_iters": 2})

    yield (
        f"Table {table}: m = n = {first.n}, l = {len(first.r)}, {len(first.cones)} blocks; "
        f"psi2 to psi4 {'blockwise' if blockwise else 'on the total <x, y>'}"
    )
    titles = (f"{_ALGORITHM_TITLES[algorithm]}, {merit}" for algorithm, merit in methods)
    yield _line("", [title.center(len(_HEADINGS)) for title in titles])
    yield _line("No.", [_HEADINGS] * len(methods))
    rows = []
    for seed in range(problems):
        problem = random_problem(table, seed, n=n)
        rows.append([run(problem, name, merit=psi, seed=seed, **options) for name, psi in methods])
        yield _line(str(seed + 1), [_cells(entry) for entry in rows[-1]])
    yield _line("median", [_cells(_median(runs)) for runs in zip(*rows, strict=True)])
    ranges = [_PUBLISHED.get((table, *method)) for method in methods]
    for end, label in enumerate(("paper min", "paper max")):
        yield _line(label, [_cells(Figures(*ends[end]) if ends else None) for ends in ranges])
    if any(entry.is_cut_off for row in rows for entry in row):
        yield f"* stopped by the limit of {max_iters} iterations"


def _median(runs: Sequence[Figures]) -> Figures:
    iterations, evaluations, objective, gap, seconds, cut_off = map(median, zip(*runs, strict=True))
    return Figures(iterations, evaluations, objective, gap, seconds, cut_off > 0)


def _cells(entry: Figures | None) -> str:
    if entry is None:
        return " " * len(_HEADINGS)
    iterations = f"{'*' * entry.is_cut_off}{entry.iterations:g}"
    gap = "-" if entry.gap is None else f"{entry.gap:.2e}"
    counts = f"{iterations:>8}{entry.evaluations:>8g}"
    return f"{counts}{entry.objective:>10.2e}{gap:>10}{entry.seconds:>9.3f}"


def _line(label: str, groups: Sequence[str]) -> str:
    return " |".join([f"{label:<9}", *groups]).rstrip()
