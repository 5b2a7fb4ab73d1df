"""Proposition 3.3: the level sets are bounded exactly if only 0 solves the problem with r = 0."""

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..accuracy.feasibility import FeasibilityProblem
from ..cones.interface import from_pair
from ..cones.lorentz.smoothing import to_pair
from ..cones.specification import Cone, CustomCone
from ..data.problem import ExtendedSOCLCP, arrays_of, split
from ..driver.solve import solve
from ..support import csr
from ..support.compiled import Vector
from .definiteness import Positivity
from .findings import FAILS, HOLDS, Finding
from .problem_data import WITNESS_SHARE, WITNESS_TOL, ProblemData, block_sums, unit_vector
from .quadratic import QuadraticForm

# Clarabel's eight digits prove nothing about equations with a larger condition number.
_WORST_CONDITION = 1e5
# A point this near an exact solution of the equations is well within the axis's margin of 1.
_NEAR_AXIS = 0.1
# Each ray doubles the number of faces that Clarabel may have to refute.
_MOST_BRANCHED_RAYS = 10
# The search for a direction often has none to find, so it is cut short.
_DIRECTION_ITERATIONS = 300


def bounded_level_sets(data: ProblemData, form: QuadraticForm, seconds: float | None) -> Finding:
    positivity = _monotonicity(data, form)
    if positivity == Positivity.DEFINITE or data.n + data.p == 0:
        reason = "The equations are strictly monotone, so with r = 0 they allow only 0."
        return Finding(HOLDS, reason)
    if data.is_tiny and data.G is not None and isinstance(data.problem.omega, Cone):
        G = data.G.values
        if positivity == Positivity.SEMIDEFINITE and _has_interior_direction(data, G):
            return Finding(HOLDS, "With r = 0, the equations are monotone and strictly feasible.")
        if _has_no_direction(data, G):
            return Finding(HOLDS, "Clarabel certifies that with r = 0 the only solution is 0.")
    witness = _direction_in_z(data) or _direction_by_solving(data, seconds)
    if witness is None:
        return data.undecided
    reason = "The witness solves the problem with r = 0: f is bounded along it."
    return Finding(FAILS, reason, witness)


def _monotonicity(data: ProblemData, form: QuadraticForm) -> Positivity:
    """The grade of <x, y> on the solutions of the equations with r = 0, if they are square.

    These pairs are the orthogonal complement of the pairs (Mᵀv, −Nᵀv), so the grade carries over.
    """
    equations = data.side.equations
    if equations != data.n + data.p or not equations:
        return Positivity.UNPROVED
    if not data.side.only_equations:
        if not sp.issparse(data.E):
            return Positivity.UNPROVED
        (M, N, P), E = data.factors, data.E[:equations]
        core = ExtendedSOCLCP(M, N, np.zeros(equations), data.problem.cones, P, E)
        form = QuadraticForm(ProblemData(core))
    return form.weighted.positivity


def _has_interior_direction(data: ProblemData, G: sp.csr_array) -> bool:
    """With monotone equations, a solution is orthogonal to each such direction, and so is zero."""
    equations = G[: data.side.equations]
    smallest = _smallest_singular_value(equations)
    if not (smallest and _equations_fix_z(data, G)):
        return False
    r = -equations @ _axis(data)
    units, omega = np.ones(G.shape[1]), Cone(zero=len(r))
    shifted = FeasibilityProblem(csr.from_scipy(equations), r, omega, data.heads, units)
    point = shifted.solve(math.inf).point
    if point is None or abs(point).max() > _WORST_CONDITION:
        return False
    return bool(np.linalg.norm(equations @ point - r) < _NEAR_AXIS * smallest)


