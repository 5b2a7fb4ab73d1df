"""Write an objective as a convex function less a sum of squares, with as few squares as can be.

Only its values at solutions matter. So the equations may be substituted, and any multiple of
<x, y> added. That makes most revenues concave, as strong duality does for a linear follower.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import lsmr, splu

from ..support.compiled import Vector
from .elimination import MOST_ENTRIES, Hull, affine_hull, without_rounding
from .program import Program
from .quadratic import Quadratic
from .region import Region

# Curvature below this, in a matrix with entries of size 1, is rounding.
_FLAT = 1e-12
# The largest orders for one eigendecomposition, and for a search that takes many.
_LARGEST, _LARGEST_TO_SEARCH = 2000, 300
_WEIGHT_RANGE, _BISECTIONS, _MOST_STEPS = 1e9, 60, 2000


class Split(NamedTuple):
    """The function convex(w) − ½‖concave @ w‖²."""

    convex: Quadratic
    concave: sp.csr_array

    @property
    def is_convex(self) -> bool:
        return not self.concave.shape[0]

    def above(self, w: Vector) -> Quadratic:
        """A convex function that touches it at w, and lies above it."""
        s = self.concave @ w
        return self.convex.tilted(-(self.concave.T @ s), s @ s / 2)

    def below(self, lower: Vector, upper: Vector) -> Quadratic:
        """A convex function that lies below it while `concave @ w` is between these."""
        return self.convex.tilted(-(self.concave.T @ (lower + upper)) / 2, float(lower @ upper) / 2)


def split_objective(program: Program, region: Region) -> Split:
    f, none = program.objective, sp.csr_array((0, program.size))
    if is_semidefinite(f.Q):
        return Split(f, none)
    hull = affine_hull(region.all_equations(program), region.zeros)
    if (reduced := on_hull(f, hull)) is None:
        return _split(f)
    if not is_semidefinite(reduced.Q) and (overlap := on_hull(program.overlap, hull)) is not None:
        for addend in _addends(program, hull, reduced.Q, overlap.Q):
            candidate = on_hull(f.plus(addend), hull)
            if candidate is not None and is_semidefinite(candidate.Q):
                return Split(candidate, none)
    return _split(reduced)


def on_hull(f: Quadratic, hull: Hull) -> Quadratic | None:
    """The same function there, in the free unknowns alone. None if that would fill in."""
    origin, basis, free, _ = hull
    lengths, entries = np.diff(basis.indptr).astype(float), sp.coo_array(f.Q)
    if min(lengths[entries.row] @ lengths[entries.col], len(free) ** 2) > MOST_ENTRIES:
        return None
    Z = basis @ sp.eye_array(len(origin), format="csr")[free]
    half = without_rounding(Z.T @ f.Q @ Z, abs(Z).T @ abs(f.Q) @ abs(Z)) / 2
    c, terms = Z.T @ f.gradient(origin), abs(Z).T @ (abs(f.Q) @ np.abs(origin) + np.abs(f.c))
    return Quadratic(sp.csc_array(half + half.T), c * (np.abs(c) > _FLAT * terms), f(origin))


def is_semidefinite(Q: sp.csc_array) -> bool:
    diagonal, sums = Q.diagonal(), abs(Q) @ np.ones(Q.shape[0])
    if (2 * diagonal >= sums).all():
        return True
    used = np.flatnonzero(sums)
    if (diagonal[used] <= 0).any():
        return False
    units = sp.diags_array(diagonal[used] ** -0.5)
    matrix = units @ Q[:, used][used] @ units
    shift = _FLAT * abs(matrix).sum(axis=1).max()
    matrix = sp.csc_matrix(matrix + shift * sp.eye_array(len(used)))
    try:
        factors = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:  # A pivot is zero.
        return False
    return bool((factors.U.diagonal() > 0).all() and (factors.perm_r == factors.perm_c).all())


def _addends(program: Program, hull: Hull, Q: sp.csc_array, J: sp.csc_array) -> Iterator[Quadratic]:
    """Functions that vanish at all solutions, and may make Q convex. J belongs to <x, y>."""
    if not J.nnz:
        return
    yield program.overlap  # This suits a price times a quantity.
    if (weights := _cancelling_weights(program, hull, Q)) is not None:
        yield program.pairing(weights.repeat(program.sizes))
    used = np.flatnonzero((abs(Q) + abs(J)) @ np.ones(Q.shape[0]))
    if len(used) <= _LARGEST_TO_SEARCH:
        weight = _best_weight(*(matrix[:, used][used].toarray() for matrix in (Q, J)))
        yield program.overlap._replace(Q=weight * program.overlap.Q)


def _cancelling_weights(program: Program, hull: Hull, Q: sp.csc_array) -> Vector | None:
    """A weight for each block, since followers may count differently in the objective.

    A row of a semidefinite matrix vanishes if its diagonal does, and that is linear in them.
    """
    n, size = program.n, program.size
    X, Y = sp.coo_array(hull.basis[:n]), hull.basis[n : 2 * n]
    is_flat = Q.diagonal() == 0
    is_flat[hull.free[sp.coo_array(X.multiply(Y)).col]] = False
    if not is_flat[hull.free].any() or np.diff(Y.indptr)[X.row].sum() > MOST_ENTRIES / 10:
        return None
    terms, own = sp.coo_array(Y[X.row]), sp.coo_array(sp.triu(Q))
    i = np.append(hull.free[X.col[terms.row]], own.row).astype(np.int64)
    j = np.append(hull.free[terms.col], own.col).astype(np.int64)
    count = len(program.sizes)
    blocks = np.arange(count).repeat(program.sizes)[X.row[terms.row]]
    blocks = np.append(blocks, np.full(own.nnz, count))
    values, kept = np.append(X.data[terms.row] * terms.data, own.data), is_flat[i] | is_flat[j]
    rows = np.unique((np.minimum(i, j) * size + np.maximum(i, j))[kept], return_inverse=True)[1]
    system = sp.csc_array(
        (values[kept], (rows, blocks[kept])), (rows.max(initial=0) + 1, count + 1)
    )
    A, b, weights = system[:, :count], -system[:, [count]].toarray()[:, 0], np.zeros(count)
    for _ in range(2):
        weights += lsmr(A, b - A @ weights, atol=1e-14, btol=1e-14, maxiter=_MOST_STEPS)[0]
    return weights * (np.abs(weights) > _FLAT**0.75 * np.abs(weights).max())


def _best_weight(first: Vector, second: Vector) -> float:
    """The ρ that maximizes the least eigenvalue of first + ρ·second, which is concave in it."""
    middle = np.abs(first).max() / np.abs(second).max()
    low, high = middle / _WEIGHT_RANGE, middle * _WEIGHT_RANGE
    for _ in range(_BISECTIONS):
        weight = np.sqrt(low * high)
        (least,), v = scipy.linalg.eigh(first + weight * second, subset_by_index=(0, 0))
        if least > 0:
            break
        low, high = (weight, high) if v[:, 0] @ second @ v[:, 0] > 0 else (low, weight)
    return weight


def _split(f: Quadratic) -> Split:
    """By the eigenvectors of each independent part, or by a shift where a part is too large."""
    size, sums = len(f.c), abs(f.Q) @ np.ones(len(f.c))
    labels, used = connected_components(f.Q, directed=False)[1], np.flatnonzero(sums)
    used = used[np.argsort(labels[used], kind="stable")]
    squares, plus = [sp.csr_array((0, size))], [sp.csr_array((0, size))]
    picks, kept = sp.eye_array(size, format="csr"), np.ones(size)
    for part in np.split(used, np.flatnonzero(np.diff(labels[used])) + 1):
        if is_semidefinite(block := f.Q[:, part][part]):
            continue
        if len(part) > _LARGEST:
            shift = np.maximum(sums[part] - 2 * block.diagonal(), 0)
            squares.append(sp.csr_array(sp.diags_array(np.sqrt(shift)) @ picks[part])[shift > 0])
            plus.append(squares[-1])
            continue
        units, kept[part] = np.sqrt(sums[part]), 0
        values, vectors = np.linalg.eigh(block.toarray() / units / units[:, None])
        rows = np.sqrt(np.abs(values))[:, None] * vectors.T * units
        squares.append(sp.csr_array(rows[values < -_FLAT]) @ picks[part])
        plus.append(sp.csr_array(rows[values > _FLAT]) @ picks[part])
    convex = sp.vstack(plus)
    Q = sp.csc_array(f.Q @ sp.diags_array(kept) + convex.T @ convex)
    return Split(f._replace(Q=Q), sp.csr_array(sp.vstack(squares)))
