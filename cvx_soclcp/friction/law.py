"""How far reactions are from obeying the friction law. Every friction status rests on this.

It is the natural residual of the law, taken in velocities and divided by the velocities that the
contacts have to stop, so units cancel. docs/friction.md gives the formula.
"""

import math

import numpy as np

from ..support.compiled import Vector
from .problem import ContactProblem

_UNIT_ROUNDOFF = 2.0**-53
# A velocity counts as zero up to this multiple of the residual, a rough bound on its error.
_AT_REST_FACTOR = 10
# But that share of the demand stays in a range, so an exact or a failed solve has sensible states.
_AT_REST_RANGE = 1e-8, 1e-3


class FrictionLaw:
    """r ∈ K, û ∈ K* and <r, û> = 0. Coulomb's û is u + (μ‖u_T‖, 0); the relaxation's is u."""

    def __init__(self, problem: ContactProblem, is_coulomb: bool) -> None:
        self.problem, self.is_coulomb = problem, is_coulomb
        self._shape, self._mu = (problem.contacts, problem.dim), problem.mu
        # Sliding matters in proportion to the friction that it meets.
        self._relevance = np.ones(self._shape)
        self._relevance[:, 1:] = np.minimum(self._mu, 1)[:, None]
        q = problem.q.reshape(self._shape)
        is_closing = q[:, 0] < self._mu * _row_norms(q[:, 1:])
        self.demand = _norm((self._relevance * q)[is_closing])
        mobility = problem._form.mobility
        self.mobility = np.where(mobility > 0, mobility, mobility.max(initial=0) or 1.0)

    def velocities(self, r: Vector) -> Vector:
        return self.problem._dynamics.response(r) + self.problem.q

    def residual(self, r: Vector) -> float:
        if not self.demand:  # No contact closes, and r = 0 is the solution to return.
            return math.inf if r.any() else 0.0
        u = self.velocities(r).reshape(self._shape)
        pushes, error = self._as_velocities(r), 0.0
        if self.is_coulomb:  # Signorini's condition on its own, or a large μ‖u_T‖ would hide it.
            error = _norm(np.minimum(pushes[:, 0], u[:, 0]))
            u[:, 0] += self._mu * _row_norms(u[:, 1:])
        error = max(_norm(self._natural_map(pushes, u)), error)
        # Reactions that cancel must not pass because their rounding errors happen to fit.
        doubt = _UNIT_ROUNDOFF * _norm(
            self._relevance.ravel() * self.problem._dynamics.term_sizes(r)
        )
        residual = max(error, doubt) / self.demand
        return residual if math.isfinite(error + doubt) else math.inf

    def states(self, r: Vector, residual: float) -> list[str]:
        """A contact separates if it moves apart with no load, and else sticks unless it slips."""
        u = self.velocities(r).reshape(self._shape)
        noise = np.clip(_AT_REST_FACTOR * residual, *_AT_REST_RANGE)
        noise *= self.demand or _norm(u[:, 1:])
        is_unloaded = self._as_velocities(r)[:, 0] <= noise
        touching = np.where(_row_norms(u[:, 1:]) > noise, "sliding", "sticking")
        return np.where(is_unloaded & (u[:, 0] > noise), "separating", touching).tolist()

    def _as_velocities(self, r: Vector) -> Vector:
        """Each reaction times its mobility, but no larger than the demand, which keeps it from
        drowning its contact's velocity in rounding."""
        scaled = r.reshape(self._shape) * self.mobility[:, None]
        return scaled / np.maximum(_row_norms(scaled) / (self.demand or 1.0), 1)[:, None]

    def _natural_map(self, r: Vector, u: Vector) -> Vector:
        """r − proj_K(r − u), which is exactly u or r wherever the projection is trivial."""
        mu, normal, tangent = self._mu, r[:, 0] - u[:, 0], r[:, 1:] - u[:, 1:]
        radius = _row_norms(tangent)
        height = np.maximum(normal + mu * radius, 0) / (1 + mu * mu)
        shrink = np.divide(mu * height, radius, out=np.zeros_like(radius), where=radius > 0)
        on_boundary = np.column_stack([height, shrink[:, None] * tangent])
        return np.where((radius < mu * normal)[:, None], u, r - on_boundary)


def _row_norms(rows: Vector) -> Vector:
    """The norm of each row, without overflow or underflow."""
    return np.hypot.reduce(rows, axis=1, initial=0.0)


def _norm(values: Vector) -> float:
    return float(np.hypot.reduce(values, axis=None, initial=0.0))
