"""Nested dissection, which on a large three-dimensional mesh or pile beats minimum degree.

Distances in the graph give each node a coordinate. The separator is the lightest set of nodes
that cuts the band around that coordinate's median, found as a maximum flow.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph

from ..support.compiled import Indices

_LEVELS = 7  # Deeper separators hold too few of the flops to matter.
_SMALLEST_PART = 2000  # In unknowns. Minimum degree orders a smaller part as well.
_BAND = 1 / 3, 2 / 3  # Wide enough to hold a light cut, and any cut in it is balanced.


def dissect(indptr: Indices, neighbours: Indices, weights: Indices) -> Indices:
    """Each node's stage in the elimination: 0 inside the parts, and the first separator last."""
    arrays = np.ones(len(neighbours)), neighbours.astype(np.int32), indptr.astype(np.int32)
    whole = sp.csr_array(arrays, shape=(len(weights), len(weights)))
    stages = np.zeros(len(weights), np.int64)
    for stage in range(_LEVELS, 0, -1):
        left = np.flatnonzero(stages == 0)
        part = csgraph.connected_components(whole[left][:, left], directed=False)[1]
        for large in np.flatnonzero(np.bincount(part, weights[left]) > _SMALLEST_PART):
            nodes = left[part == large]
            stages[nodes[_separator(whole[nodes][:, nodes], weights[nodes])]] = stage
    return stages


def _separator(graph: sp.csr_array, weights: Indices) -> Indices:
    order = np.argsort(_coordinate(graph), kind="stable")
    first, last = (int(share * len(order)) for share in _BAND)
    side = np.zeros(len(order))
    side[order[:first]], side[order[last:]] = -1, 1
    band = order[first:last]
    rows = graph[band]
    return band[_lightest_cut(rows[:, band], weights[band], rows @ (side < 0), rows @ (side > 0))]


def _coordinate(graph: sp.csr_array) -> Indices:
    """Of four directions that distances between far corners give, the one with the least cut."""

    def distances(node: np.intp) -> Indices:
        return csgraph.dijkstra(graph, indices=node, unweighted=True)

    a = distances(distances(np.intp(0)).argmax())
    b = distances(a.argmax())
    c = distances(np.minimum(a, b).argmax())
    d = distances(np.minimum(np.minimum(a, b), c).argmax())
    along, across = a - b, c - d

    def edges_cut(coordinate: Indices) -> float:
        is_low = np.zeros(len(coordinate))
        is_low[np.argsort(coordinate, kind="stable")[: len(coordinate) // 2]] = 1
        return (1 - is_low) @ (graph @ is_low)

    return min((along, across, along + across, along - across), key=edges_cut)


def _lightest_cut(
    graph: sp.csr_array, weights: Indices, at_source: Indices, at_sink: Indices
) -> Indices:
    """Each node becomes an entrance and an exit, joined by an edge with its weight as capacity."""
    count, plenty = len(weights), int(weights.sum()) + 1
    source, sink, nodes = 2 * count, 2 * count + 1, np.arange(count)
    edges, fed, drained = graph.tocoo(), np.flatnonzero(at_source), np.flatnonzero(at_sink)
    tails = np.concatenate([nodes, count + edges.row, np.full(len(fed), source), count + drained])
    tips = np.concatenate([count + nodes, edges.col, fed, np.full(len(drained), sink)])
    capacities = np.full(len(tails), plenty, np.int32)
    capacities[:count] = weights
    places = tails.astype(np.int32), tips.astype(np.int32)
    network = sp.csr_array((capacities, places), shape=(sink + 1, sink + 1))
    spare = (network - csgraph.maximum_flow(network, source, sink).flow) > 0
    is_reached = np.zeros(sink + 1, bool)
    is_reached[csgraph.breadth_first_order(spare, source, return_predecessors=False)] = True
    return is_reached[:count] & ~is_reached[count:source]
