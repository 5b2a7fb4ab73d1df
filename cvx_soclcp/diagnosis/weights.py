"""Guesses at weights that make the form Σ dᵢ <(Mᵀv)ᵢ, (Nᵀv)ᵢ> semidefinite.

Other units for a block of x or y change its weight, so a search over the weights undoes them. A
guess proves nothing until the form has been graded.
"""

import clarabel
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from ..cones.semidefinite import triangle
from ..support.compiled import Indices, Vector
from .data import diagonal


def symmetrizing_weights(W: sp.csr_array, heads: Indices) -> Vector:
    """A d for which the entries (i, j) and (j, i) of W diag(d) have one size, on a spanning tree.

    d is positive and constant on each block. Its entries after the blocks may have either sign.
    """
    n, size = heads[-1], W.shape[0]
    sizes = np.concatenate([np.diff(heads), np.ones(size - n, np.int64)])
    group, root, pivots = np.arange(len(sizes)).repeat(sizes), len(sizes), W.diagonal()
    mutual = sp.coo_array(W.multiply(W.T))
    strongest_first = np.argsort(-abs(mutual.data))
    i, j = mutual.row[strongest_first], mutual.col[strongest_first]
    first = np.unique(group[i] * root + group[j], return_index=True)[1]
    i, j = i[first], j[first]
    # Beside a zero on the diagonal the two entries must cancel, so those links come first.
    costs = np.where(pivots[i] * pivots[j] == 0, 1.0, 2.0)
    shape = root + 1, root + 1
    links = sp.csr_array((costs, (group[i], group[j])), shape=shape)
    to_root = sp.csr_array(
        (np.full(root, 3.0), (np.full(root, root), np.arange(root))), shape=shape
    )
    graph = sp.csr_matrix(sp.coo_matrix(links + to_root))
    order, parents = breadth_first_order(minimum_spanning_tree(graph), root, directed=False)

    weights = np.ones(root + 1)
    if len(i):
        ratios = sp.csr_array((abs(W[j, i] / W[i, j]), (group[i], group[j])), shape=shape)
        for node, ratio in zip(order[1:], ratios[parents[order[1:]], order[1:]], strict=True):
            weights[node] = weights[parents[node]] * (ratio or 1.0)
    signs = np.concatenate([np.ones(n), np.sign(pivots[n:])])
    signs = np.where(signs != 0, signs, np.where(mutual.tocsr() @ signs > 0, -1, 1))
    return signs * weights[group]


def best_weights(left: Vector, right: Vector, heads: Indices) -> Vector:
    """The d, constant on each block, that maximizes the least eigenvalue of left diag(d) rightᵀ."""
    rows, columns, factors = triangle(len(left))
    entries = (left[rows] * right[columns] + left[columns] * right[rows]) * factors[:, None]
    forms = np.add.reduceat(entries, heads[:-1], axis=1)
    norms = np.linalg.norm(forms, axis=0)
    norms[norms == 0] = 1
    blocks = len(norms)
    # The unknowns are (d, t): the weights average 1, d ≥ t, and the form is at least tI.
    A = np.block(
        [
            [np.ones((1, blocks)), np.zeros((1, 1))],
            [-np.eye(blocks), np.ones((blocks, 1))],
            [-forms @ diagonal(1 / norms), 1.0 * (rows == columns)[:, None]],
        ]
    )
    b, cost = np.zeros(len(A)), np.zeros(blocks + 1)
    b[0], cost[-1] = blocks, -1
    cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(blocks)]
    cones.append(clarabel.PSDTriangleConeT(len(left)))
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.max_iter = False, 1, 40
    nothing = sp.csc_matrix((blocks + 1, blocks + 1))
    solution = clarabel.DefaultSolver(nothing, cost, sp.csc_matrix(A), b, cones, settings).solve()
    return (np.array(solution.x[:-1]) / norms).repeat(np.diff(heads))
