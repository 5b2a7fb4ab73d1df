"""What the cross-check returns."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..support.compiled import Vector
from ..support.text import printable

# The check measures in another way than the solver, so it allows this many times `tol`.
LOOSENING = 100


class Verdict(NamedTuple):
    """Whether the problem is feasible without complementarity, or None if undecided, and why."""

    feasible: bool | None
    reason: str
    point: Vector | None = None
    multipliers: Vector | None = None  # Clarabel's reason to suspect that there is no point.


@dataclass(frozen=True, repr=False)
class Verification:
    """The report of a cross-check of a point.

    Attributes
    ----------
    ok : bool
        Whether the values solve the problem, and Clarabel does not contradict that.
    feasible : bool or None
        Clarabel's verdict on the problem without complementarity, or None if it is undecided.
    reason : str
        Why that is the verdict.
    violation, tol : float
        The largest relative violation, and its bound.
    worst : str
        Where that violation occurs, in words.
    constraint : cvxpy.Constraint or None
        The constraint where it occurs, for a CVXPY problem.
    error_estimate : float or None
        The values' relative distance from a solution, if it could be estimated.
    """

    feasible: bool | None
    reason: str
    tol: float
    violation: float = math.inf
    worst: str = ""
    constraint: Any = None
    error_estimate: float | None = None

    @property
    def ok(self) -> bool:
        """The values solve the problem, and Clarabel does not contradict that."""
        return self.feasible is not False and self._solves

    @property
    def _solves(self) -> bool:
        error = self.error_estimate or 0.0
        return max(self.violation, LOOSENING * error * error) <= self.tol

    def with_worst(self, violation: float, worst: str, constraint: Any = None) -> "Verification":
        return replace(self, violation=float(violation), worst=worst, constraint=constraint)

    def __repr__(self) -> str:
        verdict = {True: "feasible", False: "infeasible", None: "undecided"}[self.feasible]
        solves = "solve" if self._solves else "do not solve"
        error = self.error_estimate
        estimate = "" if error is None else f", estimated error {error:.0e}"
        return printable(
            f"Verification {'passed' if self.ok else 'FAILED'}\n"
            f"  without complementarity: {verdict} ({self.reason})\n"
            f"  the values {solves} the problem: "
            f"relative violation {self.violation:.1e}, tolerance {self.tol:.0e}{estimate}\n"
            f"  largest violation: {self.worst}"
        )


def report_on_arrays(
    verdict: Verdict, residual: float, error: float | None, tol: float
) -> Verification:
    worst = "the residual of the arrays" if residual < math.inf else "there is no finite point"
    return Verification(verdict.feasible, verdict.reason, tol, residual, worst, None, error)
