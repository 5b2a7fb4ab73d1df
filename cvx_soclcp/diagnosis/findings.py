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
    """Whether one condition holds. It is true as a `bool` only if it does.

    Attributes
    ----------
    answer : str
        "holds", "fails" or "unknown".
    reason : str
        The proof in a sentence, or what stood in its way.
    witness : numpy.ndarray, tuple or None
        What shows that the condition fails: a vector w in the polar cone of 𝓔, which stands for v =
        Eᵀw, or for the level sets a direction (x, y, z).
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
    """The paper's sufficient conditions for descent to reach a solution, and what follows.

    V is the set of v = Eᵀw with w in the polar cone of 𝓔, and f is what PGD and L-BFGS minimize.

    Attributes
    ----------
    feasible : Finding
        Some x, y ∈ K and z meet the constraints, complementary or not.
    zero_in_omega : Finding
        The point 0 meets them.
    copositive, strictly_copositive : Finding
        <Mᵀv, Nᵀv> is nonnegative on V, or positive but for v = 0.
    copositive_on_kernel, strictly_copositive_on_kernel : Finding
        The same for the v ∈ V with Pᵀv = 0.
    row_sufficient : Finding
        If <Mᵀv, Nᵀv> is positive on no block at such a v, it is zero on all.
    condition_d : Finding
        Mᵀv ∈ K and −Nᵀv ∈ K for all v ∈ V.
    bounded_level_sets : Finding
        The level sets of f are bounded.
    constrained, unconstrained : Finding
        Every stationary point of f is a solution: over x, y ∈ K for PGD, and over all points for
        L-BFGS.
    """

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
