"""Runs every test, and applies Theorems 3.1 and 3.2 as docs/mathematics.md corrects them."""

from typing import Any

import numpy as np

from ..data.problem import ExtendedSOCLCP, arrays_of
from ..data.settings import read_options
from ..merit import Merit, choose_merit
from .copositivity import copositivity
from .data import Data
from .definiteness import Level
from .feasible import feasible
from .findings import FAILS, HOLDS, UNKNOWN, Diagnosis, Finding
from .inclusions import condition_d, zero_in_omega
from .level_sets import bounded_level_sets
from .quadratic import QuadraticForm

# By default PGD turns to ψ4 where ψ1 stalls, so it is at a stationary point of ψ4 that it ends.
_LAST_DEFAULTS = "psi4", "fb"
# ψ1 lacks (vi), and the implicit Lagrangian (iv). They need strict copositivity.
_NEED_STRICTNESS = ("psi1", "implicit_lagrangian")
# These have (v) only on blocks of size 1 or 2.
_LACK_V = ("fb", "yf", "implicit_lagrangian")


@np.errstate(all="ignore")  # What overflows proves nothing, and its line stays unknown.
def apply_theorems(problem: ExtendedSOCLCP, merit: Any, time_limit: float | None) -> Diagnosis:
    """The work of `cvx_soclcp.diagnose`, which describes the arguments."""
    settings = read_options("auto", {"merit": merit, "time_limit": time_limit})
    is_unconstrained = (
        merit is None or choose_merit(settings, arrays_of(problem).heads, False).unconstrained
    )
    data = Data(problem)
    form, seconds = QuadraticForm(data), None if data.is_tiny else time_limit
    lines = copositivity(data, form)
    lines["zero_in_omega"], lines["condition_d"] = zero_in_omega(data), condition_d(data)
    lines["bounded_level_sets"] = bounded_level_sets(data, form, seconds)
    is_definite = bool(lines["row_sufficient"]) and form.weighted.level == Level.DEFINITE
    lines["feasible"] = feasible(data, bool(lines["zero_in_omega"]), is_definite, seconds)

    is_strict = is_definite or bool(lines["strictly_copositive_on_kernel"])
    has_large_block = max(problem.cones, default=0) > 2
    first, second = _LAST_DEFAULTS if merit is None else (merit, merit)
    constrained = _conclusion(lines, first, is_strict, has_large_block and first in _LACK_V)
    unconstrained = _conclusion(lines, second, is_strict, lacks_v=False)
    if not is_unconstrained:
        unconstrained = Finding(
            UNKNOWN, "This merit function is valid only on K × K: (16) refuses it."
        )
    return Diagnosis(
        **lines, constrained=constrained, unconstrained=unconstrained, _has_z=data.p > 0
    )


def _conclusion(lines: dict[str, Finding], merit: Any, is_strict: bool, lacks_v: bool) -> Finding:
    """The theorems are only sufficient, so a conclusion never fails."""
    if lines["feasible"].answer == FAILS:
        return Finding(UNKNOWN, "No theorem applies, as the problem is infeasible.")
    if isinstance(merit, Merit):
        return Finding(UNKNOWN, _advice_for_own_merit(lines, is_strict))
    if lines["zero_in_omega"]:
        cause = "0 ∈ Ω"
    elif lines["condition_d"]:
        cause = "condition (d)"
    elif not lines["row_sufficient"]:
        return Finding(UNKNOWN, "No sufficient condition is known to hold, so descent may stall.")
    elif lacks_v:
        return Finding(
            UNKNOWN, f"{merit} lacks property (v) on blocks of size 3 or more. Use psi4."
        )
    elif is_strict:
        cause = "strict copositivity"
    elif merit in _NEED_STRICTNESS:
        return Finding(UNKNOWN, f"{merit} needs strict copositivity. psi4 does not.")
    else:
        cause = "X-row-block-sufficiency"
    if lines["feasible"]:
        return Finding(HOLDS, f"With {merit}, this follows from {cause}.")
    return Finding(UNKNOWN, f"With {merit}, this follows from {cause} if the problem is feasible.")


def _advice_for_own_merit(lines: dict[str, Finding], is_strict: bool) -> str:
    opening = "The properties of a user's merit function cannot be checked."
    if lines["zero_in_omega"] or lines["condition_d"]:
        needed = "(i), (ii) and (vii) for (15), or (I), (II) and (VI) for (16)"
    elif is_strict:
        needed = "(i) to (iii), (v) and (vii) for (15), or (I) to (III) and (VI) for (16)"
    elif lines["row_sufficient"]:
        needed = "(i) to (vi) for (15), or (I) to (V) for (16)"
    else:
        return f"{opening} No sufficient condition on the problem is known to hold either."
    return f"{opening} On a feasible problem like this one, it is enough to have {needed}."
