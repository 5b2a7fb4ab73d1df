"""What a PGD iteration costs beyond its products with E[M, −N] and with the transpose.

The products are timed inside the solve. On their own with a random vector they would take longer,
because those with the transpose skip the rows whose constraints hold.
"""

from functools import partial
from typing import Any, NamedTuple
from unittest.mock import patch

from cvx_soclcp import ExtendedSOCLCP, solve
from cvx_soclcp.linalg.products import LinearMap

from ..bench import Bench
from ..child import in_child
from ..problems.families import paper_family
from ..report import note
from ..solvers import ours
from ..timing import REPEATS, duration, timed

_FEW, _MANY = 2, 22


class _Cost(NamedTuple):
    seconds: float
    in_products: float

    @property
    def ratio(self) -> float:
        return self.seconds / self.in_products

    def __str__(self) -> str:
        return f"{duration(self.seconds)}, {self.ratio:.2f}× its products"


def measure(bench: Bench) -> str:
    n, costs = 20_000 if bench.quick else 200_000, []
    for threads in ("1", "2"):
        default, paper = in_child(_costs, n, environment={"NUMBA_NUM_THREADS": threads})
        note(f"n = {n:,}, {threads} thread(s): {default} | with preset='paper' {paper}")
        costs.append(default)
    one, two = costs
    return (
        f"{one.ratio:.2f}× on one thread and {two.ratio:.2f}× on two; "
        f"the second thread makes it {one.seconds / two.seconds:.2f}× as fast"
    )


def _costs(n: int) -> tuple[_Cost, _Cost]:
    problem = ours.builder(paper_family(1, n=n))()
    return _iteration(problem, polish=False), _iteration(problem, preset="paper")


def _iteration(problem: ExtendedSOCLCP, **options: Any) -> _Cost:
    """The difference between a long run and a short one leaves out what both do only once."""
    (short, few), (long, many) = (
        min(_descent(problem, max_iters=count, **options) for _ in range(REPEATS))
        for count in (_FEW, _MANY)
    )
    return _Cost(*((more - less) / (many - few) for more, less in zip(long, short, strict=True)))


def _descent(problem: ExtendedSOCLCP, **options: Any) -> tuple[_Cost, int]:
    """The cost of one run, and its number of iterations."""
    times: list[float] = []

    def clocked(product: Any) -> Any:
        def call(*arguments: Any) -> Any:
            seconds, image = timed(partial(product, *arguments))
            times.append(seconds)
            return image

        return call

    apply, adjoint = clocked(LinearMap.apply), clocked(LinearMap.adjoint)
    with patch.multiple(LinearMap, apply=apply, adjoint=adjoint):
        stage = solve(problem, "pgd", **options).stages[0]
    return _Cost(stage.seconds, sum(times)), stage.iterations
