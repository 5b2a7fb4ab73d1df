"""Where a point lies in its cones: the side constraints that it touches, and the kinks."""

import numpy as np
import scipy.sparse as sp

from ...cones.blocks import block_heads
from ...cones.interface import Jacobian, SymmetricCones
from ...cones.semidefinite.storage import triangle
from ...cones.specification import Cone
from ...support import csr
from ...support.compiled import Indices, Vector
from ...support.csr import Csr


def active_normals(omega: Cone, u: Vector, margins: Vector) -> sp.csr_array:
    """A matrix C such that u + du stays on the face of u, to first order, if C du = 0.

    It leaves the equations out. An entry of u within its margin of a face counts as on it.
    """
    heads = block_heads(np.array([1] * omega.nonneg + [*omega.soc], np.int64))
    rows = slice(omega.zero, end := omega.zero + heads[-1])
    parts = [sp.csr_array((0, omega.zero)), _lorentz_normals(heads, u[rows], margins[rows])]
    for order in omega.psd:
        rows = slice(end, end := end + order * (order + 1) // 2)
        parts.append(_semidefinite_normals(order, u[rows], margins[rows].max()))
    return sp.csr_array(sp.block_diag(parts))


def _lorentz_normals(heads: Indices, u: Vector, margins: Vector) -> sp.csr_array:
    """All rows of a block at its apex, and the one normal of a block on its boundary."""
    if not len(u):
        return sp.csr_array((0, 0))
    firsts, block = heads[:-1], np.arange(len(heads) - 1).repeat(np.diff(heads))
    tails = u.copy()
    tails[firsts] = 0
    radii, margins = np.hypot.reduceat(np.abs(tails), firsts), np.maximum.reduceat(margins, firsts)
    is_active, is_apex = (u[firsts] + sign * radii <= margins for sign in (-1, 1))
    is_active &= np.isfinite(u[firsts])
    normals = -tails / np.where(radii > 0, radii, 1.0)[block]
    normals[firsts] = 1
    entries = np.flatnonzero(is_active[block])
    own = block[entries]
    names, rows = np.unique(np.where(is_apex[own], entries, firsts[own]), return_inverse=True)
    values = np.where(is_apex[own], 1.0, normals[entries])
    return sp.csr_array((values, (rows, entries)), (len(names), len(u)))


def _semidefinite_normals(order: int, u: Vector, margin: float) -> sp.csr_array:
    """The matrix keeps its rank if its change vanishes between the vectors of its null space."""
    rows, columns, factors = triangle(order)
    matrix = np.zeros((order, order))
    matrix[rows, columns] = u / factors
    values, vectors = np.linalg.eigh(matrix, "U")
    null = vectors[:, values <= margin].T
    a, b = (null[picks] for picks in np.tril_indices(len(null)))
    return sp.csr_array((a[:, rows] * b[:, columns] + a[:, columns] * b[:, rows]) * factors / 2)


def pair_derivative(
    cones: SymmetricCones, pair: Jacobian, v: Vector, margins: Vector
) -> tuple[Csr, bool]:
    """The derivative of (v, z) ↦ w, and whether a spectral value of v is within its margin of 0.

    At such a kink x and y vanish together, and the derivative is the mean of those on both sides.
    """
    n = cones.heads[-1]
    step = np.zeros(len(v))
    step[:n] = margins[:n] * cones.to_pair(np.zeros(len(v)), 1.0)[:n]  # The cones' identity.
    above, below = (cones.linearize(v + sign * step, 0.0)[0] for sign in (1, -1))
    if np.abs(above.weights - below.weights).max(initial=0) < 0.5:
        return csr.without_zeros(pair.update(cones.linearize(v, 0.0)[0])), False
    half = pair.update(above).data / 2
    matrix = pair.update(below)
    return csr.without_zeros(matrix.with_data(half + matrix.data / 2)), True
