"""The suites. Each prints its runs, and returns its figures as one line."""

from collections.abc import Callable
from typing import NamedTuple

from ..bench import Bench
from . import (
    cases,
    games,
    iteration,
    nonlinear,
    objectives,
    paper,
    parameter,
    pile,
    programs,
    scale,
    semidefinite,
    startup,
    steps,
    translation,
)


class Suite(NamedTuple):
    work: str
    measure: Callable[[Bench], str]


SUITES = {
    "large": Suite("cases with 500 or more unknowns", cases.large),
    "siconos": Suite("those of them that Siconos takes", cases.taken),
    "small": Suite("smaller cases", cases.small),
    "coulomb": Suite("a Coulomb step, against Clarabel on its relaxation", steps.coulomb),
    "resolve": Suite("a small CVXPY model again, against CVXPY with Clarabel", steps.resolve),
    "batch": Suite("200 scenarios of a small problem, against Clarabel", steps.batch),
    "programs": Suite("quadratic and cone programs", programs.measure),
    "semidefinite": Suite("semidefinite programs as one player", semidefinite.measure),
    "objectives": Suite("objectives over complementarity, against SCIP", objectives.measure),
    "paper": Suite("the paper's three families, against Algorithm 4.1 in SciPy", paper.measure),
    "iteration": Suite("one PGD iteration at n = 200,000, over its products", iteration.measure),
    "pgd": Suite("soclcp_pgd against soclcp, all cases", cases.pgd),
    "translation": Suite("translation, over CVXPY's compile time", translation.measure),
    "games": Suite("models of players: translation, Cournot firms, electricity", games.measure),
    "parameter": Suite("a new solve after a Parameter changes by 1%", parameter.measure),
    "scale": Suite("the paper's family with 20 entries a row, n = 10⁴ to 10⁶", scale.paper),
    "nonlinear": Suite("a nonlinear obstacle problem, 10⁴ to 10⁵ unknowns", nonlinear.measure),
    "pile": Suite("a granular pile, 10³ to 10⁵ contacts", pile.measure),
    "cone": Suite("one cone of size 10⁵", scale.cone),
    "startup": Suite("the README's example in a new process", startup.measure),
}