def _has_no_direction(data: ProblemData, G: sp.csr_array) -> bool:
    """Clarabel on the unit directions: without complementarity, or on each face of a few rays."""
    omega, n = data.problem.omega, data.n
    assert isinstance(omega, Cone)
    if not _equations_fix_z(data, G):
        return False
    matrix = csr.from_scipy(sp.vstack([sp.csr_array(_axis(data)[None]), G]))
    omega = replace(omega, zero=omega.zero + 1)
    directions = FeasibilityProblem(
        matrix, unit_vector(omega.size, 0), omega, data.heads, np.ones(G.shape[1])
    )
    rays = data.heads[:-1][np.diff(data.heads) == 1].tolist() if n <= _MOST_BRANCHED_RAYS else []

    def is_empty(zeros: list[int]) -> bool:
        held = np.array(zeros, np.int64)
        if directions.is_refuted_by(directions.solve(math.inf, zeros=held), held):
            return True
        if len(zeros) == len(rays):
            return False
        return all(is_empty([*zeros, side + rays[len(zeros)]]) for side in (0, n))

    return n == 0 or is_empty([])


def _equations_fix_z(data: ProblemData, G: sp.csr_array) -> bool:
    C = G[: data.side.equations][:, 2 * data.n :]
    return data.p == 0 or (data.p <= C.shape[0] and _smallest_singular_value(C) > 0)


def _smallest_singular_value(matrix: sp.csr_array) -> float:
    """Zero for a matrix that is nearly rank deficient."""
    values = np.linalg.svd(matrix.toarray(), compute_uv=False)
    return values[-1] if values[-1] * _WORST_CONDITION > max(values[0], 1) else 0.0


def _axis(data: ProblemData) -> Vector:
    """The w with 1 at the head of each block of x and y."""
    w = np.zeros(len(data.columns))
    w[data.heads[:-1]] = w[data.n + data.heads[:-1]] = 1
    return w


def _direction_in_z(data: ProblemData) -> tuple[Vector, ...] | None:
    if not (data.p and data.is_small and data.G is not None):
        return None
    C = data.G.values[:, 2 * data.n :].toarray()
    for rows in C, C[: data.side.equations]:
        z = np.linalg.svd(np.pad(rows, ((0, 1), (0, 0))))[2][-1]
        for sign in 1, -1:
            if witness := _witness_near(data, np.pad(sign * z, (2 * data.n, 0))):
                return witness
    return None


def _direction_by_solving(data: ProblemData, seconds: float | None) -> tuple[Vector, ...] | None:
    """Solve the problem with r = 0 and one more equation, which sets the size of (x, y)."""
    problem, n, equations = data.problem, data.n, data.side.equations
    if not (n and arrays_of(problem).has_entries and (data.is_small or equations < n)):
        return None
    x, y, z = split(_axis(data) / data.columns / len(data.heads), problem.n)
    extended = zip(data.factors, (x, -y, z), strict=True)
    M, N, P = (sp.vstack([matrix, sp.csr_array(row[None])]) for matrix, row in extended)
    order = np.insert(np.arange(len(problem.r)), equations, len(problem.r))
    E = sp.csr_array(sp.block_diag([data.E, sp.eye_array(1)]))[order]
    omega: Cone | CustomCone
    if isinstance(side := problem.omega, Cone):
        omega = replace(side, zero=side.zero + 1)
    else:
        omega = CustomCone(lambda u: np.append(0.0, side.project(u[1:])), side.size + 1)
    homogeneous = ExtendedSOCLCP(
        M, N, unit_vector(len(order), equations), problem.cones, P, E, omega
    )
    result = solve(
        homogeneous, tol=WITNESS_TOL, max_iters=_DIRECTION_ITERATIONS, time_limit=seconds
    )
    return _witness_near(data, np.concatenate([result.x, result.y, result.z]) / data.columns)


def _witness_near(data: ProblemData, w: Vector) -> tuple[Vector, ...] | None:
    """The complementary direction near a balanced w, if it meets each row but for rounding."""
    w = to_pair(from_pair(w, data.n), data.heads, 0.0)
    w[abs(w) <= WITNESS_TOL * abs(w).max()] = 0
    if not (w.any() and np.isfinite(w).all()):
        return None
    point = x, y, z = split(data.columns * w, data.problem.n)
    M, N, P = data.factors
    violation = data.side.violation(data.E @ (M @ x - N @ y + P @ z))
    errors, terms = (block_sums(abs(u), data.row_heads) for u in (violation, data.row_terms(point)))
    return point if (errors <= WITNESS_SHARE * terms).all() else None
