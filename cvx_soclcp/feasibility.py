"""Clarabel on the convex part of the problem: the set (4), without complementarity."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import clarabel
import numpy as np
import scipy.sparse as sp

from .compiled import Indices, Vector
from .csr import Csr
from .problem import Cone

# A certificate must rule out every point up to this many times the size of the constants.
_RADIUS = 1e7
_ROUNDING = 1e-11
MOST_ITERATIONS = 200


class Verdict(NamedTuple):
    """Whether the set is nonempty, or None if that was not decided, and why."""

    feasible: bool | None
    reason: str
    point: Vector | None = None
    iterations: int = 0
    radius: float = 0.0  # Of an empty set: the 1-norm up to which the certificate excludes points.


class FeasibilityProblem:
    """Find w = (x, y, z) with Gw − r ∈ omega and x, y ∈ K. Points come back times `units`."""

    def __init__(
        self,
        G: Csr,
        r: Vector,
        omega: Cone,
        heads: Indices,
        units: Vector,
        max_iterations: int = MOST_ITERATIONS,
    ) -> None:
        self.units, self._max_iterations = units, max_iterations
        size, sizes = G.columns, np.diff(heads).tolist()
        in_cones = sp.eye_array(2 * heads[-1], size)
        self._A = -sp.vstack([G.to_scipy(), in_cones], format="csr")
        self._b = np.concatenate([-r, np.zeros(2 * heads[-1])])
        self._cones = [clarabel.ZeroConeT(omega.zero), clarabel.NonnegativeConeT(omega.nonneg)]
        self._cones += map(clarabel.SecondOrderConeT, omega.soc)
        self._cones += map(clarabel.PSDTriangleConeT, omega.psd)
        self._cones += [
            clarabel.SecondOrderConeT(k) if k > 1 else clarabel.NonnegativeConeT(1)
            for k in 2 * sizes
        ]

    def solve(
        self, seconds: float, cost: Vector | None = None, zeros: Indices | None = None
    ) -> Verdict:
        """Decide the set. Optionally minimize a linear cost, with some entries of w set to 0."""
        A, b, cones, size = self._A, self._b, self._cones, self._A.shape[1]
        if zeros is not None and len(zeros):
            A = sp.vstack([A, sp.eye_array(size, format="csr")[zeros]])
            b, cones = np.append(b, np.zeros(len(zeros))), [*cones, clarabel.ZeroConeT(len(zeros))]
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.time_limit = False, max(seconds, 1e-9)
        settings.max_threads = 1  # Its thread pool does not survive a fork.
        # At its default, Clarabel takes a set that lies far out for an empty one.
        settings.tol_infeas_rel = settings.tol_infeas_abs = 1e-15
        settings.max_iter = self._max_iterations
        cost = np.zeros(size) if cost is None else cost
        A = sp.csc_matrix(A)
        solver = clarabel.DefaultSolver(sp.csc_matrix((size, size)), cost, A, b, cones, settings)
        with _interruptible(solver):
            solution = solver.solve()
        status, iterations = str(solution.status), solution.iterations
        point, multipliers = np.array(solution.x), np.array(solution.z)
        if status in ("Solved", "AlmostSolved"):
            error = np.abs(A @ point + solution.s - b) / np.maximum(np.abs(b), 1)
            if error.max(initial=0) <= 1e-6:
                point *= self.units
                return Verdict(True, "Clarabel found a feasible point", point, iterations)
        was_cut_off = iterations >= self._max_iterations or solution.solve_time >= seconds
        if not was_cut_off and (radius := _excluded_radius(A, b, multipliers)) > _RADIUS:
            reason = "Clarabel certifies that no point is feasible"
            return Verdict(False, reason, None, iterations, radius)
        if status == "MaxTime" and seconds < math.inf:
            return Verdict(None, "Clarabel ran out of time", None, iterations)
        return Verdict(None, f"Clarabel proved nothing (it ended {status})", None, iterations)


def _excluded_radius(A: sp.csc_matrix, b: Vector, multipliers: Vector) -> float:
    """Farkas's argument, for multipliers in the dual cone, where Clarabel keeps them."""
    margin = -b @ multipliers - _ROUNDING * np.abs(b) @ np.abs(multipliers)
    return float(margin) / float(np.abs(A.T @ multipliers).max(initial=1e-300))


@contextmanager
def _interruptible(solver: Any) -> Iterator[None]:
    """Let Ctrl-C stop Clarabel. It swallows exceptions in its callback, so use a flag."""
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield
        return
    interrupts: list[int] = []
    solver.set_termination_callback(lambda _: bool(interrupts))
    signal.signal(signal.SIGINT, lambda number, _: interrupts.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if interrupts:
        raise KeyboardInterrupt
