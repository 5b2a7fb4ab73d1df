"""Whether a quadratic form is positive definite or semidefinite, whatever the units of its rows."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU, splu

from ..linalg.fronts import analyse
from ..support import csr
from ..support.compiled import Vector
from .data import DENSE, ROUNDING, Rounded, diagonal, unit_vector

# However large the terms are, a more negative eigenvalue than this is not put down to rounding.
_LARGEST_ALLOWANCE = 1e-10
_MOST_FLOPS = 4e9
_SUSPECTS = 4


class Level(IntEnum):
    UNPROVED = 0
    SEMIDEFINITE = 1
    DEFINITE = 2


class Grade(NamedTuple):
    """What is proved of a form, and directions along which it may be negative or zero."""

    level: Level
    suspects: list[Vector]


def grade(form: Rounded | None, condition: float = 1.0) -> Grade:
    """Grade u ↦ uᵀ form u. `condition` is how much the form's making may have amplified errors."""
    if form is None or not np.isfinite(form.terms.data).all():
        return Grade(Level.UNPROVED, [])
    S, terms = (sp.csr_array(matrix + matrix.T) for matrix in form)
    S = sp.csr_array(S.multiply(abs(S) > ROUNDING * terms))
    S.eliminate_zeros()
    pivots, size = S.diagonal(), S.shape[0]
    suspects = [unit_vector(size, i) for i in np.argsort(pivots)[:_SUSPECTS] if pivots[i] <= 0]
    coupled = np.flatnonzero((pivots == 0) & (np.diff(S.indptr) > 0))
    suspects += [_negative_pair(S, pivots, i) for i in coupled[:_SUSPECTS]]
    if len(coupled) or (pivots < 0).any():
        return Grade(Level.UNPROVED, suspects)

    kept = np.flatnonzero(pivots)
    is_dominant = (abs(S).sum(axis=1) <= (2 + ROUNDING) * pivots).all()
    level = Level.DEFINITE
    if len(kept):
        basis = diagonal(np.where(pivots > 0, pivots, 1) ** -0.5)[:, kept]
        error = ROUNDING * condition * (basis.T @ terms @ basis).sum(axis=1).max()
        test = _by_eigenvalues if len(kept) <= DENSE else _by_elimination
        bounds = min(error, _LARGEST_ALLOWANCE), max(10 * error, 1e-12)
        level, others = test(sp.csr_array(basis.T @ S @ basis), *bounds)
        level = max(level, Level.SEMIDEFINITE) if is_dominant else level
        suspects += [basis @ u for u in others]
    return Grade(level if len(kept) == size else min(level, Level.SEMIDEFINITE), suspects)


def _negative_pair(S: sp.csr_array, pivots: Vector, i: int) -> Vector:
    """A zero on the diagonal with an entry beside it makes a 2 × 2 minor negative."""
    j, entry = S.indices[S.indptr[i]], S.data[S.indptr[i]]
    u = unit_vector(len(pivots), j)
    u[i] = -(abs(pivots[j]) or abs(entry)) / entry
    return u


def _by_eigenvalues(S: sp.csr_array, allowance: float, margin: float) -> Grade:
    values, vectors = np.linalg.eigh(S.toarray())
    if values[0] > margin:
        return Grade(Level.DEFINITE, [])
    level = Level.SEMIDEFINITE if values[0] >= -allowance else Level.UNPROVED
    return Grade(level, list(vectors.T[:_SUSPECTS]))


def _by_elimination(S: sp.csr_array, allowance: float, margin: float) -> Grade:
    """Gershgorin's discs, then Cholesky's factorization if it is affordable. The diagonal is 1."""
    size = S.shape[0]
    if 2 - abs(S).sum(axis=1).max() > margin:
        return Grade(Level.DEFINITE, [])
    fronts = analyse(csr.from_scipy(S), np.arange(size + 1), _MOST_FLOPS / 100)
    if fronts is None or fronts.flops > _MOST_FLOPS:
        return Grade(Level.UNPROVED, [])
    factors = _eliminate(S, -margin)
    if factors is None:
        return Grade(Level.UNPROVED, [])
    pivots = factors.U.diagonal()
    if (pivots > 0).all():
        return Grade(Level.DEFINITE, [])
    shifted = _eliminate(S, allowance)
    if shifted is not None and (shifted.U.diagonal() > 0).all():
        u = np.random.default_rng(0).standard_normal(size)
        for _ in range(3):  # Inverse iteration.
            u = shifted.solve(u / np.linalg.norm(u))
        return Grade(Level.SEMIDEFINITE, [u])
    # With S = LDLᵀ, the form has the sign of D's entry k along S⁻¹Leₖ.
    columns = np.flatnonzero(pivots < 0)[:_SUSPECTS]
    sides = factors.L[:, columns].toarray()[factors.perm_r]
    return Grade(Level.UNPROVED, list(factors.solve(sides).T))


def _eliminate(S: sp.csr_array, shift: float) -> SuperLU | None:
    """The factors of S + shift·I, if every pivot could be taken from the diagonal."""
    matrix = sp.csc_matrix(S + shift * sp.eye_array(S.shape[0]))
    try:
        factors = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return None
    return factors if np.array_equal(factors.perm_r, factors.perm_c) else None
