"""Branch and bound: on x = 0 or y = 0, on a Lorentz block's direction, and on concave squares.

Nothing is assumed to be bounded. A region without a bound is split until it has one, and a region
that cannot be split any further keeps the bound that it has.
"""

import heapq
import math
from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from ..linalg.products import largest
from ..support.compiled import Indices, Vector
from .best import Best
from .convex import FINEST, ConvexSolver, Outcome
from .curvature import Split, split_objective
from .cuts import direction_cuts
from .local import LocalMethod
from .quadratic import Quadratic
from .region import Region, Rows, face_near, stacked

# A point is tried as a solution if it is this near to one. An interval is split no finer than that.
_NEAR, _NARROWEST = 1e-6, 1e-9
# An interval is split at the point, but no nearer to an end than this share.
_MARGIN = 0.1
# One node in this many is rounded to a face, in the hope of a better solution.
_ROUNDED = 16
# With no more open pairs than this for each concave square, pairs go first and each child splits
# the objective anew: a zero often removes a square, as in games, and always narrows the others.
_PAIRS_PER_SQUARE = 10

_Box = tuple[Vector, Vector]


class _Node(NamedTuple):
    region: Region
    split: Split | None  # None if the region needs its own.
    ranges: _Box | None = None  # Of the split's concave squares, if they are known and finite.
    directions: tuple[tuple[int, _Box], ...] = ()  # Of the blocks with both sides on the boundary.
    branch: tuple[int, int, float] | None = None  # The side and block just set to 0, and its size.


