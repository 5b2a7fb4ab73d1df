"""Hands the problem without complementarity to Clarabel, well scaled, if it can take it."""

import math

import numpy as np

from ..cones.semidefinite.storage import stored_sizes
from ..cones.specification import Cone
from ..data.report import Verdict
from ..linalg.fronts import analyse
from ..linalg.memory import DOUBLE
from ..support import csr
from ..support.csr import Csr
from .feasibility import MOST_ITERATIONS, FeasibilityProblem
from .scaling.scaled import ScaledProblem
from .scaling.structure import NO_ROW

# Clarabel looks at its clock only between factorizations. It does about this many of the flops
# that `analyse` counts in a second.
_FLOPS_PER_SECOND = 1e10
_ALWAYS_SMALL = 1000
# What a check that the user did not ask for may cost, and the fewest iterations worth starting.
_UNASKED_FLOPS, _FEWEST_ITERATIONS = 60 * _FLOPS_PER_SECOND, 10


def relaxation_of(
    scaled: ScaledProblem, seconds: float, is_asked: bool = True
) -> FeasibilityProblem | Verdict:
    """The feasible set, or the reason why it cannot be decided."""
    omega = scaled.problem.omega
    if not isinstance(omega, Cone):
        return Verdict(None, "Clarabel cannot check a cone that is given by its projection")
    if not scaled.balance.has_entries:
        return Verdict(None, "Clarabel cannot check a problem that is given by a LinearOperator")
    matrix = scaled.balance.matrix
    flops = math.inf if matrix is None else _factorization_flops(matrix, scaled.balance.memory)
    # Each semidefinite block of x and of y is a full block of Clarabel's matrix.
    stored = stored_sizes(np.array(scaled.problem.psd, float))
    flops += 2 * (stored**3).sum() / 3
    if matrix is None or flops == math.inf or 2 * DOUBLE * stored @ stored > scaled.balance.memory:
        return Verdict(None, "Clarabel was not run, as its factorization would not fit in memory")
    if flops / _FLOPS_PER_SECOND >= seconds:
        return Verdict(None, "Clarabel was not run, as time_limit leaves it too little time")
    iterations = MOST_ITERATIONS
    if not is_asked and flops:
        iterations = min(int(_UNASKED_FLOPS / flops), iterations)
    if iterations < _FEWEST_ITERATIONS:
        return Verdict(None, "Clarabel was not run, as it would take minutes (verify=True runs it)")

    # Shrink each row with a large constant, and its slack, or Clarabel's tolerances follow it.
    group, slack_rows = scaled.balance.row_group, scaled.balance.slack_rows
    constants = np.ones(len(scaled.r))
    np.maximum.at(constants, group, np.abs(scaled.r))
    rows, columns = 1 / constants[group], np.ones(matrix.columns)
    slacks = np.flatnonzero(slack_rows != NO_ROW)
    columns[slacks] = 1 / rows[slack_rows[slacks]]
    shrunk = matrix.with_data(rows[matrix.entry_rows()] * matrix.data * columns[matrix.indices])
    return FeasibilityProblem(
        shrunk, rows * scaled.r, omega, scaled.cones.heads, columns, iterations, scaled.problem.psd
    )


def decide_feasibility(scaled: ScaledProblem, seconds: float, is_asked: bool = True) -> Verdict:
    relaxation = relaxation_of(scaled, seconds, is_asked)
    if isinstance(relaxation, Verdict):
        return relaxation
    return relaxation.decide(seconds)


def _factorization_flops(matrix: Csr, memory: float) -> float:
    rows, columns = matrix.shape
    if rows + columns <= _ALWAYS_SMALL:
        return 0.0
    saddle = csr.stack([csr.zeros(columns, rows + columns), matrix])
    fronts = analyse(saddle, np.arange(rows + columns + 1), memory)
    return math.inf if fronts is None else fronts.flops
