"""Runs every test, and applies Theorems 3.1 and 3.2 as docs/mathematics.md corrects them.

They say when each stationary point of f = ½ dist²(E(Mx − Ny + Pz) − r, 𝓔) + γψ(x, y) is a solution.
Problem (15) minimizes f over x, y ∈ K, and (16) over all points. That page also lists the
properties (i) to (vii) of ψ.
"""

from typing import Any

import numpy as np

from ..data.problem import ExtendedSOCLCP, arrays_of
from ..data.settings import read_options
from ..merit import Merit, choose_merit
from ..support.errors import InputError
from .copositivity import copositivity
from .definiteness import Positivity
from .feasible import feasible
from .findings import FAILS, HOLDS, UNKNOWN, Diagnosis, Finding
from .inclusions import condition_d, zero_in_omega
from .level_sets import bounded_level_sets
from .problem_data import ProblemData
from .quadratic import QuadraticForm

# By default PGD turns to ψ4 where ψ1 stalls, so it is at a stationary point of ψ4 that it ends.
_LAST_DEFAULTS = "psi4", "fb"
# ψ1 lacks (vi), and the implicit Lagrangian (iv), so they need strict copositivity.
_NEED_STRICTNESS = ("psi1", "implicit_lagrangian")
# These have (v) only on blocks of size 1 or 2.
_LACK_V = ("fb", "yf", "implicit_lagrangian")


@np.errstate(all="ignore")  # What overflows proves nothing, and its line stays unknown.
def apply_theorems(problem: ExtendedSOCLCP, merit: Any, time_limit: float | None) -> Diagnosis:
    """The work of `cvx_soclcp.diagnose`, which describes the arguments."""
    settings = read_options("auto", {"merit": merit, "time_limit": time_limit})
    if problem.psd:
        raise InputError(
            "diagnose applies theorems on Lorentz cones, and this problem has complementarity over "
            "semidefinite cones. verify(prob) tells whether its constraints can be met."
        )
    cones = arrays_of(problem).cones
    is_unconstrained = merit is None or choose_merit(settings, cones, False).unconstrained
    data = ProblemData(problem)
    form, seconds = QuadraticForm(data), None if data.is_tiny else time_limit
    findings = copositivity(data, form)
    findings["zero_in_omega"], findings["condition_d"] = zero_in_omega(data), condition_d(data)
    findings["bounded_level_sets"] = bounded_level_sets(data, form, seconds)
    is_definite = (
        bool(findings["row_sufficient"]) and form.weighted.positivity == Positivity.DEFINITE
    )
    findings["feasible"] = feasible(data, bool(findings["zero_in_omega"]), is_definite, seconds)

    is_strict = is_definite or bool(findings["strictly_copositive_on_kernel"])
    has_large_block = max(problem.cones, default=0) > 2
    first, second = _LAST_DEFAULTS if merit is None else (merit, merit)
    constrained = _conclusion(findings, first, is_strict, has_large_block and first in _LACK_V)
    unconstrained = _conclusion(findings, second, is_strict, lacks_v=False)
    if not is_unconstrained:
        reason = "This merit function is valid only on K × K: (16) refuses it."
        unconstrained = Finding(UNKNOWN, reason)
    findings |= {"constrained": constrained, "unconstrained": unconstrained}
    return Diagnosis(**findings, _has_z=data.p > 0)


def _conclusion(
    findings: dict[str, Finding], merit: Any, is_strict: bool, lacks_v: bool
) -> Finding:
    """The theorems are only sufficient, so a conclusion never fails."""
    if findings["feasible"].answer == FAILS:
        return Finding(UNKNOWN, "No theorem applies, as the problem is infeasible.")
    if isinstance(merit, Merit):
        return Finding(UNKNOWN, _advice_for_own_merit(findings, is_strict))
    if findings["zero_in_omega"]:
        cause = "0 ∈ Ω"
    elif findings["condition_d"]:
        cause = "condition (d)"
    elif not findings["row_sufficient"]:
        return Finding(UNKNOWN, "No sufficient condition is known to hold, so descent may stall.")
    elif lacks_v:
        reason = f"{merit} lacks property (v) on blocks of size 3 or more. Use psi4."
        return Finding(UNKNOWN, reason)
    elif is_strict:
        cause = "strict copositivity"
    elif merit in _NEED_STRICTNESS:
        return Finding(UNKNOWN, f"{merit} needs strict copositivity. psi4 does not.")
    else:
        cause = "X-row-block-sufficiency"
    if findings["feasible"]:
        return Finding(HOLDS, f"With {merit}, this follows from {cause}.")
    return Finding(UNKNOWN, f"With {merit}, this follows from {cause} if the problem is feasible.")


def _advice_for_own_merit(findings: dict[str, Finding], is_strict: bool) -> str:
    opening = "The properties of a user's merit function cannot be checked."
    if findings["zero_in_omega"] or findings["condition_d"]:
        needed = "(i), (ii) and (vii) for (15), or (I), (II) and (VI) for (16)"
    elif is_strict:
        needed = "(i) to (iii), (v) and (vii) for (15), or (I) to (III) and (VI) for (16)"
    elif findings["row_sufficient"]:
        needed = "(i) to (vi) for (15), or (I) to (V) for (16)"
    else:
        return f"{opening} No sufficient condition on the problem is known to hold either."
    return f"{opening} On a feasible problem like this one, it is enough to have {needed}."
