"""Measured times of the solvers, in units of one flop in a large front."""

from ..support.csr import Csr
from .fronts import Fronts
from .supernodes import Supernodes

_FACTOR_PER_ENTRY = 120  # Clearing, assembling and storing one entry of the factors.
_SOLVE_PER_ENTRY = 24  # Reading one entry of the factors.
_SOLVE_PER_UNKNOWN = 600  # Permuting it, and what the caller does with a solution.
_PRODUCT_PER_ENTRY = 40  # One entry of the matrix in a product.
_KRYLOV_PER_ENTRY = 80  # A product, and a solve with the diagonal blocks.
_KRYLOV_PER_UNKNOWN = 1600  # The updates of an iteration's vectors.
_DENSE_UNKNOWNS_PER_SOLVE = 60  # LAPACK's LU takes one solve's time for each so many unknowns.
# Nested dissection repays its own time from this many flops on: in all, and for each unknown.
_DISSECTION, _DISSECTION_PER_UNKNOWN = 1e9, 5e4


def dense_solves_per_factor(size: int) -> float:
    return size / _DENSE_UNKNOWNS_PER_SOLVE


def sparse_solves_per_factor(fronts: Fronts) -> float:
    entries = fronts.factors[-1]
    solve = _SOLVE_PER_ENTRY * entries + _SOLVE_PER_UNKNOWN * len(fronts.place)
    solve += _PRODUCT_PER_ENTRY * len(fronts.source)
    return (fronts.flops + _FACTOR_PER_ENTRY * entries) / solve


def symmetric_solves_per_factor(panels: Supernodes) -> float:
    """One factor is stored, and a solve reads it twice."""
    entries = panels.factors[-1]
    solve = _SOLVE_PER_ENTRY * entries + _SOLVE_PER_UNKNOWN * len(panels.place)
    solve += _PRODUCT_PER_ENTRY * len(panels.source)
    return (panels.flops + _FACTOR_PER_ENTRY * entries) / solve


def krylov_iteration(matrix: Csr) -> float:
    return _KRYLOV_PER_ENTRY * len(matrix.data) + _KRYLOV_PER_UNKNOWN * matrix.columns


def dissection(size: int) -> float:
    """The flops of a factorization from which on a better order is worth looking for."""
    return max(_DISSECTION, _DISSECTION_PER_UNKNOWN * size)