class Tree:
    def __init__(
        self, solver: ConvexSolver, best: Best, local: LocalMethod, region: Region, split: Split
    ) -> None:
        self._solver, self._best, self._local = solver, best, local
        self._program, self._order, self._root = solver.program, count(), region
        self._open: list[tuple[float, int, _Node]] = []
        self._closed = math.inf  # The least bound of the regions that are done with.
        self._gains = np.zeros((2, 2, len(self._program.sizes)))  # Sums and counts, by side.
        self.certificates: list[Callable[[], bool]] = []  # While no solution is known.
        self.last_point: Vector | None = None
        self.nodes = 0
        self._push(-math.inf, _Node(region, split))

    @property
    def bound(self) -> float:
        return min(self._closed, self._open[0][0]) if self._open else self._closed

    @property
    def is_done(self) -> bool:
        return not self._open or self._open[0][0] >= self._best.cutoff

    def step(self) -> None:
        """Work on the region with the least bound. If that is cut short, the bound stays valid."""
        inherited, _, node = self._open[0]
        bound, children = self._visit(node, inherited)
        closed, self._closed = self._closed, min(self._closed, bound)
        heapq.heappop(self._open)
        for child in children:
            self._push(bound, child)
        if children:
            self._closed = closed
        self.nodes += 1

    def _push(self, bound: float, node: _Node) -> None:
        heapq.heappush(self._open, (bound, -next(self._order), node))

    def _visit(self, node: _Node, inherited: float) -> tuple[float, list[_Node]]:
        program, best, region = self._program, self._best, node.region
        for block, box in node.directions:
            region = region.with_inequalities(direction_cuts(program, block, *box))
        split = node.split or split_objective(program, region)
        node, f = node._replace(split=split), split.convex
        if not split.is_convex:
            ranges = node.ranges or self._ranges(split, region)
            if isinstance(ranges, Outcome):
                return self._without_point(node._replace(split=None), region, ranges, inherited)
            node, f = node._replace(ranges=ranges), split.below(*ranges)
            sides = Rows(split.concave, ranges[0]), Rows(-split.concave, -ranges[1])
            region = region.with_inequalities(stacked(list(sides)))
        outcome = self._solver.minimize(f, region)
        self._learn(node, outcome.bound - inherited)
        if (w := outcome.point) is None:
            return self._without_point(node, region, outcome, inherited)
        bound, self.last_point = max(outcome.bound, inherited), w
        if bound >= best.cutoff:
            return bound, []
        near = program.complementary(w)
        is_near = largest(near - w) <= _NEAR * max(largest(w), 1)
        if is_near and program.objective(near) < best.cutoff:
            if self._local.settle(w, face_near(program, w, self._root)) and not split.is_convex:
                self._local.descend(w)
        elif self.nodes % _ROUNDED == 0:
            self._local.descend(w)
        if bound < best.cutoff and (f(w) >= best.cutoff or is_near and split.is_convex):
            bound = max(bound, self._solver.minimize(f, region, FINEST).bound)
        if bound >= best.cutoff:
            return bound, []
        return bound, self._children(node, w, is_near, best.cutoff - bound)

    def _without_point(
        self, node: _Node, region: Region, outcome: Outcome, inherited: float
    ) -> tuple[float, list[_Node]]:
        """The region is empty, or has a ray of descent, or Clarabel failed on it."""
        program = self._program
        if outcome.ray is not None:  # An empty region can have a ray too.
            anywhere = self._solver.minimize(Quadratic.linear(np.zeros(program.size)), region)
            outcome = anywhere if anywhere.bound == math.inf else outcome
        if outcome.bound == math.inf:
            if self._best.judged is None:
                self.certificates.append(outcome.is_exactly_empty)
            return math.inf, []
        ray, is_open = outcome.ray, self._open_blocks(node)
        x, y = program.leads(np.zeros(program.size) if ray is None else ray)
        if ray is not None and largest(program.products(ray)) <= _NEAR:
            self._try_ray(ray, region)
        if not is_open.any():
            return inherited, []
        block = int(np.where(is_open, x * y + _NEAR * (x + y), -np.inf).argmax())
        return inherited, list(self._on_block(node, block, x[block], y[block], is_learning=False))

    def _try_ray(self, ray: Vector, region: Region) -> None:
        """Look for a solution on which the ray can start."""
        program = self._program
        x, y = program.leads(ray)
        region = region.with_zeros(program.entries((y > _NEAR) & (y > x), (x > _NEAR) & (x > y)))
        sizes = program.entries(program.sizes == 1, program.sizes == 1).astype(float)
        if (w := self._solver.minimize(Quadratic.linear(sizes), region).point) is not None:
            far = w + ray * 10 * (1 + largest(w))
            self._local.follow(ray, face_near(program, far, region))
            self._local.descend(far)

    def _ranges(self, split: Split, region: Region) -> _Box | Outcome:
        """The range of each concave square's argument, or the outcome that leaves one without."""
        ends = np.zeros((2, split.concave.shape[0]))
        for k in range(ends.shape[1]):
            row = split.concave[[k]].toarray()[0]
            for side, factor in enumerate(np.array([1, -1]) / largest(row)):
                outcome = self._solver.minimize(Quadratic.linear(factor * row), region)
                if not math.isfinite(outcome.bound):
                    return outcome
                ends[side, k] = outcome.bound / factor
        return ends[0], ends[1]

    def _open_blocks(self, node: _Node) -> Indices:
        is_open = node.region.open_blocks(self._program)
        is_open[[block for block, _ in node.directions]] = False
        return is_open

    def _children(self, node: _Node, w: Vector, is_near: bool, missing: float) -> list[_Node]:
        """Split on what is most to blame for the bound."""
        program, is_open = self._program, self._open_blocks(node)
        products, (x, y) = program.products(w), program.leads(w)
        if node.ranges is not None and node.split is not None:
            (lower, upper), s = node.ranges, node.split.concave @ w
            errors = (s - lower) * (upper - s) / 2 * (upper - lower > _NARROWEST)
            k = int(errors.argmax())
            # Pairs get their turn even so, because the objective is often convex on a face.
            is_to_blame = (is_near or errors.sum() > missing / 2) and self.nodes % 3 != 0
            is_to_blame &= not _has_few_pairs(node, is_open)
            can_pair = is_open.any() or (bool(node.directions) and not is_near)
            if errors[k] > self._best.allowance / 100 / len(errors) and (
                is_to_blame or not can_pair
            ):
                boxes = _halves(node.ranges, k, s[k])
                return [node._replace(ranges=box, branch=None) for box in boxes]
        turning = [
            (products[block], place)
            for place, (block, (lower, upper)) in enumerate(node.directions)
            if largest(upper - lower) > _NARROWEST
        ]
        worst = products[is_open].max(initial=-math.inf)
        if turning and max(turning)[0] > worst:
            return self._on_direction(node, max(turning)[1])
        if not is_open.any():
            return []
        is_open &= products >= min(worst, _NEAR * worst)
        sums, counts = self._gains
        usual = sums.sum() / counts.sum() if sums.any() else 1.0
        gains = (sums + usual / 10) / (counts + 1 / 10) * np.array([x, y])
        block = int(np.where(is_open, gains.prod(axis=0), -np.inf).argmax())
        return list(self._on_block(node, block, x[block], y[block], is_learning=not is_near))

    def _learn(self, node: _Node, gain: float) -> None:
        """Pseudocosts: by how much setting a side to zero has raised the bound, for each unit."""
        if node.branch is not None and math.isfinite(gain):
            side, block, size = node.branch
            self._gains[:, side, block] += max(gain, 0) / max(size, _NEAR), 1

    def _on_block(
        self, node: _Node, block: int, x: float, y: float, is_learning: bool
    ) -> Iterator[_Node]:
        """The child that comes last is visited first."""
        program = self._program
        if (tail := program.sizes[block] - 1) > 0:
            box = -np.ones(tail), np.ones(tail)
            yield node._replace(directions=(*node.directions, (block, box)), branch=None)
        marks = np.zeros((2, len(program.sizes)), bool)
        marks[0, block] = True
        for side in (0, 1) if x > y else (1, 0):
            region = node.region.with_zeros(program.entries(marks[side], marks[1 - side]))
            branch = (side, block, (x, y)[side]) if is_learning else None
            child = node._replace(region=region, branch=branch)
            is_renewed = _has_few_pairs(node, region.open_blocks(program))
            yield child._replace(split=None, ranges=None) if is_renewed else child

    def _on_direction(self, node: _Node, place: int) -> list[_Node]:
        block, (lower, upper) = node.directions[place]
        k = int((upper - lower).argmax())
        others = node.directions[:place] + node.directions[place + 1 :]
        halves = map(_on_sphere, _halves((lower, upper), k, (lower[k] + upper[k]) / 2))
        return [
            node._replace(directions=(*others, (block, box)), branch=None)
            for box in halves
            if box is not None
        ]


