"""Whether a quadratic form is positive definite or semidefinite, whatever the units of its rows."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU, splu

from ..linalg.fronts import analyse
from ..linalg.memory import DEFAULT_MEMORY, DOUBLE
from ..support import csr
from ..support.compiled import Vector
from .problem_data import LARGEST_DENSE, ROUNDING_SHARE, Sums, diagonal, unit_vector

# However large the terms are, a more negative eigenvalue than this is not put down to rounding.
_LARGEST_ALLOWANCE = 1e-10
# A definite form's least eigenvalue must clear its rounding error by a factor, and a floor too.
_CLEARANCE, _SMALLEST_DEFINITE = 10, 1e-12
# A diagnosis should stay quick, which bounds a factorization's flops and its analysis's work.
_MOST_CHOLESKY_FLOPS, _MOST_ANALYSIS_WORK = 4e9, 4e7
# Each suspect costs a trial on the user's factors, and the first few are the likeliest.
_SUSPECTS = 4
# The shifted matrix is nearly singular, so inverse iteration finds its kernel at once.
_INVERSE_ITERATIONS = 3


class Positivity(IntEnum):
    UNPROVED = 0
    SEMIDEFINITE = 1
    DEFINITE = 2


class Grade(NamedTuple):
    """What is proved of a form, and directions along which it may be negative or zero."""

    positivity: Positivity
    suspects: list[Vector]


def grade(form: Sums | None, condition: float = 1.0) -> Grade:
    """Grade u ↦ uᵀ form u. `condition` is how much the form's making may have amplified errors."""
    if form is None or not np.isfinite(form.terms.data).all():
        return Grade(Positivity.UNPROVED, [])
    S, terms = (sp.csr_array(matrix + matrix.T) for matrix in form)
    S = sp.csr_array(S.multiply(abs(S) > ROUNDING_SHARE * terms))
    S.eliminate_zeros()
    pivots, size = S.diagonal(), S.shape[0]
    suspects = [unit_vector(size, i) for i in np.argsort(pivots)[:_SUSPECTS] if pivots[i] <= 0]
    coupled = np.flatnonzero((pivots == 0) & (np.diff(S.indptr) > 0))
    suspects += [_negative_pair(S, pivots, i) for i in coupled[:_SUSPECTS]]
    if len(coupled) or (pivots < 0).any():
        return Grade(Positivity.UNPROVED, suspects)

    kept = np.flatnonzero(pivots)
    is_dominant = (abs(S).sum(axis=1) <= (2 + ROUNDING_SHARE) * pivots).all()
    positivity = Positivity.DEFINITE
    if len(kept):
        basis = diagonal(np.where(pivots > 0, pivots, 1) ** -0.5)[:, kept]
        error = ROUNDING_SHARE * condition * (basis.T @ terms @ basis).sum(axis=1).max()
        test = _by_eigenvalues if len(kept) <= LARGEST_DENSE else _by_elimination
        bounds = min(error, _LARGEST_ALLOWANCE), max(_CLEARANCE * error, _SMALLEST_DEFINITE)
        positivity, others = test(sp.csr_array(basis.T @ S @ basis), *bounds)
        positivity = max(positivity, Positivity.SEMIDEFINITE) if is_dominant else positivity
        suspects += [basis @ u for u in others]
    return Grade(
        positivity if len(kept) == size else min(positivity, Positivity.SEMIDEFINITE), suspects
    )


def _negative_pair(S: sp.csr_array, pivots: Vector, i: int) -> Vector:
    """A zero on the diagonal with an entry beside it makes a 2 × 2 minor negative."""
    j, entry = S.indices[S.indptr[i]], S.data[S.indptr[i]]
    u = unit_vector(len(pivots), j)
    u[i] = -(abs(pivots[j]) or abs(entry)) / entry
    return u


def _by_eigenvalues(S: sp.csr_array, allowance: float, margin: float) -> Grade:
    values, vectors = np.linalg.eigh(S.toarray())
    if values[0] > margin:
        return Grade(Positivity.DEFINITE, [])
    positivity = Positivity.SEMIDEFINITE if values[0] >= -allowance else Positivity.UNPROVED
    return Grade(positivity, list(vectors.T[:_SUSPECTS]))


def _by_elimination(S: sp.csr_array, allowance: float, margin: float) -> Grade:
    """Gershgorin's discs, then Cholesky's factorization if it is affordable. The diagonal is 1."""
    size = S.shape[0]
    if 2 - abs(S).sum(axis=1).max() > margin:
        return Grade(Positivity.DEFINITE, [])
    memory = min(DOUBLE * _MOST_ANALYSIS_WORK, DEFAULT_MEMORY)
    fronts = analyse(csr.from_scipy(S), np.arange(size + 1), memory)
    is_affordable = fronts is not None and fronts.flops <= _MOST_CHOLESKY_FLOPS
    if not is_affordable or (factors := _eliminate(S, -margin)) is None:
        return Grade(Positivity.UNPROVED, [])
    pivots = factors.U.diagonal()
    if (pivots > 0).all():
        return Grade(Positivity.DEFINITE, [])
    shifted = _eliminate(S, allowance)
    if shifted is not None and (shifted.U.diagonal() > 0).all():
        u = np.random.default_rng(0).standard_normal(size)
        for _ in range(_INVERSE_ITERATIONS):
            u = shifted.solve(u / np.linalg.norm(u))
        return Grade(Positivity.SEMIDEFINITE, [u])
    # With S = LDLᵀ, the form has the sign of D's entry k along S⁻¹Leₖ.
    columns = np.flatnonzero(pivots < 0)[:_SUSPECTS]
    sides = factors.L[:, columns].toarray()[factors.perm_r]
    return Grade(Positivity.UNPROVED, list(factors.solve(sides).T))


def _eliminate(S: sp.csr_array, shift: float) -> SuperLU | None:
    """The factors of S + shift·I, if every pivot could be taken from the diagonal."""
    matrix = sp.csc_matrix(S + shift * sp.eye_array(S.shape[0]))
    try:
        factors = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return None
    return factors if np.array_equal(factors.perm_r, factors.perm_c) else None
