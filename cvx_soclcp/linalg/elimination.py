"""The order of elimination, and the fronts: runs of unknowns that are eliminated together."""

from typing import NamedTuple

import numpy as np

from ..support.compiled import Indices, kernel
from ..support.csr import INDEX, Csr
from .dissection import dissect
from .ordering import DEGREE, NONE, OWNER, PARENT, PIVOTS, eliminate

_BLAS_BORDER = 32  # From this border on, BLAS does the work.
_BLAS_RAMP, _BLAS_PEAK = 64, 256  # It gains its first speed again with each ramp, up to the peak.


class Merging(NamedTuple):
    """Times, in multiplications of a factorization, that decide if a front joins its parent."""

    per_zero: float  # Storing a zero, besides multiplying by it.
    per_front: float  # Passing an update to the parent, ...
    in_loops: float  # ... and each entry of a small one, ...
    in_blas: float  # ... or of a large one.


class Elimination(NamedTuple):
    """`fronts.Fronts` explains the first four."""

    place: Indices
    room: Indices
    pivots: Indices
    children: Indices
    graph: tuple[Indices, Indices]  # of the groups, in compressed rows
    group_of: Indices


def elimination_of(
    matrix: Csr,
    groups: Indices,
    max_entries: float,
    dissected: bool,
    merging: Merging,
    waits: Indices | None = None,
) -> Elimination | None:
    """By minimum degree, within the parts of a nested dissection if `dissected` is set.

    The groups in `waits` come after a neighbour. None if two triangular factors would have more
    than `max_entries`.
    """
    weights = groups[1:] - groups[:-1]
    group_of = np.arange(len(weights)).repeat(weights)
    graph = _group_graph(matrix, groups, group_of)
    stages = dissect(*graph, weights) if dissected else np.zeros(len(weights), np.int64)
    waits = np.zeros(len(weights), bool) if waits is None else waits
    node, order = eliminate(*graph, weights, stages, waits, float(max_entries))
    if not len(node):
        return None
    front_of, children = _postordered_tree(node, order, merging)
    place, room, pivots = _places(front_of, groups, group_of, len(children))
    return Elimination(place, room, pivots, children, graph, group_of)


@kernel
def _group_graph(matrix: Csr, groups: Indices, group_of: Indices) -> tuple[Indices, Indices]:
    """The undirected graph that joins two groups where an entry does."""
    count = len(groups) - 1
    seen = np.full(count, NONE, np.int64)
    tails, tips = np.empty(len(matrix.data), INDEX), np.empty(len(matrix.data), INDEX)
    ends = np.zeros(count + 2, np.int64)
    edges = 0
    for g in range(count):
        seen[g] = g
        for k in range(matrix.indptr[groups[g]], matrix.indptr[groups[g + 1]]):
            other = group_of[matrix.indices[k]]
            if seen[other] != g:
                seen[other], tails[edges], tips[edges] = g, g, other
                ends[g + 2] += 1
                ends[other + 2] += 1
                edges += 1
    for g in range(count):
        ends[g + 2] += ends[g + 1]
        seen[g] = NONE
    neighbours = np.empty(2 * edges, INDEX)
    for edge in range(edges):
        tail, tip = tails[edge], tips[edge]
        neighbours[ends[tail + 1]], neighbours[ends[tip + 1]] = tip, tail
        ends[tail + 1] += 1
        ends[tip + 1] += 1
    indptr = np.zeros(count + 1, np.int64)
    for g in range(count):
        end = indptr[g]
        for k in range(ends[g], ends[g + 1]):
            if seen[neighbours[k]] != g:
                seen[neighbours[k]], neighbours[end] = g, neighbours[k]
                end += 1
        indptr[g + 1] = end
    return indptr, neighbours[: indptr[count]]


@kernel
def _postordered_tree(node: Indices, order: Indices, merging: Merging) -> tuple[Indices, Indices]:
    """Each group's front and each front's number of children. Dense groups form the root."""
    root = len(node)
    # A front joins its parent when the zeros that this stores cost less than passing it on.
    for element in order:
        parent, pivots, border = node[element, PARENT], node[element, PIVOTS], node[element, DEGREE]
        if parent != NONE:
            width = node[parent, PIVOTS] + node[parent, DEGREE]
            per_entry = merging.in_loops if border < _BLAS_BORDER else merging.in_blas
            passing = per_entry * border * border * (1 + min(border, _BLAS_PEAK) / _BLAS_RAMP)
            zeros = pivots * (width - border)
            if zeros * (width + border + merging.per_zero) <= merging.per_front + passing:
                node[parent, PIVOTS] += pivots
                node[element, OWNER] = parent
    for i in range(root):
        owner = i
        while node[owner, OWNER] != owner and node[owner, OWNER] != NONE:
            owner = node[owner, OWNER]
        step = i
        while step != owner:
            node[step, OWNER], step = owner, node[step, OWNER]
    above, subtree = np.full(root + 1, root, np.int64), np.full(root + 1, 1, np.int64)
    for element in order:
        if node[element, OWNER] == element:
            if node[element, PARENT] != NONE:
                above[element] = node[node[element, PARENT], OWNER]
            subtree[above[element]] += subtree[element]
    number, free = np.empty(root + 1, np.int64), np.empty(root + 1, np.int64)
    number[root] = free[root] = subtree[root] - 1
    children = np.zeros(subtree[root], np.int64)
    for position in range(len(order) - 1, -1, -1):
        element = order[position]
        if node[element, OWNER] == element:
            number[element] = free[element] = free[above[element]] - 1
            free[above[element]] -= subtree[element]
            children[number[above[element]]] += 1
    front_of = np.empty(root, np.int64)
    for i in range(root):
        front_of[i] = number[root if node[i, OWNER] == NONE else node[i, OWNER]]
    return front_of, children


@kernel
def _places(
    front_of: Indices, groups: Indices, group_of: Indices, count: int
) -> tuple[Indices, ...]:
    ends = np.zeros(count + 2, np.int64)
    for group in group_of:
        ends[front_of[group] + 2] += 1
    for f in range(count):
        ends[f + 2] += ends[f + 1]
    place, room = np.empty(len(group_of), INDEX), np.empty(len(group_of), np.int32)
    for i in range(len(place)):
        place[i] = ends[front_of[group_of[i]] + 1]
        ends[front_of[group_of[i]] + 1] += 1
        room[place[i]] = groups[group_of[i] + 1] - i
    return place, room, ends[:-1]
