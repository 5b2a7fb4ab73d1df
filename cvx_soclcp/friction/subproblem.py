"""The SOCLCPs that stand in for a friction problem.

Their z is the change that the reactions make to the bodies' velocities. The only constant is
then q, the same one that the residual is measured against.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..data.problem import ExtendedSOCLCP
from ..data.result import Result
from ..linalg.products import norm
from ..support.compiled import Vector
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
        self._constant, self._no_force = form.y_of(law.problem.q), np.zeros(form.p)
        self._compliance = form.spread(law.mobility) * np.minimum(form.weights, 1) ** 2

    def point_of(self, r: Vector, u: Vector) -> ConeVariables:
        form = self._form
        y = form.y_of(u)
        if self._law.is_coulomb:
            y[form.normals] += form.slips(y)
        return ConeVariables(form.x_of(r), y, self._law.problem._dynamics.body_response(r))

    def answer(self, result: Result) -> ConeVariables:
        """A subproblem's answer without the noise in entries that should be zero. Noise would give
        a sticking contact a direction of sliding, and the next subproblem meaningless constants."""
        form, noise = self._form, _VELOCITY_NOISE * self._law.demand
        is_loaded = self._law.mobility * result.x[form.normals] > noise
        is_moving = result.y[form.normals] > noise
        x, y = result.x * form.spread(is_loaded), result.y * form.spread(is_moving)
        return ConeVariables(x, y, result.z)

    def around(self, point: ConeVariables, softness: float) -> ExtendedSOCLCP:
        """The problem with μ‖u_T‖ linearized at `point`, and with a proximal term.

        That term, `softness` times the mobility times the change in r, makes a singular W regular
        and vanishes at a fixed point.
        """
        form, springs = self._form, softness * self._compliance
        rows = form.velocity_rows + sp.diags_array(springs, shape=form.velocity_rows.shape)
        constant = self._constant - springs * point.x
        if self._law.is_coulomb:
            tangent = self._slip_derivative(point.y)
            rows, constant = rows + tangent @ rows, constant + tangent @ constant
        return form.soclcp(rows, constant, self._no_force)

    def errors(
        self, old: ConeVariables, new: ConeVariables, softness: float
    ) -> tuple[float, float]:
        """How much the proximal term and the linearization each add to the residual at `new`."""
        form, demand = self._form, self._law.demand
        proximal = softness * norm(self._compliance * (new.x - old.x) / demand)
        if not self._law.is_coulomb:
            return proximal, 0.0
        predicted = (self._slip_derivative(old.y) @ new.y)[form.normals]
        return proximal, norm((form.slips(new.y) - predicted) / demand)

    def necessary_conditions(self) -> ExtendedSOCLCP:
        """A problem that is feasible, complementarity aside, whenever the law can be obeyed.

        Coulomb's law only needs u_N ≥ 0, so it may have a solution where the relaxation has none.
        """
        form = self._form
        kept = np.full(form.n, 0.0 if self._law.is_coulomb else 1.0)
        kept[form.normals] = 1
        rows = sp.diags_array(kept) @ form.velocity_rows
        return form.soclcp(rows, kept * self._constant, self._no_force)

    def _slip_derivative(self, y: Vector) -> sp.csr_array:
        """Takes y to each contact's tᵀy_T in its normal entry; t is the direction of sliding."""
        form = self._form
        slips = form.spread(form.slips(y))
        directions = np.divide(y, slips, out=np.zeros(form.n), where=slips > 0)
        directions[form.normals] = 0
        positions = form.spread(form.normals), np.arange(form.n)
        return sp.csr_array((directions, positions), shape=(form.n, form.n))
