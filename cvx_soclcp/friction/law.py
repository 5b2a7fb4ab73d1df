"""How far reactions are from obeying the friction law. Every friction status rests on this.

It is the natural residual of the law, taken in velocities and divided by the velocities that the
contacts have to stop, so units cancel. docs/friction.md gives the formula.
"""

import math

import numpy as np

from ..accuracy.residual import UNIT_ROUNDOFF
from ..linalg.products import add_scaled, largest
from ..support.compiled import Indices, Vector, kernel, subroutine
from .problem import ContactProblem

# A velocity counts as zero up to this multiple of the residual, a rough bound on its error.
_AT_REST_FACTOR = 10
# But that share of the demand stays in a range, so an exact or a failed solve has sensible states.
_AT_REST_RANGE = 1e-8, 1e-3
_STATES = "sticking", "sliding", "separating"

Numbers = tuple[Vector, Vector, int, Vector, float, bool]


class FrictionLaw:
    """r ∈ K, û ∈ K* and <r, û> = 0. Coulomb's û is u + (μ‖u_T‖, 0); the relaxation's is u."""

    def __init__(self, problem: ContactProblem, is_coulomb: bool) -> None:
        self.problem, self.is_coulomb = problem, is_coulomb
        self._q, self._mu = problem.q.copy(), problem.mu.copy()  # Writable, as kernels expect.
        self._dynamics, self._dim = problem._dynamics, problem.dim
        self.demand = _demand(self._q, self._mu, self._dim)
        self.mobility = problem._form.mobility

    @property
    def numbers(self) -> Numbers:
        """All that it knows but the dynamics."""
        return self._q, self._mu, self._dim, self.mobility, self.demand, self.is_coulomb

    def velocities(self, r: Vector) -> Vector:
        return add_scaled(self._q, 1.0, self._dynamics.response(r))

    def residual(self, r: Vector) -> float:
        if not self.demand:  # No contact closes, and r = 0 is the solution to return.
            return math.inf if largest(r) else 0.0
        terms = self._dynamics.term_sizes(r)
        contacts = self._mu, self._dim, self.mobility, self.demand
        return _error(r, self.velocities(r), terms, *contacts, self.is_coulomb) / self.demand

    def states(self, r: Vector, u: Vector, residual: float) -> list[str]:
        """A contact separates if it moves apart with no load, and else sticks unless it slips."""
        least, most = _AT_REST_RANGE
        share = min(max(_AT_REST_FACTOR * residual, least), most)
        states = _states(r, u, self._dim, self.mobility, self.demand, share)
        return [_STATES[state] for state in states.tolist()]


@kernel
def _demand(q: Vector, mu: Vector, dim: int) -> float:
    """The norm of the velocities of the contacts that close."""
    demand = 0.0
    for contact in range(len(mu)):
        head = dim * contact
        if q[head] < mu[contact] * _tangential_norm(q, head, dim):
            demand = math.hypot(demand, _relevant_norm(q, head, dim, mu[contact]))
    return demand


@kernel
def _error(
    r: Vector,
    u: Vector,
    terms: Vector,
    mu: Vector,
    dim: int,
    mobility: Vector,
    demand: float,
    is_coulomb: bool,
) -> float:
    natural = signorini = doubt = 0.0
    push, velocity = np.zeros(3), np.zeros(3)  # In 2-D the last entries stay zero.
    for contact in range(len(mu)):
        head = dim * contact
        for j in range(dim):
            velocity[j] = u[head + j]
        _as_velocity(r, head, dim, mobility[contact], demand, push)
        if is_coulomb:  # Signorini's condition on its own, or a large μ‖u_T‖ would hide it.
            signorini = math.hypot(signorini, min(push[0], velocity[0]))
            velocity[0] += mu[contact] * math.hypot(velocity[1], velocity[2])
        natural = math.hypot(natural, _natural_residual(push, velocity, mu[contact]))
        doubt = math.hypot(doubt, _relevant_norm(terms, head, dim, mu[contact]))
    # Reactions that cancel must not pass because their rounding errors happen to fit.
    doubt *= UNIT_ROUNDOFF
    return max(natural, signorini, doubt) if natural + signorini + doubt < np.inf else np.inf


@kernel
def _states(
    r: Vector, u: Vector, dim: int, mobility: Vector, demand: float, share: float
) -> Indices:
    """Their places in `_STATES`. A velocity is at rest up to this share of the demand."""
    states, push, sliding = np.empty(len(mobility), np.int64), np.zeros(3), 0.0
    for head in range(0, len(u), dim):
        sliding = math.hypot(sliding, _tangential_norm(u, head, dim))
    noise = share * (demand if demand else sliding)
    for contact in range(len(states)):
        head = dim * contact
        _as_velocity(r, head, dim, mobility[contact], demand if demand else 1.0, push)
        separates = push[0] <= noise < u[head]
        states[contact] = 2 if separates else int(_tangential_norm(u, head, dim) > noise)
    return states


@subroutine
def _as_velocity(
    r: Vector, head: int, dim: int, mobility: float, demand: float, push: Vector
) -> None:
    """A reaction times its mobility, but no larger than the demand, which keeps it from drowning
    its contact's velocity in rounding."""
    size = math.hypot(r[head], _tangential_norm(r, head, dim)) * mobility
    for j in range(dim):
        push[j] = r[head + j] * mobility / max(size / demand, 1.0) if size < np.inf else np.nan


@subroutine
def _natural_residual(r: Vector, u: Vector, mu: float) -> float:
    """‖r − proj_K(r − u)‖, which is exactly ‖u‖ or ‖r‖ wherever the projection is trivial."""
    normal, first, second = r[0] - u[0], r[1] - u[1], r[2] - u[2]
    radius = math.hypot(first, second)
    if not abs(normal) + radius < np.inf:
        return np.inf
    if radius < mu * normal:
        return math.hypot(u[0], math.hypot(u[1], u[2]))
    height = max(normal + mu * radius, 0.0) / (1 + mu * mu)
    shrink = mu * height / radius if radius > 0 else 0.0
    return math.hypot(r[0] - height, math.hypot(r[1] - shrink * first, r[2] - shrink * second))


@subroutine
def _relevant_norm(v: Vector, head: int, dim: int, mu: float) -> float:
    """Sliding matters in proportion to the friction that it meets."""
    return math.hypot(v[head], min(mu, 1.0) * _tangential_norm(v, head, dim))


@subroutine
def _tangential_norm(v: Vector, head: int, dim: int) -> float:
    return math.hypot(v[head + 1], v[head + 2] if dim == 3 else 0.0)
