"""Clarabel on the convex part of the problem: the set (4), without complementarity."""

import math
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import clarabel
import numpy as np
import scipy.sparse as sp

from ..cones.specification import Cone
from ..data.report import Verdict
from ..support.compiled import Indices, Vector
from ..support.csr import Csr
from .certificate import Farkas

MOST_ITERATIONS = 200
# At its default tolerance, Clarabel takes a set that lies far out for an empty one.
_STRICTEST = 1e-15
# What Clarabel calls almost solved must still meet each row to this share of its terms.
_FEASIBLE = 1e-6
_NO_ZEROS = np.zeros(0, np.int64)


class FeasibilityProblem:
    """Find w = (x, y, z) with Gw − r ∈ omega and x, y ∈ K. Points come back times `units`.

    The last blocks of K are semidefinite, of the orders `psd`.
    """

    def __init__(
        self,
        G: Csr,
        r: Vector,
        omega: Cone,
        heads: Indices,
        units: Vector,
        max_iterations: int = MOST_ITERATIONS,
        psd: Sequence[int] = (),
    ) -> None:
        self.units, self._max_iterations = units, max_iterations
        self._data = G, r, omega, heads, psd
        size, sizes = G.columns, np.diff(heads[: len(heads) - len(psd)]).tolist()
        in_cones = sp.eye_array(2 * heads[-1], size)
        self._A = -sp.vstack([G.to_scipy(), in_cones], format="csr")
        self._b = np.concatenate([-r, np.zeros(2 * heads[-1])])
        self._cones = [clarabel.ZeroConeT(omega.zero), clarabel.NonnegativeConeT(omega.nonneg)]
        self._cones += map(clarabel.SecondOrderConeT, omega.soc)
        self._cones += map(clarabel.PSDTriangleConeT, omega.psd)
        for _ in "xy":
            self._cones += [
                clarabel.SecondOrderConeT(k) if k > 1 else clarabel.NonnegativeConeT(1)
                for k in sizes
            ]
            self._cones += map(clarabel.PSDTriangleConeT, psd)

    def decide(self, seconds: float) -> Verdict:
        verdict = self.solve(seconds)
        if self.is_refuted_by(verdict):
            return Verdict(False, "Clarabel certifies that no point is feasible")
        return verdict

    def is_refuted_by(self, verdict: Verdict, zeros: Indices = _NO_ZEROS) -> bool:
        return self.certificate(verdict, zeros) is not None

    def certificate(self, verdict: Verdict, zeros: Indices = _NO_ZEROS) -> Vector | None:
        u = verdict.multipliers
        return None if u is None else self._farkas.certificate_near(u, zeros)

    @cached_property
    def _farkas(self) -> Farkas:
        return Farkas(*self._data)

    def solve(
        self, seconds: float, cost: Vector | None = None, zeros: Indices = _NO_ZEROS
    ) -> Verdict:
        """Look for a point. Optionally minimize a linear cost, with some entries of w set to 0."""
        A, b, cones, size = self._A, self._b, self._cones, self._A.shape[1]
        if len(zeros):
            A = sp.vstack([A, sp.eye_array(size, format="csr")[zeros]])
            b, cones = np.append(b, np.zeros(len(zeros))), [*cones, clarabel.ZeroConeT(len(zeros))]
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.time_limit = False, max(seconds, math.ulp(0))
        settings.max_threads = 1  # Its thread pool does not survive a fork.
        settings.tol_infeas_rel = settings.tol_infeas_abs = _STRICTEST
        settings.chordal_decomposition_enable = False  # It has returned wrong optima.
        settings.max_iter = self._max_iterations
        cost = np.zeros(size) if cost is None else cost
        A = sp.csc_matrix(A)
        solver = clarabel.DefaultSolver(sp.csc_matrix((size, size)), cost, A, b, cones, settings)
        with interruptible(solver):
            solution = solver.solve()
        status, point = str(solution.status), np.array(solution.x)
        if status in ("Solved", "AlmostSolved"):
            error = np.abs(A @ point + solution.s - b)
            if (error <= _FEASIBLE * (abs(A) @ np.abs(point) + np.maximum(np.abs(b), 1))).all():
                return Verdict(True, "Clarabel found a feasible point", point * self.units)
        if status == "MaxTime" and seconds < math.inf:
            return Verdict(None, "Clarabel ran out of time")
        multipliers = np.array(solution.z)[: len(self._data[1])]
        return Verdict(None, f"Clarabel proved nothing (it ended {status})", None, multipliers)


@contextmanager
def interruptible(solver: Any) -> Iterator[None]:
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
