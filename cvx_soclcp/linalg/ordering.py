"""Approximate minimum degree ordering, after Amestoy, Davis and Duff (1996).

The dependencies offer an ordering only together with a factorization. Here it comes first, so
that a factorization that would be too large is never started.

Eliminating a node turns it into an element: the clique of its neighbours. The list of a node
holds its elements, then its other neighbours. The list of an element holds its nodes.
"""

import numpy as np

from ..support.compiled import Indices, kernel, subroutine

# The fields of a node. An element keeps its clique's weight in DEGREE and its pivots' in PIVOTS.
START, LENGTH, ELEMENTS, WEIGHT, DEGREE, PIVOTS, OWNER, PARENT = range(8)
INSIDE, SEEN, OUTSIDE, NEXT, PREVIOUS, HASH, MARK, BUCKET, WAIT, DELAY = range(8, 18)
NONE = -1
# A node with more neighbours than this, plus so many times √nodes, would make the time quadratic.
_DENSE, _DENSE_PER_ROOT = 16, 10


@kernel
def eliminate(
    indptr: Indices,
    neighbours: Indices,
    weights: Indices,
    stages: Indices,
    waits: Indices,
    max_entries: float,
) -> tuple[Indices, Indices]:
    """Order a graph whose nodes stand for `weights` unknowns each, the lowest stage first.

    A node that `waits` comes after one of its neighbours, or else last in its stage.

    Returns the nodes' table and the elements in the order of elimination. A node has been
    eliminated with its OWNER, an element absorbed by its PARENT. Nodes without an owner are too
    dense to order and go last. The table is empty if the factors would pass `max_entries`.
    """
    count = len(weights)
    node = np.full((count, DELAY + 1), NONE, np.int64)
    pool = np.empty(2 * len(neighbours) + 2 * count, np.int32)
    top, remaining = len(neighbours), 0
    for k in range(top):
        pool[k] = neighbours[k]
    for i in range(count):
        node[i, START], node[i, LENGTH], node[i, ELEMENTS] = indptr[i], indptr[i + 1] - indptr[i], 0
        is_dense = node[i, LENGTH] > _DENSE + _DENSE_PER_ROOT * np.sqrt(count)
        node[i, WEIGHT] = 0 if is_dense else weights[i]
        remaining += node[i, WEIGHT]
    latest = 0
    for i in range(count):
        node[i, WAIT] = waits[i] * (remaining + 1)  # More than any degree.
        node[i, DELAY] = 2 * stages[i] * (remaining + 1) + node[i, WAIT]
        latest = max(latest, node[i, DELAY])
    with_degree = np.full(latest + remaining + 1, NONE, np.int64)
    for i in range(count):
        if node[i, WEIGHT] > 0:
            node[i, DEGREE] = 0
            for k in range(indptr[i], indptr[i + 1]):
                node[i, DEGREE] += node[pool[k], WEIGHT]
            _link(node, with_degree, i)

    order = np.empty(count, np.int64)
    steps, lowest, entries = 0, 0, 0.0
    while remaining > 0:
        while with_degree[lowest] == NONE:
            lowest += 1
        pivot = with_degree[lowest]
        if top + count > len(pool):
            larger = np.empty(2 * len(pool), np.int32)
            for k in range(top):
                larger[k] = pool[k]
            pool = larger
        _form_element(node, pool, with_degree, pivot, top)
        _weigh_elements(node, pool, pivot)
        _prune_lists(node, pool, pivot)
        _merge_twins(node, pool, pivot)
        remaining -= node[pivot, PIVOTS]
        lowest = min(lowest, _update_degrees(node, pool, with_degree, pivot, remaining))
        top += node[pivot, LENGTH]
        order[steps] = pivot
        steps += 1
        border = float(node[pivot, DEGREE])
        entries += node[pivot, PIVOTS] * (node[pivot, PIVOTS] + 2 * border)
        if entries + border * border > max_entries:
            return node[:0], order[:0]
    return node, order[:steps]


@subroutine
def _link(node: Indices, with_degree: Indices, i: int) -> None:
    first = with_degree[node[i, DEGREE] + node[i, DELAY]]
    node[i, NEXT], node[i, PREVIOUS] = first, NONE
    if first != NONE:
        node[first, PREVIOUS] = i
    with_degree[node[i, DEGREE] + node[i, DELAY]] = i


@subroutine
def _unlink(node: Indices, with_degree: Indices, i: int) -> None:
    if node[i, NEXT] != NONE:
        node[node[i, NEXT], PREVIOUS] = node[i, PREVIOUS]
    if node[i, PREVIOUS] != NONE:
        node[node[i, PREVIOUS], NEXT] = node[i, NEXT]
    else:
        with_degree[node[i, DEGREE] + node[i, DELAY]] = node[i, NEXT]


