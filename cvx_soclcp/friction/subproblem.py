"""The SOCLCPs that stand in for a friction problem.

Their z is the change that the reactions make to the bodies' velocities. The only constant is
then q, the same one that the residual is measured against.
"""

import math
from typing import NamedTuple

import numpy as np

from ..data.problem import ExtendedSOCLCP
from ..linalg.products import times
from ..support import csr
from ..support.compiled import Indices, Vector, kernel
from ..support.csr import INDEX, Csr
from .cone_form import slips
from .law import FrictionLaw

# Velocities below this share of the demand are rounding errors.
_VELOCITY_NOISE = 1e-16


class ConeVariables(NamedTuple):
    """Reactions x and velocities y in the cone form, and the change z in the bodies' velocities."""

    x: Vector
    y: Vector
    z: Vector


class Subproblems:
    def __init__(self, law: FrictionLaw) -> None:
        self._law, self._form = law, law.problem._form
        form = self._form
        self.at_rest = form.constants(law.problem.q, np.zeros(form.p))
        self.compliance = form.spread(law.mobility) * np.minimum(form.weights, 1) ** 2

    def point_of(self, r: Vector, u: Vector) -> ConeVariables:
        form = self._form
        y = form.y_of(u)
        if self._law.is_coulomb:
            y[form.normals] += form.slips(y)
        return ConeVariables(form.x_of(r), y, self._law.problem._dynamics.body_response(r))

    def without_noise(self, answer: ConeVariables) -> ConeVariables:
        """A subproblem's answer without the noise in entries that should be zero. Noise would give
        a sticking contact a direction of sliding, and the next subproblem meaningless constants."""
        noise, heads = _VELOCITY_NOISE * self._law.demand, self._form.heads
        x, y = _without_noise(answer.x, answer.y, heads, self._law.mobility, noise)
        return ConeVariables(x, y, answer.z)

    def around(self, point: ConeVariables, softness: float) -> ExtendedSOCLCP:
        """The problem with μ‖u_T‖ linearized at `point`, and with a proximal term.

        That term, `softness` times the mobility times the change in r, makes a singular W regular
        and vanishes at a fixed point.
        """
        form, compliance = self._form, self.compliance
        on_x, on_z = Csr(*_plus_diagonal(form.on_x, softness, compliance), form.n), form.on_z
        constants = _anchored(self.at_rest, softness, compliance, point.x)
        if self._law.is_coulomb:
            lift = Csr(*_lift(point.y, form.heads, len(constants)), len(constants))
            on_x, constants = csr.product(lift, on_x), times(lift, constants)
            on_z = csr.product(lift, on_z) if form.p else on_z
        return form.soclcp(on_x, on_z, constants)

    def errors(
        self, old: ConeVariables, new: ConeVariables, softness: float
    ) -> tuple[float, float]:
        """How much the proximal term and the linearization each add to the residual at `new`."""
        form, demand = self._form, self._law.demand
        proximal = softness * _weighted_distance(self.compliance, new.x, old.x) / demand
        if not self._law.is_coulomb:
            return proximal, 0.0
        return proximal, _linearization_error(old.y, new.y, form.heads) / demand

    def necessary_conditions(self) -> ExtendedSOCLCP:
        """A problem that is feasible, complementarity aside, whenever the law can be obeyed.

        Coulomb's law only needs u_N ≥ 0, so it may have a solution where the relaxation has none.
        """
        form = self._form
        kept = np.ones(form.n + form.p)
        kept[: form.n] = not self._law.is_coulomb
        kept[form.normals] = 1
        on_x, on_z = (csr.take(rows, np.arange(len(kept)), kept) for rows in (form.on_x, form.on_z))
        return form.soclcp(on_x, on_z, kept * self.at_rest)


@kernel
def _without_noise(
    x: Vector, y: Vector, heads: Indices, mobility: Vector, noise: float
) -> tuple[Vector, Vector]:
    kept_x, kept_y = np.empty(len(x)), np.empty(len(y))
    for contact in range(len(mobility)):
        is_loaded = mobility[contact] * x[heads[contact]] > noise
        is_moving = y[heads[contact]] > noise
        for j in range(heads[contact], heads[contact + 1]):
            kept_x[j], kept_y[j] = x[j] * is_loaded, y[j] * is_moving
    return kept_x, kept_y


@kernel
def _anchored(constants: Vector, softness: float, compliance: Vector, x: Vector) -> Vector:
    moved = constants.copy()
    for j in range(len(x)):
        moved[j] += softness * compliance[j] * x[j]
    return moved


@kernel
def _weighted_distance(weights: Vector, x: Vector, other: Vector) -> float:
    distance = 0.0
    for j in range(len(x)):
        distance = math.hypot(distance, weights[j] * (x[j] - other[j]))
    return distance


@kernel
def _plus_diagonal(matrix: Csr, factor: float, diagonal: Vector) -> tuple[Indices, Indices, Vector]:
    """matrix + factor · diag(diagonal). The diagonal may end before the last row."""
    most, indptr = len(matrix.data) + len(diagonal), np.empty(len(matrix.indptr), INDEX)
    indices, data = np.empty(most, INDEX), np.empty(most)
    indptr[0] = count = 0
    for i in range(len(indptr) - 1):
        own = 0.0
        for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
            if matrix.indices[k] == i:
                own = matrix.data[k]
            else:
                indices[count], data[count] = matrix.indices[k], matrix.data[k]
                count += 1
        if i < len(diagonal):
            indices[count], data[count] = i, own + factor * diagonal[i]
            count += 1
        indptr[i + 1] = count
    return indptr, indices[:count], data[:count]


@kernel
def _lift(y: Vector, heads: Indices, size: int) -> tuple[Indices, Indices, Vector]:
    """The matrix that adds tᵀy_T to each normal entry; t is the direction in which y slides."""
    indptr, speeds = np.empty(size + 1, INDEX), slips(y, heads)
    indices, data = np.empty(size + len(y), INDEX), np.empty(size + len(y))
    indptr[0] = count = contact = 0
    for i in range(size):
        indices[count], data[count] = i, 1.0
        count += 1
        if contact < len(speeds) and i == heads[contact]:
            if speeds[contact] > 0:
                for j in range(i + 1, heads[contact + 1]):
                    indices[count], data[count] = j, y[j] / speeds[contact]
                    count += 1
            contact += 1
        indptr[i + 1] = count
    return indptr, indices[:count], data[:count]


@kernel
def _linearization_error(old: Vector, new: Vector, heads: Indices) -> float:
    """How far the slips of `new` are from what the directions of `old` predict."""
    before, misses, error = slips(old, heads), slips(new, heads), 0.0
    for contact in range(len(misses)):
        if before[contact] > 0:
            for j in range(heads[contact] + 1, heads[contact + 1]):
                misses[contact] -= old[j] / before[contact] * new[j]
        error = math.hypot(error, misses[contact])
    return error
