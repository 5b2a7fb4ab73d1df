"""What a friction solve returns."""

from collections import Counter
from dataclasses import dataclass

from ..data.result import INACCURATE, OPTIMAL
from ..support.compiled import Vector


@dataclass(repr=False, eq=False)
class Solution:
    """Reactions r, relative velocities u and, for a global problem, the bodies' velocities v.

    They are the best seen whatever the status, so read `status` first. `states` has "separating",
    "sticking" or "sliding" for each contact. `steps` counts SOCLCPs, `iterations` their iterations.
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
