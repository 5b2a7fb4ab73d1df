"""One suite for each target."""

from collections.abc import Callable
from typing import NamedTuple

from ..bench import Bench
from ..report import Finding
from . import cases, iteration, paper, parameter, pile, scale, startup, translation


class Suite(NamedTuple):
    work: str
    target: str
    measure: Callable[[Bench], Finding]


SUITES = {
    "large": Suite("cases with 500 or more unknowns", "at least 2× Clarabel's speed", cases.large),
    "siconos": Suite(
        "those of them that Siconos takes", "at least 10× its best solver's speed", cases.taken
    ),
    "small": Suite("smaller cases", "median no slower than Clarabel", cases.small),
    "paper": Suite(
        "the paper's three families",
        "at least 8× the speed of Algorithm 4.1 in plain SciPy",
        paper.measure,
    ),
    "iteration": Suite(
        "one PGD iteration at n = 200,000", "at most 1.5× its sparse products", iteration.measure
    ),
    "pgd": Suite("soclcp_pgd against soclcp, all cases", "at most 3× the time", cases.pgd),
    "translation": Suite(
        "translation",
        "at most 1.5× CVXPY's compile time; linear in the number of constraints",
        translation.measure,
    ),
    "parameter": Suite(
        "a new solve after a Parameter changes by 1%",
        "no new translation or symbolic analysis; at least 3× faster with warm_start",
        parameter.measure,
    ),
    "scale": Suite(
        "the paper's family with 20 entries a row, n = 10⁴ to 10⁶",
        "all solved; 10× the size in at most 20× the time; adds at most 3× the data's memory",
        scale.paper,
    ),
    "pile": Suite(
        "a granular pile, 10³ to 10⁵ contacts",
        "all solved, faster than Clarabel at each size",
        pile.measure,
    ),
    "cone": Suite("one cone of size 10⁵", "solved, with memory linear in its size", scale.cone),
    "startup": Suite(
        "the README's example in a new process",
        "at most 1.5 s more than import cvxpy; at most 20 s when kernels compile",
        startup.measure,
    ),
}
