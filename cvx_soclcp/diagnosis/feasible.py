"""The theorems' assumption (4): some x, y ∈ K and z meet the constraints, complementary or not."""

import math

import numpy as np

from ..accuracy.feasibility import FeasibilityProblem
from ..cones.specification import Cone
from ..data.result import OPTIMAL
from ..driver.solve import solve
from ..support import csr
from ..support.compiled import Vector
from .findings import FAILS, HOLDS, UNKNOWN, Finding
from .problem_data import ProblemData

# A short solve settles most feasible problems, and a diagnosis should stay quick.
_SHORT_SOLVE = 100


def feasible(
    data: ProblemData, has_zero: bool, is_definite: bool, seconds: float | None
) -> Finding:
    if has_zero:
        return Finding(HOLDS, "0 meets them.")
    if is_definite:  # Farkas's certificate would be a w ≠ 0 on which the form is not positive.
        return Finding(HOLDS, "This follows from definiteness, whatever r is.")
    problem = data.problem.with_r(data.problem.r)  # A copy keeps the user's warm start.
    limits = {"max_iters": _SHORT_SOLVE, "time_limit": seconds, "restarts": 0}
    result = solve(problem, "auto", None, verify=data.is_tiny, **limits)
    if result.status == OPTIMAL:
        return Finding(HOLDS, "The solver found a solution.")
    if result.feasible:
        return Finding(HOLDS, "Clarabel found such a point.")
    if result.feasible is None:
        return Finding(UNKNOWN, "A short solve found no such point.")
    if (w := _certificate(data, seconds)) is None:
        return Finding(UNKNOWN, "Clarabel finds them infeasible, but no exact witness was found.")
    reason = "The witness has Mᵀv ∈ K, −Nᵀv ∈ K, Pᵀv = 0 and <w, r> < 0, so there is no solution."
    return Finding(FAILS, reason, w)


def _certificate(data: ProblemData, seconds: float | None) -> Vector | None:
    """Farkas's certificate in the user's units, as a w in the polar cone of 𝓔."""
    omega, r = data.problem.omega, data.rows * data.problem.r
    if data.G is None or not isinstance(omega, Cone):
        return None
    G = csr.from_scipy(data.G.values)
    relaxation = FeasibilityProblem(G, r / abs(r).max(), omega, data.heads, np.ones(G.columns))
    u = relaxation.certificate(relaxation.solve(math.inf if seconds is None else seconds))
    return None if u is None else -data.rows * u
