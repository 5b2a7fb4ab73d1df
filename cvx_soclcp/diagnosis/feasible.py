"""The theorems' assumption (4): some x, y ∈ K and z meet the constraints, complementary or not."""

import numpy as np
import scipy.sparse as sp

from ..cones.specification import Cone
from ..data.problem import ExtendedSOCLCP
from ..data.result import OPTIMAL
from ..driver.solve import solve
from ..support.compiled import Vector
from .findings import FAILS, HOLDS, UNKNOWN, Finding
from .problem_data import WITNESS_SHARE, WITNESS_TOL, ProblemData, Sums, unit_vector

# A short solve settles most feasible problems, and a diagnosis should stay quick.
_SHORT_SOLVE = 100
# <w, r> must be negative by this share of its terms, far more than the witness may miss by.
_NEGATIVE_SHARE = 1e-6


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
    """Farkas's certificate, as the z = −w of a problem that has no complementary pairs."""
    omega, n = data.problem.omega, data.n
    if data.G is None or not isinstance(omega, Cone):
        return None
    r, columns = data.rows * data.problem.r, -data.G.values.T.tocsr()
    identity, inequalities = sp.eye_array(len(r), format="csr"), omega.zero + omega.nonneg
    rows = [sp.csr_array(r[None] / abs(r).max()), columns[2 * n :]]
    rows += [identity[omega.zero : inequalities], columns[: 2 * n], identity[inequalities:]]
    P = sp.vstack(rows)
    side = Cone(1 + data.p, omega.nonneg, [*data.problem.cones * 2, *omega.soc], omega.psd)
    nothing = sp.csr_array((side.size, 0))
    farkas = ExtendedSOCLCP(nothing, nothing, unit_vector(side.size, 0), [], P, omega=side)
    u = data.into_polar(
        -solve(farkas, tol=WITNESS_TOL, max_iters=_SHORT_SOLVE, time_limit=seconds).z
    )
    w = data.rows * np.where(abs(u) > WITNESS_SHARE, u, 0)
    _, a, b, leak = data.images(w)
    is_exact = (
        max(data.outside_cone(a), data.outside_cone(Sums(-b.values, b.terms))) <= WITNESS_SHARE
    )
    is_exact = is_exact and (abs(leak.values) <= WITNESS_SHARE * leak.terms).all()
    r = data.problem.r
    return w if is_exact and w @ r < -_NEGATIVE_SHARE * abs(w) @ abs(r) else None
