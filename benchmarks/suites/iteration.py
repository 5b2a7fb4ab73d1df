"""What a PGD iteration costs beyond its products with E[M, −N] and with the transpose."""

from typing import Any

import numpy as np

from cvx_soclcp import ExtendedSOCLCP, solve
from cvx_soclcp.linalg.products import LinearMap

from ..bench import Bench
from ..child import in_child
from ..problems.families import paper_family
from ..report import Finding, note
from ..solvers import ours
from ..timing import REPEATS, best_time, duration

_FEW, _MANY = 2, 22


def measure(bench: Bench) -> Finding:
    n, iterations, ratios = 20_000 if bench.quick else 200_000, [], []
    for threads in (1, 2):
        default, paper, products = in_child(
            _times, n, environment={"NUMBA_NUM_THREADS": str(threads)}
        )
        note(
            f"n = {n:,}, {threads} thread(s): iteration {duration(default)}, "
            f"with preset='paper' {duration(paper)}, products {duration(products)}"
        )
        iterations.append(default)
        ratios.append(default / products)
    return Finding(
        f"{ratios[0]:.2f}× on one thread and {ratios[1]:.2f}× on two; "
        f"the second thread makes it {iterations[0] / iterations[1]:.2f}× as fast",
        max(ratios) <= 1.5,
    )


def _times(n: int) -> tuple[float, float, float]:
    problem = ours.builder(paper_family(1, n=n))()
    linear, w = LinearMap(problem), np.random.default_rng(0).standard_normal(2 * n)
    default, paper = _iteration(problem, polish=False), _iteration(problem, preset="paper")
    products, _ = best_time(lambda: [linear.adjoint(linear.apply(w)).size for _ in range(_MANY)])
    return default, paper, products / _MANY


def _iteration(problem: ExtendedSOCLCP, **options: Any) -> float:
    """The difference between a long run and a short one leaves out what both do only once."""
    short, long = (
        min(
            (solve(problem, "pgd", max_iters=count, **options).stages[0] for _ in range(REPEATS)),
            key=lambda stage: stage.seconds,
        )
        for count in (_FEW, _MANY)
    )
    return (long.seconds - short.seconds) / (long.iterations - short.iterations)
