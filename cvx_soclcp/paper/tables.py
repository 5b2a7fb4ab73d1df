"""Runs the experiments behind Tables 1 to 3, and prints them beside the paper's ranges."""

from collections.abc import Iterator, Sequence
from statistics import median
from typing import Any, NamedTuple

from ..data.problem import ExtendedSOCLCP
from ..driver.solve import solve
from .problems import random_problem


class Run(NamedTuple):
    iterations: float
    evaluations: float
    objective: float
    gap: float | None
    seconds: float
    is_cut_off: bool = False


class Method(NamedTuple):
    """A group of columns. `paper` holds the least and the greatest figures that the paper gives."""

    algorithm: str
    merit: str
    paper: tuple[Run, Run] | None = None


_METHODS = {
    1: (
        Method(
            "pgd",
            "psi2",
            (Run(436, 582, 8.83e-6, None, 27.9), Run(893, 1298, 1.22e-5, None, 302.5)),
        ),
        Method("pgd", "psi4", (Run(33, 125, 0, None, 34.7), Run(74, 175, 1.05e-6, None, 48.0))),
        Method(
            "pgd", "psi3", (Run(69, 210, 7.66e-7, None, 58.9), Run(763, 1082, 1.15e-5, None, 297.1))
        ),
    ),
    2: (
        Method(
            "pgd",
            "psi4",
            (Run(49, 195, 1.99e-10, 4.54e-8, 251.6), Run(324, 492, 6.64e-6, 8.13e-6, 625.3)),
        ),
        Method(
            "lbfgs",
            "fb",
            (Run(73, 98, 9.34e-10, 1.55e-6, 112.3), Run(142, 183, 9.50e-9, 1.06e-5, 208.7)),
        ),
    ),
    3: (
        Method(
            "pgd", "psi4", (Run(84, 376, 0, 1.17e-14, 98.8), Run(155, 596, 2.81e-6, 8.57e-7, 154.8))
        ),
        Method(
            "lbfgs",
            "fb",
            (Run(193, 231, 6.92e-10, 8.69e-7, 65.3), Run(307, 365, 9.80e-9, 9.63e-6, 99.3)),
        ),
    ),
}
_RHO_GROWTH = {1: 1.05, 2: 1.05, 3: 1.01}
_ALGORITHMS = {"pgd": "Algorithm 4.1", "lbfgs": "L-BFGS"}
_HEADINGS = f"{'It':>8}{'NF':>8}{'Obj':>10}{'Gap':>10}{'Time':>9}"


def run(problem: ExtendedSOCLCP, algorithm: str, **options: Any) -> Run:
    """One solve with section 5's constants. The time is that of the method alone."""
    # ε alone ends the method. A tight `tol` would only add Clarabel's check of a rough point.
    result = solve(problem, algorithm, preset="paper", tol=0.99, **options)
    stage = result.stages[0]
    figures = stage.iterations, stage.evaluations, result.objective, result.gap, stage.seconds
    return Run(*figures, is_cut_off=stage.iterations == options.get("max_iters"))


def table_lines(
    table: int, problems: int, n: int | None, blockwise: bool, psi5: bool, max_iters: int
) -> Iterator[str]:
    """The lines of one table, each as soon as it is known. Problem k has the seed k − 1."""
    methods = [*_METHODS[table], *([Method("pgd", "psi5")] if psi5 and table == 1 else [])]
    options = {"blockwise": blockwise, "rho_growth": _RHO_GROWTH[table], "max_iters": max_iters}
    first = random_problem(table, 0, n=n)
    for method in methods:  # Keeps compilation out of the times.
        run(first, method.algorithm, merit=method.merit, **options | {"max_iters": 2})

    yield (
        f"Table {table}: m = n = {first.n}, l = {len(first.r)}, {len(first.cones)} blocks; "
        f"psi2 to psi4 {'blockwise' if blockwise else 'on the total <x, y>'}"
    )
    yield _line(
        "", [f"{_ALGORITHMS[m.algorithm]}, {m.merit}".center(len(_HEADINGS)) for m in methods]
    )
    yield _line("No.", [_HEADINGS] * len(methods))
    rows = []
    for seed in range(problems):
        problem = random_problem(table, seed, n=n)
        rows.append(
            [run(problem, m.algorithm, merit=m.merit, seed=seed, **options) for m in methods]
        )
        yield _line(str(seed + 1), [_cells(entry) for entry in rows[-1]])
    yield _line("median", [_cells(_median(runs)) for runs in zip(*rows, strict=True)])
    for end, label in enumerate(("paper min", "paper max")):
        yield _line(label, [_cells(m.paper[end] if m.paper else None) for m in methods])
    if any(entry.is_cut_off for row in rows for entry in row):
        yield f"* stopped by the limit of {max_iters} iterations"


def _median(runs: Sequence[Run]) -> Run:
    iterations, evaluations, objective, gap, seconds, cut_off = map(median, zip(*runs, strict=True))
    return Run(iterations, evaluations, objective, gap, seconds, cut_off > 0)


def _cells(entry: Run | None) -> str:
    if entry is None:
        return " " * len(_HEADINGS)
    iterations = f"{'*' * entry.is_cut_off}{entry.iterations:g}"
    gap = "-" if entry.gap is None else f"{entry.gap:.2e}"
    counts = f"{iterations:>8}{entry.evaluations:>8g}"
    return f"{counts}{entry.objective:>10.2e}{gap:>10}{entry.seconds:>9.3f}"


def _line(label: str, groups: Sequence[str]) -> str:
    return " |".join([f"{label:<9}", *groups]).rstrip()
