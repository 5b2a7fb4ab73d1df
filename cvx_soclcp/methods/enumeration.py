"""An exact search for problems whose blocks are all rays: branch on x_i = 0 or y_i = 0."""

import math

import numpy as np

from ..accuracy.feasibility import FeasibilityProblem
from ..accuracy.scaling.scaled import ScaledProblem
from ..data.report import Verdict
from ..driver.monitor import Monitor
from ..support.compiled import Indices, Vector, clock

_MOST_RAYS = 300
# Divided by the number of rays, this many nodes hold the whole tree of 12 rays.
_WORK = 100_000


class Enumeration:
    """Depth first, pruning each branch whose convex relaxation Clarabel finds empty."""

    def __init__(self, scaled: ScaledProblem, relaxation: FeasibilityProblem) -> None:
        self._relaxation = relaxation
        self._cost = np.concatenate([np.ones(2 * scaled.n), np.zeros(scaled.p)])
        self._branches: list[tuple[int, ...]] = [()]
        self._nodes = _WORK // scaled.n
        self._pruned: list[tuple[Verdict, Indices]] = []
        self._all_pruned = True

    @staticmethod
    def applies(scaled: ScaledProblem) -> bool:
        return (
            0 < scaled.n == len(scaled.heads) - 1 <= _MOST_RAYS and len(scaled.r) <= 10 * _MOST_RAYS
        )

    @property
    def found_none(self) -> bool:
        """Whether every branch was proved empty."""
        is_exhausted = self._all_pruned and not self._branches
        return is_exhausted and all(self._relaxation.is_refuted_by(*leaf) for leaf in self._pruned)

    def next_candidate(self, scaled: ScaledProblem, monitor: Monitor) -> Vector | None:
        """The next point that is complementary to Clarabel's accuracy."""
        n = scaled.n
        while self._branches and self._nodes > 0:
            monitor.check_limits()
            self._nodes -= 1
            zeros = self._branches.pop()
            seconds = monitor.deadline - clock()
            verdict = self._relaxation.solve(seconds, self._cost, np.array(zeros, np.int64))
            monitor.evaluations += 1
            if verdict.multipliers is not None:
                self._pruned.append((verdict, np.array(zeros, np.int64)))
                monitor.record(scaled.origin, math.nan, math.nan, math.nan, math.nan)
                continue
            w = np.ones(len(self._cost)) if verdict.point is None else verdict.point
            overlap = np.minimum(w[:n], w[n : 2 * n])
            overlap[[j % n for j in zeros]] = -np.inf
            i = int(overlap.argmax())
            if len(zeros) < n:
                larger, smaller = (i, n + i) if w[i] > w[n + i] else (n + i, i)
                self._branches += [(*zeros, larger), (*zeros, smaller)]
            else:
                self._all_pruned = False
            monitor.record(w, max(overlap[i], 1e-6), max(overlap[i], 0.0), math.nan, math.nan)
            if verdict.point is not None and overlap[i] <= 1e-7:
                return w
        return None