@subroutine
def _form_element(node: Indices, pool: Indices, with_degree: Indices, pivot: int, top: int) -> None:
    """Write the pivot's clique at `top`, and absorb the elements that it covers."""
    _unlink(node, with_degree, pivot)
    node[pivot, PIVOTS], node[pivot, WEIGHT], node[pivot, OWNER] = node[pivot, WEIGHT], 0, pivot
    end, weight = top, 0
    for position in range(node[pivot, LENGTH]):
        first = node[pivot, START] + position
        last = first + 1
        if position < node[pivot, ELEMENTS]:
            element = pool[first]
            if node[element, PARENT] != NONE:
                continue
            node[element, PARENT] = pivot
            first, last = node[element, START], node[element, START] + node[element, LENGTH]
        for k in range(first, last):
            i = pool[k]
            if node[i, WEIGHT] > 0 and node[i, INSIDE] != pivot:
                node[i, INSIDE], pool[end] = pivot, i
                end += 1
                weight += node[i, WEIGHT]
                _unlink(node, with_degree, i)
    node[pivot, START], node[pivot, LENGTH], node[pivot, DEGREE] = top, end - top, weight


@subroutine
def _weigh_elements(node: Indices, pool: Indices, pivot: int) -> None:
    """Find how much of each neighbouring element lies outside the new one."""
    for position in range(node[pivot, START], node[pivot, START] + node[pivot, LENGTH]):
        i = pool[position]
        for k in range(node[i, START], node[i, START] + node[i, ELEMENTS]):
            element = pool[k]
            if node[element, SEEN] != pivot:
                node[element, SEEN], node[element, OUTSIDE] = pivot, node[element, DEGREE]
            node[element, OUTSIDE] -= node[i, WEIGHT]


@subroutine
def _prune_lists(node: Indices, pool: Indices, pivot: int) -> None:
    """Drop what the new element covers from its nodes' lists, and hash what is left."""
    for position in range(node[pivot, START], node[pivot, START] + node[pivot, LENGTH]):
        i = pool[position]
        start = end = node[i, START]
        outside = checksum = 0
        for k in range(start, start + node[i, ELEMENTS]):
            element = pool[k]
            if node[element, PARENT] == NONE and node[element, OUTSIDE] == 0:
                node[element, PARENT] = pivot
            if node[element, PARENT] == NONE:
                pool[end] = element
                end += 1
                outside += node[element, OUTSIDE]
                checksum += element
        elements_end = end
        for k in range(start + node[i, ELEMENTS], start + node[i, LENGTH]):
            j = pool[k]
            if node[j, WEIGHT] > 0 and node[j, INSIDE] != pivot:
                pool[end] = j
                end += 1
                outside += node[j, WEIGHT]
                checksum += j
        if outside == 0:  # It causes no fill, so it goes with the pivot.
            node[pivot, PIVOTS] += node[i, WEIGHT]
            node[pivot, DEGREE] -= node[i, WEIGHT]
            node[i, WEIGHT], node[i, OWNER] = 0, pivot
            continue
        # The pivot or one of its elements was dropped, which leaves room for the new element.
        pool[end] = pool[elements_end]
        pool[elements_end] = pivot
        node[i, ELEMENTS], node[i, LENGTH] = elements_end - start + 1, end - start + 1
        node[i, DEGREE] = min(node[i, DEGREE], outside)
        node[i, HASH] = bucket = checksum % len(node)
        node[i, NEXT], node[bucket, BUCKET] = node[bucket, BUCKET], i


@subroutine
def _merge_twins(node: Indices, pool: Indices, pivot: int) -> None:
    """Join nodes that have the same list: they can be eliminated together."""
    for position in range(node[pivot, START], node[pivot, START] + node[pivot, LENGTH]):
        if node[pool[position], WEIGHT] == 0:
            continue
        bucket = node[pool[position], HASH]
        i, node[bucket, BUCKET] = node[bucket, BUCKET], NONE
        while i != NONE and node[i, NEXT] != NONE:
            if node[i, WEIGHT] > 0:
                stamp = pivot * len(node) + i
                for k in range(node[i, START], node[i, START] + node[i, LENGTH]):
                    node[pool[k], MARK] = stamp
                j = node[i, NEXT]
                while j != NONE:
                    same = node[j, WEIGHT] > 0 and node[j, LENGTH] == node[i, LENGTH]
                    k = node[j, START]
                    while same and k < node[j, START] + node[j, LENGTH]:
                        same = node[pool[k], MARK] == stamp
                        k += 1
                    if same:
                        node[i, WEIGHT] += node[j, WEIGHT]
                        node[j, WEIGHT], node[j, OWNER] = 0, i
                    j = node[j, NEXT]
            i = node[i, NEXT]


@subroutine
def _update_degrees(
    node: Indices, pool: Indices, with_degree: Indices, pivot: int, remaining: int
) -> int:
    """Put the new element's nodes back among the candidates. Returns their lowest degree."""
    end, lowest = node[pivot, START], len(with_degree)
    for position in range(node[pivot, START], node[pivot, START] + node[pivot, LENGTH]):
        i = pool[position]
        if node[i, WEIGHT] > 0:
            bound = min(node[i, DEGREE] + node[pivot, DEGREE], remaining)
            node[i, DEGREE] = bound - node[i, WEIGHT]
            node[i, DELAY], node[i, WAIT] = node[i, DELAY] - node[i, WAIT], 0
            lowest = min(lowest, node[i, DEGREE] + node[i, DELAY])
            _link(node, with_degree, i)
            pool[end] = i
            end += 1
    node[pivot, LENGTH] = end - node[pivot, START]
    return lowest
