"""Section 5's random problems and starting points."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..cones.blocks import block_heads
from ..cones.specification import Cone
from ..data.problem import ExtendedSOCLCP, split
from ..data.starts import paper_start
from ..support.compiled import Vector
from ..support.csr import MAX_ENTRIES
from ..support.errors import InputError


class _Sizes(NamedTuple):
    n: int
    rows: int
    block: int
    side_block: int  # 1 makes 𝓔 the nonnegative orthant.


_SIZES = {
    1: _Sizes(2000, 1500, 40, 30),
    2: _Sizes(3000, 2500, 60, 50),
    3: _Sizes(2000, 1500, 40, 1),
}
# The share of nonzeros in the paper's M, N and E.
_DENSITY = 0.01


def random_problem(
    table: int = 1, seed: int = 0, *, n: int | None = None, entries_per_row: int | None = None
) -> ExtendedSOCLCP:
    """A random problem of the kind behind one of the paper's tables.

    Some x, y ∈ K meet its constraints, though they need not be complementary.

    Parameters
    ----------
    table : {1, 2, 3}, optional
        The table. 𝓔 is a product of Lorentz cones in the first two, and an orthant in the third.
    seed : int, optional
        The same seed gives the same problem.
    n : int, optional
        The length of x, by default the table's. It scales every dimension and keeps the block
        sizes. A last block takes what is left over.
    entries_per_row : int, optional
        The average in M, N and E. Whatever `n` is, the default is 20, or 30 for Table 2.

    Returns
    -------
    ExtendedSOCLCP
        The problem, which has no z.
    """
    if _as_integer(table, "table", 1) not in _SIZES:
        raise InputError(f"table must be 1, 2 or 3, not {table!r}.")
    sizes = _SIZES[table]
    n = sizes.n if n is None else _as_integer(n, "n", 1)
    if entries_per_row is None:
        entries_per_row = round(_DENSITY * sizes.n)
    per_row = min(_as_integer(entries_per_row, "entries_per_row", 1), n)
    if 2 * n * per_row > MAX_ENTRIES:
        raise InputError(f"n={n} with {per_row} entries a row exceeds {MAX_ENTRIES} entries.")
    rows = max(n * sizes.rows // sizes.n, 1)
    cones = _blocks(n, sizes.block)
    omega = Cone(nonneg=rows)
    if sizes.side_block > 1:
        omega = Cone(soc=_blocks(rows, sizes.side_block))

    random = np.random.default_rng([_as_integer(seed, "seed", 0), 0, table])
    M, N, E = (_sparse_normal(random, height, n, per_row) for height in (n, n, rows))
    u = _onto_boundary(random.normal(-1, 2, n), cones)
    v = _onto_boundary(random.normal(0, 1, n), cones)
    return ExtendedSOCLCP(M, N, E @ (M @ u - N @ v), cones, E=E, omega=omega)


def starting_point(problem: ExtendedSOCLCP, seed: int = 0) -> tuple[Vector, Vector, Vector]:
    """The point from which `solve(problem, preset="paper", seed=seed)` starts.

    Parameters
    ----------
    problem : ExtendedSOCLCP
        Any problem.
    seed : int, optional
        The solve's seed.

    Returns
    -------
    x, y, z : numpy.ndarray
        The start.
    """
    if not isinstance(problem, ExtendedSOCLCP):
        raise InputError(f"starting_point takes an ExtendedSOCLCP, not a {type(problem).__name__}.")
    return split(paper_start(problem, _as_integer(seed, "seed", 0)), problem.n)


def _as_integer(value: Any, name: str, least: int) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be an integer that is at least {least}, not {value!r}.")
    return int(value)


def _blocks(total: int, size: int) -> list[int]:
    whole, rest = divmod(total, size)
    return [size] * whole + [rest] * (rest > 0)


def _sparse_normal(
    random: np.random.Generator, rows: int, columns: int, per_row: int
) -> sp.csr_array:
    """Like MATLAB's sprandn: positions are uniform, and one that is drawn twice counts once."""
    entries = rows * per_row
    indptr = block_heads(random.multinomial(entries, np.full(rows, 1 / rows))).astype(np.int32)
    indices = random.integers(columns, size=entries, dtype=np.int32)
    pattern = sp.csr_array((np.ones(entries, bool), indices, indptr), shape=(rows, columns))
    pattern.sum_duplicates()
    values = random.standard_normal(pattern.nnz)
    return sp.csr_array((values, pattern.indices, pattern.indptr), shape=pattern.shape)


def _onto_boundary(v: Vector, cones: list[int]) -> Vector:
    heads = block_heads(np.array(cones))[:-1]
    v[heads] = 0
    v[heads] = np.sqrt(np.add.reduceat(v**2, heads))
    return v