def _has_few_pairs(node: _Node, is_open: Indices) -> bool:
    return node.ranges is not None and is_open.sum() <= _PAIRS_PER_SQUARE * len(node.ranges[0])


def _halves(box: _Box, k: int, at: float) -> list[_Box]:
    lower, upper = box
    margin = _MARGIN * (upper[k] - lower[k])
    top, bottom = upper.copy(), lower.copy()
    top[k] = bottom[k] = np.clip(at, lower[k] + margin, upper[k] - margin)
    return [(lower, top), (bottom, upper)]


def _on_sphere(box: _Box) -> _Box | None:
    """Shrink a box around its unit vectors. None if it has none."""
    lower, upper = box
    most, least = np.maximum(lower**2, upper**2), np.clip(0, lower, upper) ** 2
    rounding = 8 * np.finfo(float).eps
    if least.sum() > 1 + rounding or most.sum() < 1 - rounding:
        return None
    outer = np.sqrt(np.maximum(1 + rounding - (least.sum() - least), 0))
    inner = np.sqrt(np.maximum(1 - rounding - (most.sum() - most), 0))
    low = np.maximum(lower, np.where(lower > -inner, inner, -outer))
    high = np.minimum(upper, np.where(upper < inner, -inner, outer))
    return np.minimum(low, high), np.maximum(low, high)
