"""Assumption (4), on which the theorems rest: the constraints without complementarity."""

import numpy as np
import scipy.sparse as sp

from ..data.problem import Cone, ExtendedSOCLCP
from ..data.result import OPTIMAL
from ..driver.solve import solve
from ..support.compiled import Vector
from .data import Data, Rounded, unit_vector
from .findings import FAILS, HOLDS, UNKNOWN, Finding

_MOST_ITERATIONS = 100


def feasible(data: Data, has_zero: bool, is_definite: bool, seconds: float | None) -> Finding:
    if has_zero:
        return Finding(HOLDS, "0 meets them.")
    if is_definite:  # Farkas's certificate would be a w ≠ 0 on which the form is not positive.
        return Finding(HOLDS, "This follows from definiteness, whatever r is.")
    problem = data.problem.with_r(data.problem.r)  # A copy keeps the user's warm start.
    limits = {"max_iters": _MOST_ITERATIONS, "time_limit": seconds, "restarts": 0}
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


def _certificate(data: Data, seconds: float | None) -> Vector | None:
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
    u = data.into_polar(-solve(farkas, tol=1e-13, max_iters=_MOST_ITERATIONS, time_limit=seconds).z)
    w = data.rows * np.where(abs(u) > 1e-12, u, 0)
    _, a, b, leak = data.images(w)
    is_exact = max(data.outside_cone(a), data.outside_cone(Rounded(-b.values, b.terms))) <= 1e-12
    is_exact = is_exact and (abs(leak.values) <= 1e-12 * leak.terms).all()
    return w if is_exact and w @ data.problem.r < -1e-6 * abs(w) @ abs(data.problem.r) else None
