"""Minimize a convex quadratic over a region. Clarabel proposes, and its answer is checked."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import clarabel
import numpy as np
import scipy.sparse as sp

from ..accuracy.certificate import Farkas
from ..accuracy.feasibility import interruptible
from ..cones.specification import Cone
from ..linalg.products import largest
from ..support import csr
from ..support.compiled import Vector
from .effort import Effort
from .program import Program
from .quadratic import Quadratic
from .region import Region, Rows, stacked

ROUGH, FINE, FINEST = 1e-6, 1e-10, 1e-14
# Multipliers bound nothing unless each column balances to this share of its own terms.
_BALANCE, _ROUNDING = 1e-5, 1e-13
# A certificate that is not exact must rule out all points up to this many natural units.
_RADIUS = 1e10
# What counts as a point, and as a direction of descent, if Clarabel did not finish.
_NEARLY_FEASIBLE = 1e-5
# The work of a call, and of an iteration for each row, entry and flop of its factorization.
_CALL, _ROW, _ENTRY, _FLOP = 1.2e-3, 4e-7, 3e-8, 6e-10


class Outcome(NamedTuple):
    """No point of the region lies below `bound`, which is ∞ if there is none and −∞ if unknown."""

    bound: float
    point: Vector | None = None
    ray: Vector | None = None  # The function seems to fall without end along it.
    prices: Vector | None = None  # The rate at which the minimum grows with each unknown.
    multipliers: Vector | None = None  # Of the program's own rows.
    is_exactly_empty: Callable[[], bool] = lambda: False


class ConvexSolver:
    def __init__(self, program: Program, effort: Effort) -> None:
        self.program, self.effort = program, effort
        omega, pairs = program.omega, 2 * program.n
        in_cones = Rows(sp.eye_array(pairs, program.size, format="csr"), np.zeros(pairs))
        self._rows = stacked([Rows(program.G, program.r), in_cones])
        self._cones = [clarabel.ZeroConeT(omega.zero), clarabel.NonnegativeConeT(omega.nonneg)]
        self._cones += map(clarabel.SecondOrderConeT, omega.soc)
        self._cones += map(clarabel.PSDTriangleConeT, omega.psd)
        sizes = [pairs] if (are_rays := (program.sizes == 1).all()) else 2 * program.sizes.tolist()
        self._cones += [
            clarabel.NonnegativeConeT(k) if are_rays or k == 1 else clarabel.SecondOrderConeT(k)
            for k in sizes
        ]
        self._heads = np.append(program.heads[:-1], program.n + program.heads[:-1])
        self._further: tuple[list[Rows], sp.csc_array, Vector] | None = None

    def minimize(self, f: Quadratic, region: Region, accuracy: float = FINE) -> Outcome:
        """Where a bound is wanted and the first answer fails its check, a second try follows."""
        outcome = self._attempt(f, region, accuracy, is_careful=accuracy == FINEST)
        if accuracy != ROUGH and outcome.bound == -math.inf and outcome.ray is None:
            second = self._attempt(f, region, FINEST, is_careful=accuracy != FINEST)
            if second.bound > -math.inf or outcome.point is None:
                return second
        return outcome

    def _attempt(self, f: Quadratic, region: Region, accuracy: float, is_careful: bool) -> Outcome:
        self.effort.check()
        whole, b = self._matrix_of(region)
        count, free = len(self.program.r), np.flatnonzero(~region.zeros)
        # An unknown that is zero leaves the problem, and its cone gets a point of the interior.
        idle, b = count + np.flatnonzero(region.zeros), b.copy()
        b[count + self._heads[region.zeros[self._heads]]] = 1
        A, P = whole[:, free], f.Q[:, free][free] if f.Q.nnz else sp.csc_array((len(free),) * 2)
        cones = self._cones + [
            kind(len(rows.constants))
            for kind, parts in (
                (clarabel.ZeroConeT, region.equations),
                (clarabel.NonnegativeConeT, region.inequalities),
            )
            for rows in parts
        ]
        solution = self._run(P, f.c[free], A, b, cones, accuracy, is_careful)
        v, z, w = np.array(solution.x), np.array(solution.z), np.zeros(len(f.c))
        w[free], z[idle], status = v, 0.0, str(solution.status)
        if not math.isfinite(largest(v) + largest(z)):
            return Outcome(-math.inf)
        if "DualInfeasible" in status:
            return Outcome(-math.inf, ray=w / largest(w))
        pull, sizes = A.T @ z, abs(A)
        error = np.abs(A @ v + solution.s - b) / (sizes @ np.abs(v) + np.maximum(np.abs(b), 1))
        if "Infeasible" in status or not largest(error) <= _NEARLY_FEASIBLE:
            is_exact = partial(self._is_certificate, region, z)
            is_far = -(b @ z) > max(_RADIUS * largest(pull), _ROUNDING * np.abs(b) @ np.abs(z))
            is_empty = is_far or ("Infeasible" in status and is_exact())
            return Outcome(math.inf if is_empty else -math.inf, is_exactly_empty=is_exact)
        # Weak duality, less what the imbalance could be worth at points of this size.
        curve = P @ v
        imbalance = np.abs(curve + f.c[free] + pull)
        doubt = imbalance @ np.maximum(2 * np.abs(v), 1)
        bound = f.constant - v @ curve / 2 - b @ z - doubt
        own = np.abs(f.c[free]) + abs(P) @ np.maximum(np.abs(v), 1)
        least = max(_BALANCE * own[own > 0].min(initial=1.0), _ROUNDING)
        is_unbalanced = (imbalance > _BALANCE * (own + sizes.T @ np.abs(z)) + least).any()
        # Much doubt means that Clarabel stalled on its way out, so this size says nothing.
        if is_unbalanced or doubt > _BALANCE * (f.terms(w) + 1):
            bound = -math.inf
        z[count : count + 2 * self.program.n] = 0
        return Outcome(bound, w, None, f.gradient(w) + whole.T @ z, z[:count])

    def _matrix_of(self, region: Region) -> tuple[sp.csc_array, Vector]:
        """A and b, with b − Aw in the cones. Most regions share them with the one before."""
        parts, old = [*region.equations, *region.inequalities], self._further
        if old is None or list(map(id, old[0])) != list(map(id, parts)):
            matrix, constants = stacked([self._rows, *parts])
            old = self._further = parts, -sp.csc_array(matrix), -constants
        return old[1:]

    def _run(
        self, P: Any, c: Vector, A: Any, b: Vector, cones: list, accuracy: float, is_careful: bool
    ) -> Any:
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.presolve_enable = False, False
        settings.time_limit = max(self.effort.limits.seconds_left(), math.ulp(0))
        settings.max_threads = 1  # Its thread pool does not survive a fork.
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = accuracy
        settings.iterative_refinement_enable = accuracy != ROUGH
        if accuracy != ROUGH:
            settings.tol_infeas_rel = 1e-13
        if is_careful:
            settings.static_regularization_constant = 1e-12
            settings.iterative_refinement_abstol = settings.iterative_refinement_reltol = 1e-16
        if not len(c):  # Clarabel needs an unknown.
            P, c, A = sp.csc_array(np.ones((1, 1))), np.zeros(1), sp.csc_array((len(b), 1))
            solution = self._run(P, c, A, b, cones, accuracy, is_careful)
            return _Solution(solution.status, [], solution.s, solution.z)
        solver = clarabel.DefaultSolver(P, c, A, b, cones, settings)
        with interruptible(solver):
            solution = solver.solve()
        order, entries = sum(A.shape), solver.get_info().linsolver.nnzL
        step = _ROW * order + _ENTRY * entries + _FLOP * entries**2 / order
        self.effort.spend(_CALL + (solution.iterations + 2) * step, solution.iterations)
        return solution

    def _is_certificate(self, region: Region, z: Vector) -> bool:
        """Farkas's test, to rounding. It wants the equations first, then the inequalities."""
        program, omega = self.program, self.program.omega
        own, first = np.arange(len(program.r)), len(self._rows.constants)
        equations = sum(len(rows.constants) for rows in region.equations)
        further = np.arange(first, len(z))
        order = np.r_[
            further[:equations], own[: omega.zero], further[equations:], own[omega.zero :]
        ]
        cone = Cone(
            omega.zero + equations, omega.nonneg + len(further) - equations, omega.soc, omega.psd
        )
        A, b = self._matrix_of(region)
        farkas = Farkas(csr.from_scipy(-sp.csr_array(A)[order]), -b[order], cone, program.heads)
        return farkas.certificate_near(z[order], np.flatnonzero(region.zeros)) is not None


class _Solution(NamedTuple):
    status: Any
    x: list[float]
    s: list[float]
    z: list[float]
