"""What the least-squares methods share: the linear model of a violation, and its damping."""

import numpy as np

from ...accuracy.scaling.scaled import ScaledProblem
from ...cones.interface import Jacobian
from ...linalg.products import norm, times
from ...support import csr
from ...support.compiled import Vector
from ...support.csr import Csr
from ...systems.objectives import Evaluation

# A larger block is split into dyads, whose defining equations then get this weight.
LARGEST_DENSE_BLOCK, _DYAD_WEIGHT = 32, 1e3
# The damping is a factor times the residual. That factor starts here, stays within this range,
# and is multiplied by these after a full step and after a short one.
_CAUTION, _CAUTION_RANGE, _BOLDER, _WARIER = 0.1, (1e-4, 1e4), 0.3, 4.0
_LEAST_DAMPING = 1e-12


class Damping:
    def __init__(self) -> None:
        self._caution = _CAUTION

    def for_residual(self, residual: Vector) -> float:
        return max(self._caution * min(norm(residual), 1.0), _LEAST_DAMPING)

    def learn(self, step: float) -> None:
        factor = _BOLDER if step == 1 else _WARIER
        self._caution = float(np.clip(self._caution * factor, *_CAUTION_RANGE))


def linear_model(
    scaled: ScaledProblem, rows: Csr, pair: Jacobian, point: Evaluation, mu: float
) -> tuple[Csr, Vector]:
    """J and f such that the violation at v + d has about the norm of Jd + f.

    `rows` is the constraints' Jacobian in w.
    """
    residual = point.violation
    if not scaled.side.only_equations:
        active = scaled.side.linearize_violation(point.affine)
        rows, residual = csr.product(active, rows), times(active, residual)
    if pair.extras:
        links = rows.columns + np.arange(pair.extras)
        weights = np.full(pair.extras, _DYAD_WEIGHT)
        rows = csr.stack([rows, csr.selection(links, rows.columns + pair.extras, weights)])
    chain = pair.update(scaled.cones.linearize(point.argument, mu)[0])
    return csr.product(rows, chain), np.pad(residual, (0, pair.extras))
