"""The choice of a linear solver, from a matrix's size, density and predicted fill."""

from functools import partial

import numpy as np

from ..support.compiled import Indices
from ..support.csr import Csr
from . import costs
from .dense import ALWAYS_DENSE, DenseLU
from .fronts import Fronts, analyse
from .interface import LinearSolver
from .krylov import MOST_ITERATIONS, Krylov
from .krylov_first import KrylovFirst
from .memory import DEFAULT_MEMORY, DOUBLE
from .sparse import SparseLU

_DENSE_SHARE = 1 / 3  # With more entries than this, the factors are full in any order.
_FEWEST_ITERATIONS = 100  # BiCGStab rarely converges in fewer.
_SOLVES_PER_SYSTEM = 2  # A predictor and a corrector share what one factorization would cost.


def choose_solver(
    pattern: Csr, groups: Indices, choice: str, memory: float = DEFAULT_MEMORY
) -> LinearSolver:
    """A solver for the matrices of this pattern, whose factors take at most `memory` bytes.

    `choice` is "auto", "dense", "sparse" or "iterative", and `groups` is as in `analyse`.
    """
    size = pattern.columns
    is_dense = size <= ALWAYS_DENSE or len(pattern.data) > _DENSE_SHARE * size**2
    if (choice == "dense" or (choice == "auto" and is_dense)) and DOUBLE * size**2 <= memory:
        return DenseLU(size)
    if choice == "iterative":
        return Krylov(groups, MOST_ITERATIONS, memory)
    fronts = analyse(pattern, groups, memory)
    direct = partial(_sparse_solver, pattern, groups, memory, fronts)
    affordable = np.inf if fronts is None else fronts.flops / costs.krylov_iteration(pattern)
    if fronts is None or (choice == "auto" and affordable >= _FEWEST_ITERATIONS):
        iterations = int(min(affordable / _SOLVES_PER_SYSTEM, MOST_ITERATIONS))
        return KrylovFirst(Krylov(groups, iterations, memory), direct)
    solver = direct()
    assert solver is not None
    return solver


def _sparse_solver(
    pattern: Csr, groups: Indices, memory: float, fronts: Fronts | None
) -> LinearSolver | None:
    """On the fronts of minimum degree, or of nested dissection if those are dear and it wins."""
    if fronts is None or fronts.flops > costs.dissection(pattern.columns):
        other = analyse(pattern, groups, memory, dissected=True)
        if other is not None and (fronts is None or other.flops < fronts.flops):
            fronts = other
    return None if fronts is None else SparseLU(fronts, memory)
