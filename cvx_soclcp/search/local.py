"""The local method: a growing penalty on <x, y> picks a face, and descent goes on from there."""

import math

import numpy as np

from ..linalg.products import largest
from ..support.compiled import Vector
from .best import Best
from .convex import FINE, FINEST, ROUGH, ConvexSolver, Outcome
from .curvature import Split
from .polish import polished
from .quadratic import Quadratic
from .region import Region, face_near

_GROWTH, _MOST_PENALTIES, _MOST_STEPS = 2.0, 40, 40
# Below this a side counts as zero, and a step as no progress.
_SMALL = 1e-6
# Iterates of this size may be running off along a ray.
_FAR = 1e5
# A dive settles this share of the pairs that overlap, each time.
_DIVE_SHARE = 0.4


class LocalMethod:
    def __init__(self, solver: ConvexSolver, best: Best, region: Region, split: Split) -> None:
        self._solver, self._best, self._region, self._split = solver, best, region, split
        self._program = program = solver.program
        # <x, y> is ¼‖x + y‖² − ¼‖x − y‖², and this is the first part.
        self._sums = program.pairing(np.full(program.n, 0.5))
        self._sums = self._sums._replace(Q=self._sums.Q + 2 * self._sums.Q @ self._sums.Q)

    def from_point(self, w: Vector, penalty: float) -> None:
        """The concave part of the penalty is linearized at each point, to get the next."""
        program, n = self._program, self._program.n
        for _ in range(_MOST_PENALTIES):
            difference = (w[:n] - w[n : 2 * n]) / 2
            slope = np.concatenate([-difference, difference, np.zeros(program.size - 2 * n)])
            f = self._split.above(w).plus(self._sums.tilted(slope), penalty)
            outcome = self._solver.minimize(_shrunk(f, max(penalty, 1.0)), self._region, ROUGH)
            penalty *= _GROWTH
            if outcome.point is None:
                if outcome.ray is None:
                    break
                continue
            w = outcome.point
            if largest(program.complementary(w) - w) <= _SMALL**0.5:
                break
        if not self.descend(w) and (judged := self._best.examiner.repaired(w)) is not None:
            self._best.take(judged)
            self.descend(judged.point / program.columns)

    def dive(self, w: Vector, random: np.random.Generator) -> None:
        """Settle some of the overlapping pairs, and let the others adapt before their turn."""
        program, region = self._program, self._region
        for _ in range(_MOST_STEPS):
            x, y = program.leads(w)
            clashes = region.open_blocks(program) & (program.products(w) > 10 * _SMALL * (x + y))
            if not clashes.any():
                break
            count = math.ceil(_DIVE_SHARE * clashes.sum())
            clashes[random.permutation(np.flatnonzero(clashes))[count:]] = False
            region = region.with_zeros(program.entries(clashes & (x < y), clashes & (x >= y)))
            outcome = self._solver.minimize(self._split.above(w), region, ROUGH)
            if outcome.point is None:
                return
            w = outcome.point
        self.descend(w)

    def descend(self, w: Vector) -> bool:
        """Minimize on the face near w, and cross to the next where a pair has both sides zero.

        False if that face holds no solution.
        """
        program, value, last = self._program, math.inf, None
        face = face_near(program, w, self._region)
        for _ in range(_MOST_STEPS):
            outcome = self._solver.minimize(self._split.above(w), face, ROUGH)
            if outcome.ray is not None:
                self.follow(outcome.ray, face)
            if outcome.point is None or outcome.prices is None:
                break
            w, before, last = outcome.point, value, face
            if largest(w) > _FAR and not self._split.is_convex:
                self.follow(w / largest(w), face)
            if not (value := program.objective(w)) < before - _SMALL * abs(value):
                break
            is_corner = np.maximum(*program.leads(w)) <= 10 * _SMALL
            wants = program.leads(face.zeros & ~self._region.zeros & (outcome.prices < -_SMALL))
            flips = is_corner & (wants[0] | wants[1])
            if not flips.any() and self._split.is_convex:
                break
            face = face._replace(zeros=(face.zeros ^ program.entries(flips, flips)))
            face = face.with_zeros(self._region.zeros)
        if last is None:
            return False
        return value >= self._best.cutoff or self.settle(w, last)

    def settle(self, w: Vector, face: Region) -> bool:
        """Offer the exact minimum on a face. False if the judge accepts no point of it."""
        f = self._split.above(w)
        for accuracy in (FINE, FINEST):
            outcome = self._solver.minimize(f, face, accuracy)
            if outcome.ray is not None:
                self.follow(outcome.ray, face)
            if outcome.point is None:
                return False
            w = outcome.point
            if self._offer(outcome, f, face):
                return True
        return self._best.take(self._best.examiner.repaired(w))

    def follow(self, ray: Vector, face: Region) -> None:
        """See whether a ray in a face shows the problem to be unbounded."""
        nothing = Quadratic.linear(np.zeros(self._program.size))
        outcome = self._solver.minimize(nothing, face)
        if outcome.point is not None:
            examiner = self._best.examiner
            if (
                judged := examiner.accepted(outcome.point) or examiner.repaired(outcome.point)
            ) is not None:
                self._best.take(judged)
                self._best.check_ray(judged, ray, face)

    def _offer(self, outcome: Outcome, f: Quadratic, face: Region) -> bool:
        program, best, w = self._program, self._best, outcome.point
        assert w is not None
        if program.is_polyhedral:
            value = program.objective(w)
            # The objective itself first: on the active constraints it may well be convex.
            for g in (f,) if self._split.is_convex else (program.objective, f):
                exact = polished(program, g, face, outcome)
                is_as_good = program.objective(exact) <= value + 100 * FINE * (1 + abs(value))
                if is_as_good and best.take(best.examiner.accepted(exact)):
                    return True
        return best.take(best.examiner.accepted(w))


def _shrunk(f: Quadratic, factor: float) -> Quadratic:
    return Quadratic(f.Q / factor, f.c / factor)
