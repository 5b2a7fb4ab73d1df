"""What `diagnose` returns."""

import textwrap
from dataclasses import dataclass, field, fields
from typing import Any

from ..support.text import printable

HOLDS, FAILS, UNKNOWN = "holds", "fails", "unknown"
# With its margin, a reason fits in 96 columns.
_INDENT, _REASON_WIDTH = " " * 11, 85


@dataclass(frozen=True, eq=False)
class Finding:
    """`answer` is "holds", "fails" or "unknown". Only "fails" has a `witness`.

    A witness is a vector w in the polar cone of 𝓔, which stands for v = Eᵀw. For the level sets it
    is a direction (x, y, z).
    """

    answer: str
    reason: str
    witness: Any = field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "reason", printable(self.reason))

    def __bool__(self) -> bool:
        return self.answer == HOLDS


def _line(statement: str) -> Any:
    return field(metadata={"statement": statement})


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """The conditions of Theorems 3.1 and 3.2 and Proposition 3.3, then the two conclusions."""

    feasible: Finding = _line("The constraints can be met without complementarity, as (4) assumes")
    zero_in_omega: Finding = _line("0 ∈ Ω")
    copositive: Finding = _line("MNᵀ is copositive on V, the polar of Ω's recession cone")
    strictly_copositive: Finding = _line("MNᵀ is strictly copositive on V")
    copositive_on_kernel: Finding = _line("MNᵀ is copositive on the v ∈ V with Pᵀv = 0")
    strictly_copositive_on_kernel: Finding = _line("MNᵀ is strictly copositive on those v")
    row_sufficient: Finding = _line("M and N are X-row-block-sufficient, as far as Pᵀv = 0")
    condition_d: Finding = _line("Mᵀv ∈ K and −Nᵀv ∈ K for all v ∈ V, which is condition (d)")
    bounded_level_sets: Finding = _line("The level sets of f are bounded (Proposition 3.3)")
    constrained: Finding = _line("Every stationary point of (15), which PGD solves, is a solution")
    unconstrained: Finding = _line("Every stationary point of (16), for L-BFGS, is a solution")
    _has_z: bool = False

    def __repr__(self) -> str:
        first, second = self.constrained.answer, self.unconstrained.answer
        return f"Diagnosis(constrained={first}, unconstrained={second})"

    def __str__(self) -> str:
        lines = ["Conditions"]
        for entry in fields(self):
            if not entry.metadata or (entry.name.endswith("on_kernel") and not self._has_z):
                continue
            finding = getattr(self, entry.name)
            if entry.name == "constrained":
                lines.append("Conclusions")
            lines.append(f"  {finding.answer:<9}{entry.metadata['statement']}.")
            lines.append(textwrap.indent(textwrap.fill(finding.reason, _REASON_WIDTH), _INDENT))
        return printable("\n".join(lines))
