"""From an interior-point method's answer to the exact minimum on its active constraints."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ..support.compiled import Indices, Vector
from .convex import Outcome
from .program import Program
from .quadratic import Quadratic
from .region import Region, Rows, stacked

_SHIFT, _REFINEMENTS = 1e-9, 5


def active_constraints(program: Program, region: Region, outcome: Outcome) -> tuple[Rows, Indices]:
    """The rows that hold as equations, and the unknowns that are zero."""
    w, z, prices, omega = outcome.point, outcome.multipliers, outcome.prices, program.omega
    assert w is not None and z is not None and prices is not None
    rows = np.arange(omega.zero, omega.zero + omega.nonneg)
    rows = rows[(program.G @ w - program.r)[rows] < z[rows]]
    tight = Rows(program.G[rows], program.r[rows])
    zeros = region.zeros | program.entries(*program.leads(w < prices))
    return stacked([region.all_equations(program), tight]), zeros


def polished(program: Program, f: Quadratic, region: Region, outcome: Outcome) -> Vector:
    """Proximal steps on the optimality conditions, which stay near where those are singular."""
    (A, b), zeros = active_constraints(program, region, outcome)
    assert outcome.point is not None
    free, w = np.flatnonzero(~zeros), outcome.point * ~zeros
    if not len(free):
        return w
    system = sp.block_array([[f.Q[:, free][free], A[:, free].T], [A[:, free], None]], format="csc")
    shift = sp.diags_array(np.append(np.full(len(free), _SHIFT), np.full(len(b), -_SHIFT)))
    try:
        factors = splu(sp.csc_matrix(system + shift))
    except RuntimeError:  # It is singular to rounding even so.
        return w
    right, unknowns = np.append(-f.c[free], b), np.append(w[free], np.zeros(len(b)))
    for _ in range(_REFINEMENTS):
        unknowns += factors.solve(right - system @ unknowns)
    w[free] = unknowns[: len(free)]
    return w
