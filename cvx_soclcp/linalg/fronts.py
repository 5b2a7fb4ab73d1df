"""Symbolic analysis: the tree of dense fronts in which a sparse matrix is factored."""

from typing import Any, NamedTuple

import numpy as np

from ..support.compiled import Indices, kernel, subroutine
from ..support.csr import INDEX, Csr
from .elimination import Merging, elimination_of
from .memory import DEFAULT_MEMORY, DOUBLE
from .ordering import NONE


class Fronts(NamedTuple):
    """Fronts in postorder. Unknowns are numbered by their place in the elimination.

    Front f eliminates the unknowns from pivots[f] to pivots[f + 1]. Its other unknowns, the
    border, stand in `border` from borders[f] to borders[f + 1].
    """

    place: Indices  # of each unknown in the elimination
    room: Indices  # for each place: how many unknowns of its group are left from there on
    pivots: Indices
    borders: Indices
    border: Indices
    in_parent: Indices  # beside `border`: the position in the parent's front
    children: Indices  # how many each front has
    entries: Indices  # where each front's part of `source` and `target` starts
    source: Indices  # an entry of the matrix ...
    target: Indices  # ... and its position in the front, by columns
    factors: Indices  # where each front's part of the factors starts
    widest: int
    stack_size: int
    flops: float


_MAX_WIDTH = 2**16 - 1  # A position in a front must fit an INDEX.
# Every front is cleared and copied, so few and full ones are fastest.
_MERGING = Merging(per_zero=0.0, per_front=48.0, in_loops=1.0, in_blas=6.0)


def analyse(
    matrix: Csr, groups: Indices, memory: float = DEFAULT_MEMORY, dissected: bool = False
) -> Fronts | None:
    """The fronts of a square matrix, or None if its factors would take over `memory` bytes.

    The unknowns from groups[i] to groups[i + 1] stay in one front, where they can be pivoted.
    """
    max_entries = memory / DOUBLE
    if (order := elimination_of(matrix, groups, max_entries, dissected, _MERGING)) is None:
        return None
    place, room, pivots, children, graph, group_of = order
    borders, border, in_parent = _borders(*graph, groups, group_of, place, pivots, children)
    factors, widest, stack_size, flops = _costs(pivots, borders, children)
    if widest > _MAX_WIDTH or factors[-1] + widest**2 + stack_size > max_entries:
        return None
    entries, source, target = _assembly(matrix, place, pivots, borders, border)
    tree = place, room, pivots, borders, border, in_parent, children
    return Fronts(*tree, entries, source, target, factors, widest, stack_size, flops)


@kernel
def _borders(
    indptr: Indices,
    neighbours: Indices,
    groups: Indices,
    group_of: Indices,
    place: Indices,
    pivots: Indices,
    children: Indices,
) -> tuple[Indices, Indices, Indices]:
    """A front's border joins those of its children with its pivots' later neighbours."""
    size, count = len(place), len(children)
    unknown_at, position = np.empty(size, np.int64), np.empty(size, np.int64)
    for i in range(size):
        unknown_at[place[i]] = i
    seen, waiting = np.full(size, NONE, np.int64), np.empty(count, np.int64)
    borders = np.zeros(count + 1, np.int64)
    border, in_parent = np.empty(4 * size, INDEX), np.empty(4 * size, INDEX)
    depth = end = 0
    for f in range(count):
        if end + size > len(border):
            old_border, old_in_parent = border, in_parent
            border, in_parent = np.empty(2 * len(border), INDEX), np.empty(2 * len(border), INDEX)
            for k in range(end):
                border[k], in_parent[k] = old_border[k], old_in_parent[k]
        first, last = pivots[f], pivots[f + 1]
        shift = last - first - end
        for j in range(first, last):
            seen[j], position[j] = f, j - first
        for _ in range(children[f]):
            depth -= 1
            for k in range(borders[waiting[depth]], borders[waiting[depth] + 1]):
                j = border[k]
                if seen[j] != f:
                    seen[j], position[j], border[end] = f, end + shift, j
                    end += 1
                in_parent[k] = position[j]
        for pivot in range(first, last):
            group = group_of[unknown_at[pivot]]
            if unknown_at[pivot] != groups[group]:
                continue
            for k in range(indptr[group], indptr[group + 1]):
                for i in range(groups[neighbours[k]], groups[neighbours[k] + 1]):
                    j = place[i]
                    if j < last or seen[j] == f:
                        break
                    seen[j], position[j], border[end] = f, end + shift, j
                    end += 1
        borders[f + 1], waiting[depth] = end, f
        depth += 1
    return borders, border[:end], in_parent[:end]


@subroutine
def front_flops(pivots: Any, border: Any) -> Any:
    return 2.0 * pivots * (pivots * pivots / 3 + border * (pivots + border))


@kernel
def _costs(pivots: Indices, borders: Indices, children: Indices) -> tuple[Indices, int, int, float]:
    factors, tops = np.zeros(len(pivots), np.int64), np.zeros(len(pivots), np.int64)
    widest = stack_size = depth = 0
    flops = 0.0
    for f in range(len(children)):
        k, b = pivots[f + 1] - pivots[f], borders[f + 1] - borders[f]
        factors[f + 1] = factors[f] + k * (k + 2 * b)
        flops += front_flops(k, b)
        depth += 1 - children[f]
        tops[depth] = tops[depth - 1] + b * b
        widest, stack_size = max(widest, k + b), max(stack_size, tops[depth])
    return factors, widest, stack_size, flops


@kernel
def _assembly(
    matrix: Csr, place: Indices, pivots: Indices, borders: Indices, border: Indices
) -> tuple[Indices, Indices, Indices]:
    """An entry goes to the front that first eliminates its row or its column."""
    size, count = len(place), len(pivots) - 1
    front_at, position = np.empty(size, INDEX), np.empty(size, INDEX)
    for f in range(count):
        for j in range(pivots[f], pivots[f + 1]):
            front_at[j] = f
    ends = np.zeros(count + 2, np.int64)
    for i in range(size):
        for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
            ends[front_at[min(place[i], place[matrix.indices[k]])] + 2] += 1
    for f in range(count):
        ends[f + 2] += ends[f + 1]
    source, target = np.empty(len(matrix.data), INDEX), np.empty(len(matrix.data), INDEX)
    for i in range(size):
        for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
            f = front_at[min(place[i], place[matrix.indices[k]])]
            source[ends[f + 1]], target[ends[f + 1]] = k, place[i]
            ends[f + 1] += 1
    for f in range(count):
        own = pivots[f + 1] - pivots[f]
        width = own + borders[f + 1] - borders[f]
        for j in range(width):
            position[pivots[f] + j if j < own else border[borders[f] + j - own]] = j
        for e in range(ends[f], ends[f + 1]):
            target[e] = position[target[e]] + width * position[place[matrix.indices[source[e]]]]
    return ends[:-1], source, target
