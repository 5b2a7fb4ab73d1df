"""The choice of a linear solver, from a matrix's size, density and predicted fill."""

import numpy as np

from ..support.compiled import Indices, Vector
from ..support.csr import Csr
from . import costs
from .dense import ALWAYS_DENSE, DenseLU
from .fronts import Fronts, analyse
from .interface import LinearSolver
from .krylov import MOST_ITERATIONS, Krylov
from .krylov_first import KrylovFirst
from .ldl import SupernodalLDL
from .memory import DEFAULT_MEMORY, DOUBLE
from .multifrontal import Multifrontal
from .sparse import SparseDirect
from .supernodes import Supernodes, analyse_symmetric

_DENSE_SHARE = 1 / 3  # With more entries than this, the factors are full in any order.
_FEWEST_ITERATIONS = 100  # BiCGStab rarely converges in fewer.
_SOLVES_PER_SYSTEM = 2  # A predictor and a corrector share what one factorization would cost.


def choose_solver(
    pattern: Csr,
    groups: Indices,
    choice: str,
    memory: float = DEFAULT_MEMORY,
    symmetrizer: Vector | None = None,
) -> LinearSolver:
    """A solver for the matrices of this pattern, whose factors take at most `memory` bytes.

    `choice` is "auto", "dense", "sparse" or "iterative", and `groups` is as in `analyse`.
    With a `symmetrizer`, the pattern and each diag(symmetrizer) J must be symmetric. It is read
    at each factorization, so it may change in place.
    """
    size = pattern.columns
    if is_dense(size, len(pattern.data), choice) and DOUBLE * size**2 <= memory:
        return DenseLU(size)
    if choice == "iterative":
        return Krylov(groups, MOST_ITERATIONS, memory)
    order = analyse if symmetrizer is None else analyse_symmetric
    plain = order(pattern, groups, memory)

    def direct() -> LinearSolver | None:
        """In the order of minimum degree, or of nested dissection if that is dear and it wins."""
        best = plain
        if best is None or best.flops > costs.dissection(size):
            other = order(pattern, groups, memory, dissected=True)
            if other is not None and (best is None or other.flops < best.flops):
                best = other
        if isinstance(best, Supernodes) and symmetrizer is not None:
            return SparseDirect(SupernodalLDL(best, symmetrizer), memory)
        return SparseDirect(Multifrontal(best), memory) if isinstance(best, Fronts) else None

    affordable = np.inf if plain is None else plain.flops / costs.krylov_iteration(pattern)
    if plain is None or (choice == "auto" and affordable >= _FEWEST_ITERATIONS):
        iterations = int(min(affordable / _SOLVES_PER_SYSTEM, MOST_ITERATIONS))
        return KrylovFirst(Krylov(groups, iterations, memory), direct)
    solver = direct()
    assert solver is not None
    return solver


def is_dense(size: int, entries: int, choice: str) -> bool:
    """Whether dense factors are wanted."""
    is_full = size <= ALWAYS_DENSE or entries > _DENSE_SHARE * size**2
    return choice == "dense" or (choice == "auto" and is_full)
