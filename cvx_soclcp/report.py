"""What the cross-check returns."""

import math
from dataclasses import dataclass, replace
from typing import Any

from .feasibility import Verdict
from .text import printable

# The check measures in another way than the solver, so it allows this many times `tol`.
LOOSENING = 100


@dataclass(frozen=True, repr=False)
class Verification:
    """`feasible` is Clarabel's verdict on the problem without complementarity: None if undecided.

    `violation` is the largest relative violation, `worst` says where it occurs, and `constraint`
    is that CVXPY constraint.
    """

    feasible: bool | None
    reason: str
    tol: float
    violation: float = math.inf
    worst: str = ""
    constraint: Any = None

    @property
    def ok(self) -> bool:
        """The values solve the problem, and Clarabel does not contradict that."""
        return self.feasible is not False and self.violation <= self.tol

    def with_worst(self, violation: float, worst: str, constraint: Any = None) -> "Verification":
        return replace(self, violation=float(violation), worst=worst, constraint=constraint)

    def __repr__(self) -> str:
        verdict = {True: "feasible", False: "infeasible", None: "undecided"}[self.feasible]
        solves = "solve" if self.violation <= self.tol else "do not solve"
        return printable(
            f"Verification {'passed' if self.ok else 'FAILED'}\n"
            f"  without complementarity: {verdict} ({self.reason})\n"
            f"  the values {solves} the problem: "
            f"relative violation {self.violation:.1e}, tolerance {self.tol:.0e}\n"
            f"  worst: {self.worst}"
        )


def report_on_arrays(verdict: Verdict, residual: float, tol: float) -> Verification:
    worst = "the residual of problem (1)" if residual < math.inf else "there is no finite point"
    return Verification(verdict.feasible, verdict.reason, tol, residual, worst)
