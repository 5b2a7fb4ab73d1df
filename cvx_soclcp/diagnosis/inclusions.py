"""The two conditions that put something inside a cone: 0 ∈ Ω, and condition (d).

Condition (d) is that Mᵀv ∈ K and −Nᵀv ∈ K for each v = Eᵀw with w in the polar cone of 𝓔.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import scipy.sparse as sp

from ..cones.semidefinite.storage import triangle
from ..cones.specification import Cone
from ..support.compiled import Indices, Vector
from .findings import FAILS, HOLDS, UNKNOWN, Finding
from .problem_data import ROUNDING_SHARE, ProblemData, Sums, block_sums, unit_vector

# Each block's proof solves dense eigenproblems, so the blocks' number and size are bounded.
_MOST_PROVED_BLOCKS, _LARGEST_PROVED_BLOCK = 2000, 100
# After this many blocks with neither a proof nor a witness, the answer stays unknown.
_MOST_DOUBTS = 10
# A block that fails does so on an open set of rays, which a few random ones tend to meet.
_RANDOM_RAYS = 10
# A vector that leaves a cone by this share of its size is outside beyond any rounding.
_OUTSIDE_SHARE = 1e-10


def zero_in_omega(data: ProblemData) -> Finding:
    u = _blockwise_unit(data, -data.problem.r)
    if _is_inside(data, u):
        return Finding(HOLDS, "So x = y = 0 with z = 0 is a solution.")
    violation = data.side.violation(u)
    is_outside = _block_sizes(data, violation) > _OUTSIDE_SHARE
    if not is_outside.any():
        return Finding(UNKNOWN, "0 is too near the boundary of Ω to tell.")
    reason = f"Row {np.argmax(abs(violation))} excludes 0, and the witness has <w, r> < 0."
    return Finding(FAILS, reason, data.into_polar(violation * is_outside))


def condition_d(data: ProblemData) -> Finding:
    """By duality it says that −EM and EN map K into 𝓔, which can be checked block by block."""
    start = np.random.default_rng(0).standard_normal(len(data.rows))
    if (failure := _refutation(data, [start, -start])) is not None:
        return failure
    doubts = 0
    if data.G is not None:
        heads = np.concatenate([data.heads[:-1], data.heads + data.n])
        images = sp.csc_array(-data.G.values[:, : 2 * data.n])
        for count, block in enumerate(_open_blocks(data, images, heads)):
            H = images[:, heads[block] : heads[block + 1]]
            if count < _MOST_PROVED_BLOCKS and _maps_cone_into_side(data, H):
                continue
            if (failure := _refutation(data, (H @ x for x in _rays(H)))) is not None:
                return failure
            if (doubts := doubts + 1) == _MOST_DOUBTS:
                break
        if not doubts:
            return Finding(HOLDS, "−EM and EN map K into 𝓔.")
    return data.undecided


def _block_sizes(data: ProblemData, u: Vector) -> Vector:
    """For each row, the size of its block of 𝓔."""
    return block_sums(abs(u), data.row_heads).repeat(np.diff(data.row_heads))


def _blockwise_unit(data: ProblemData, u: Vector) -> Vector:
    sizes = _block_sizes(data, u)
    return u / np.where(sizes > 0, sizes, 1)


def _is_inside(data: ProblemData, u: Vector) -> bool:
    """Whether u ∈ 𝓔 but for rounding in each entry."""
    sizes, omega, end = abs(u), data.problem.omega, len(u)
    # An entry of a semidefinite matrix is as large as the diagonal allows it to be.
    for order in reversed(omega.psd) if isinstance(omega, Cone) else ():
        rows, columns, _ = triangle(order)
        block = sizes[end - len(rows) : end]
        roots = np.sqrt(block[rows == columns])
        block[:], end = order * roots[rows] * roots[columns], end - len(rows)
    return bool((abs(data.side.violation(u)) <= ROUNDING_SHARE * sizes).all())


def _refutation(data: ProblemData, candidates: Iterable[Vector]) -> Finding | None:
    for u in candidates:
        w = data.rows * data.into_polar(u)
        _, a, b, _ = data.images(w)
        for name, image in ("Mᵀv", a), ("−Nᵀv", Sums(-b.values, b.terms)):
            if data.outside_cone(image) > _OUTSIDE_SHARE:
                return Finding(FAILS, f"At the witness, {name} is outside K.", w)
    return None


def _lorentz_rows(data: ProblemData) -> tuple[int, int]:
    omega = data.problem.omega
    if not isinstance(omega, Cone):
        return 0, 0
    return omega.zero, omega.zero + omega.nonneg + sum(omega.soc)


def _open_blocks(data: ProblemData, images: sp.csc_array, heads: Indices) -> Indices:
    """The blocks of (x, y), but for those whose entries are all positive from a head to a head."""
    entries, (first, end) = sp.coo_array(images), _lorentz_rows(data)
    is_settled = np.isin(entries.row, data.row_heads) & np.isin(entries.col, heads)
    is_settled &= (entries.data > 0) & (first <= entries.row) & (entries.row < end)
    return np.unique(np.searchsorted(heads, entries.col[~is_settled], "right") - 1)


def _maps_cone_into_side(data: ProblemData, H: sp.csc_array) -> bool:
    if H.shape[1] == 1:
        return _is_inside(data, _blockwise_unit(data, H.toarray()[:, 0]))
    heads, (first, end) = data.row_heads, _lorentz_rows(data)
    rows = H.indices[H.data != 0]
    if H.shape[1] > _LARGEST_PROVED_BLOCK or ((rows < first) | (rows >= end)).any():
        return False
    blocks = np.unique(np.searchsorted(heads, rows, "right") - 1)
    return all(_maps_cone_into_cone(H[heads[i] : heads[i + 1]].toarray()) for i in blocks)


def _maps_cone_into_cone(H: Vector) -> bool:
    """It does if its first row is in the cone and HᵀJH − μJ ⪰ 0 for a μ ≥ 0, with J = diag(1, −I).

    Such μ form an interval, whose ends are the two largest eigenvalues of JHᵀJH.
    """
    H = H / abs(H).max()
    if H[0, 0] < (1 - ROUNDING_SHARE) * np.linalg.norm(H[0, 1:]):
        return False
    J = np.diag(2 * unit_vector(H.shape[1], 0) - 1)
    form = np.outer(H[0], H[0]) - H[1:].T @ H[1:]
    mu = np.sort(np.maximum(np.linalg.eigvals(J @ form).real, 0))[-2:].mean()
    return bool(np.linalg.eigvalsh(form - mu * J)[0] >= -ROUNDING_SHARE * len(J))


def _rays(H: sp.csc_array) -> Iterator[Vector]:
    """The axis of the cone on which H acts, and seeded rays of its boundary."""
    size = H.shape[1]
    yield unit_vector(size, 0)
    for tail in np.random.default_rng(0).standard_normal((_RANDOM_RAYS * (size > 1), size - 1)):
        yield np.append(np.linalg.norm(tail), tail)
        yield np.append(np.linalg.norm(tail), -tail)
