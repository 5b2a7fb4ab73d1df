"""What a friction solve returns."""

from collections import Counter
from dataclasses import dataclass

from ..data.result import INACCURATE, OPTIMAL
from ..support.compiled import Vector


@dataclass(repr=False, eq=False)
class Solution:
    """The best reactions that a friction solve saw, whatever its status.

    Attributes
    ----------
    r, u : numpy.ndarray
        The reactions and the relative velocities.
    v : numpy.ndarray or None
        The bodies' velocities, or None for a `LocalProblem`.
    states : list of str
        "separating", "sticking" or "sliding" for each contact.
    law : str
        "coulomb" or "relaxed".
    status, message : str
        One of the statuses of a `Result`, and its explanation unless it is "optimal".
    residual : float
        How far r and u are from obeying the law, relative to the velocities to be stopped.
    steps, iterations : int
        The number of SOCLCPs that were solved, and their iterations in all.
    seconds : float
        The time of the solve, without the time spent compiling.
    """

    r: Vector
    u: Vector
    v: Vector | None
    states: list[str]
    law: str
    status: str
    residual: float
    steps: int
    iterations: int
    seconds: float
    message: str = ""

    def __repr__(self) -> str:
        return f"Solution({self.status}, law={self.law!r}, residual={self.residual:.1e})"

    def __str__(self) -> str:
        lines = [
            f"{self.status}: {self.law} residual {self.residual:.1e} in {self.seconds:.3g} s",
            f"  SOCLCPs: {self.steps}, iterations: {self.iterations}",
        ]
        if self.status in (OPTIMAL, INACCURATE) and self.states:
            counts = Counter(self.states).most_common()
            lines.append("  contacts: " + ", ".join(f"{n} {state}" for state, n in counts))
        return "\n".join([*lines, self.message] if self.message else lines)
