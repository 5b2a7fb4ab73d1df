"""Guesses at weights that make the form Σ dᵢ <(Mᵀv)ᵢ, (Nᵀv)ᵢ> semidefinite.

Other units for a block of x or y change its weight, so a search over the weights undoes them. A
guess proves nothing until the form has been graded.
"""

import math

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from ..accuracy.feasibility import FeasibilityProblem
from ..cones.semidefinite.storage import triangle
from ..data.problem import Cone
from ..support import csr
from ..support.compiled import Indices, Vector
from .problem_data import unit_vector

# The spanning tree takes cheap links first. Beside a zero on the diagonal two entries must cancel,
# so those come first, and the root only joins what nothing else does.
_CANCELLING_LINK, _OTHER_LINK, _ROOT_LINK = 1.0, 2.0, 3.0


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
    costs = np.where(pivots[i] * pivots[j] == 0, _CANCELLING_LINK, _OTHER_LINK)
    shape = root + 1, root + 1
    links = sp.csr_array((costs, (group[i], group[j])), shape=shape)
    from_root = np.full(root, root), np.arange(root)
    links += sp.csr_array((np.full(root, _ROOT_LINK), from_root), shape=shape)
    graph = sp.csr_matrix(sp.coo_matrix(links))
    order, parents = breadth_first_order(minimum_spanning_tree(graph), root, directed=False)

    weights = np.ones(root + 1)
    if len(i):
        ratios = sp.csr_array((abs(W[j, i] / W[i, j]), (group[i], group[j])), shape=shape)
        for node, ratio in zip(order[1:], ratios[parents[order[1:]], order[1:]], strict=True):
            weights[node] = weights[parents[node]] * (ratio or 1.0)
    signs = np.concatenate([np.ones(n), np.sign(pivots[n:])])
    signs = np.where(signs != 0, signs, np.where(mutual.tocsr() @ signs > 0, -1, 1))
    return signs * weights[group]


def best_weights(left: Vector, right: Vector, heads: Indices) -> Vector | None:
    """The d, constant on each block, that maximizes the least eigenvalue of left diag(d) rightᵀ."""
    rows, columns, factors = triangle(len(left))
    entries = (left[rows] * right[columns] + left[columns] * right[rows]) * factors[:, None]
    forms = np.add.reduceat(entries, heads[:-1], axis=1)
    norms = np.linalg.norm(forms, axis=0)
    norms[norms == 0] = 1
    blocks = len(norms)
    # The unknowns are (d, t): the weights average 1, d ≥ t, and the form is at least tI.
    on_d = np.vstack([np.ones(blocks), np.eye(blocks), forms * (1 / norms)])
    on_t = -np.concatenate([[0], np.ones(blocks), rows == columns])
    G = csr.from_scipy(sp.csr_array(np.column_stack([on_d, on_t])))
    r, omega = blocks * unit_vector(len(on_t), 0), Cone(1, blocks, psd=[len(left)])
    program = FeasibilityProblem(G, r, omega, np.zeros(1, np.int64), np.ones(blocks + 1))
    point = program.solve(math.inf, cost=-unit_vector(blocks + 1, blocks)).point
    return None if point is None else (point[:-1] / norms).repeat(np.diff(heads))
