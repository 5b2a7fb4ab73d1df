"""List all solutions of a problem over rays.

They form convex pieces, one for each maximal set of entries that can be positive together.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..data.problem import ExtendedSOCLCP
from ..data.result import OPTIMAL, Result
from ..data.settings import Settings
from ..driver.check import Check
from ..driver.judge import Judged
from ..linalg.products import largest
from ..support.compiled import Indices, clock
from ..support.errors import InputError
from ..systems.workspace import Workspace
from .convex import FINE, ConvexSolver, Outcome
from .effort import Effort, Stopped
from .elimination import affine_hull
from .points import Examiner
from .polish import active_constraints, polished
from .program import Program
from .quadratic import Quadratic
from .region import Region
from .report import result_at

CONTINUUM = "This solution is not isolated: it is one point of a continuum of solutions."
# An entry above the first share is positive. Points that agree to the second are the same.
_POSITIVE, _SAME = 1e-8, 1e-7
_ACCURACY = FINE / 100
# Where cones only touch, the error is the square root of the accuracy. Such a piece is a point.
_THIN = 1e-4


class _Piece(NamedTuple):
    region: Region
    outcome: Outcome  # Its point lies inside the piece, as an interior-point method's does.
    support: Indices


class Listing:
    """Solutions count as different if they differ in the entries `is_visible` of w.

    After the iteration, `omission` says why the list may not be complete, or is "".
    """

    def __init__(
        self, problem: ExtendedSOCLCP, settings: Settings, check: Check, is_visible: Indices
    ) -> None:
        if max(problem.cones, default=1) > 1:
            raise InputError(
                "solutions lists the solutions of a problem whose pairs are all rays, but this one "
                f"has a second-order cone of size {max(problem.cones)}. Give it an objective to "
                "choose among its solutions."
            )
        workspace, self._effort = Workspace(), Effort(settings, clock())
        self._nothing = Quadratic.linear(np.zeros(len(is_visible)))
        self._program = program = Program(workspace.scale(problem), self._nothing)
        self._solver = ConvexSolver(program, self._effort)
        self._examiner = Examiner(program, workspace, settings, check, self._effort)
        self._is_visible, self._supports = is_visible, list[Indices]()
        self._random, self.omission = np.random.default_rng(settings.seed), ""

    def __iter__(self) -> Iterator[Result]:
        effort, seen = self._effort, np.zeros((0, self._is_visible.sum()))
        pieces = self._pieces(Region.whole(self._program), self._supports)
        while True:
            try:
                with np.errstate(all="ignore"), effort.stage("enumeration"):
                    if (piece := next(pieces, None)) is None:
                        return
                    piece = self._maximal(piece)
                    self._supports.append(piece.support)
                    judged, is_isolated = self._point_of(piece), self._is_isolated(piece)
            except Stopped:
                budget = "the default budget ran out (time_limit replaces it)"
                self.omission = effort.limits.reason or budget
                return
            if judged is None:
                self.omission = "a solution could not be computed to tol"
                continue
            w = (judged.point / self._program.columns)[self._is_visible]
            if (np.abs(seen - w) <= _SAME * np.maximum(np.abs(w), 1)).all(axis=1).any():
                continue
            seen, paused = np.vstack([seen, w]), clock()
            yield result_at(
                self._program, judged, OPTIMAL, "" if is_isolated else CONTINUUM, effort
            )
            effort.limits.extend(clock() - paused)

    def _pieces(self, root: Region, known: list[Indices]) -> Iterator[_Piece]:
        """Depth first, the regions that hold solutions only, unless one of `known` covers them."""
        program, n, regions = self._program, self._program.n, [root]
        while regions:
            region = regions.pop()
            outcome = self._solver.minimize(self._nothing, region, _ACCURACY)
            if outcome.bound == math.inf:
                continue
            is_open, w = region.open_blocks(program), outcome.point
            if w is None or outcome.prices is None:
                if not is_open.any():
                    self.omission = "Clarabel could not decide a choice of zeros"
                    continue
                scores = is_open.astype(float)
            else:
                is_positive = (w > outcome.prices) | (w > _POSITIVE**0.5 * max(largest(w), 1))
                support = (is_positive & ~region.zeros)[: 2 * n]
                if any((old >= support).all() for old in known):
                    continue
                if not (clashes := support[:n] & support[n:]).any():
                    yield _Piece(region, outcome, support)
                    continue
                scores = np.where(clashes, program.products(w), -np.inf)
            block, none = np.arange(n) == scores.argmax(), np.zeros(n, bool)
            regions += [
                region.with_zeros(program.entries(*m)) for m in ((block, none), (none, block))
            ]

    def _maximal(self, piece: _Piece) -> _Piece:
        """Where both sides of a pair are zero, the piece may be the edge of a larger one."""
        program, n = self._program, self._program.n
        while not (piece.support[:n] | piece.support[n:]).all():
            around = Region(program.entries(piece.support[n:], piece.support[:n]))
            if (other := next(self._pieces(around, [piece.support]), None)) is None:
                break
            both = piece.support | other.support
            face = Region(program.entries(~both[:n], ~both[n:]))
            larger = next(self._pieces(face, [piece.support]), None)
            if larger is None or larger.support.sum() <= piece.support.sum():
                break
            piece = larger
        return piece

    def _point_of(self, piece: _Piece) -> Judged | None:
        examiner, w = self._examiner, piece.outcome.point
        assert w is not None
        exact = polished(self._program, self._nothing, piece.region, piece.outcome)
        return examiner.accepted(exact) or examiner.accepted(w) or examiner.repaired(w)

    def _is_isolated(self, piece: _Piece) -> bool:
        if not self._program.is_polyhedral:
            return self._has_no_width(piece.region)
        rows, zeros = active_constraints(self._program, piece.region, piece.outcome)
        basis = affine_hull(rows, zeros).basis[self._is_visible]
        return not (np.abs(basis.data) > _POSITIVE).any()

    def _has_no_width(self, region: Region) -> bool:
        """A curved cone can pin a point down without any equation, so measure in some direction."""
        direction = self._random.standard_normal(len(self._is_visible)) * self._is_visible
        low, high = (
            self._solver.minimize(Quadratic.linear(sign * direction), region, _ACCURACY).point
            for sign in (1, -1)
        )
        if low is None or high is None:
            return False
        sizes = np.maximum(np.abs(low), 1)
        return bool((np.abs(high - low) <= _THIN * sizes)[self._is_visible].all())
