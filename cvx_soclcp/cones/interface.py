"""What the rest of the package asks of a kind of cone.

A point is w = (x, y, z). The methods work on (v, z), where x = [v]₊ and y = [−v]₊ are the
projections of v and −v: the normal map, whose x and y are complementary for every v.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from ..support.compiled import Indices, U, Vector, kernel
from ..support.csr import Csr


class Derivative(NamedTuple):
    """dx = D dv and dy = −(I − D) dv, with D block diagonal and given by its eigenvalues.

    `weights` holds those of both D and I − D, since either can be far below the other's rounding.
    Each kind of cone has its own form for the two.
    """

    frame: Any
    weights: Vector


class Scaling(NamedTuple):
    """x ∘ y = 0 linearized inside the cones: dx = D dv + offset and dy = −(I − D) dv + offset."""

    derivative: Derivative
    stretch: Any  # Nesterov and Todd's scaling, in the form that the kind's corrector reads.
    offset: Vector


class Jacobian(Protocol):
    """The derivative of (v, z) ↦ w as a sparse matrix with a fixed pattern."""

    matrix: Csr
    groups: Indices  # Columns among which a factorization may pivot.
    extras: int  # Further unknowns and equations, which keep a large block sparse.

    def update(self, derivative: Derivative) -> Csr: ...


class SideCones(Protocol):
    """A kind of cone that can hold side constraints."""

    @property
    def heads(self) -> Indices: ...

    def violation(self, u: Vector) -> Vector:
        """u less its projection onto the cones."""

    def linearize_violation(self, u: Vector) -> Csr:
        """A matrix C for which ‖violation(u + du)‖ is about ‖C(violation(u) + du)‖."""


class SymmetricCones(SideCones, Protocol):
    """A kind of cone that is its own dual, and so can hold x and y."""

    @property
    def degree(self) -> int:
        """<e, e>: 1 for each Lorentz block, and its order for a matrix."""

    def are_rays(self) -> bool: ...

    def project_pair(self, w: Vector) -> None:
        """Project x and y onto the cones, in place."""

    def minimum(self, x: Vector, y: Vector) -> Vector:
        """x − [x − y]₊, which is zero exactly for a complementary pair."""

    def block_sizes(self, w: Vector) -> Vector:
        """For each entry of w, the size of its block."""

    def to_pair(self, v: Vector, mu: float) -> Vector:
        """The w of (v, z), smoothed so that x ∘ y = μ²e."""

    def linearize(self, v: Vector, mu: float) -> tuple[Derivative, Vector]:
        """The derivative of `to_pair` in v, and that of x in μ, which is also that of y."""

    def pull_back(self, v: Vector, gradient: Vector) -> Vector:
        """The gradient in (v, z) of a function with this gradient in w, for μ = 0."""

    def jacobian(self, free: int, largest_dense: int) -> Jacobian: ...

    def eigenvalues(self, derivative: Derivative) -> Vector:
        """Those of D and of I − D, as two rows, in the order of `rotate`."""

    def rotate(self, derivative: Derivative, vectors: Vector, back: bool = False) -> Vector:
        """Take the last axis into an orthonormal basis of eigenvectors of D, without forming it."""

    def mean_gap(self, w: Vector) -> float:
        """<x, y> divided by the degree."""

    def scale_pair(self, w: Vector) -> Scaling: ...

    def corrector(
        self, w: Vector, dw: Vector, scaling: Scaling, target: float, band: float
    ) -> Vector:
        """What to add to the offset after a trial step dw.

        With `band` = 0 it aims x ∘ y at `target` and cancels the step's second-order term
        (Mehrotra). Otherwise it moves the outliers to within that factor of `target` (Gondzio).
        """

    def step_to_boundary(self, w: Vector, dw: Vector) -> float:
        """The longest step along dw that keeps x and y in the cones. Zero if dw is not finite."""


@kernel
def from_pair(w: Vector, n: int) -> Vector:
    """(x − y, z) for any w = (x, y, z)."""
    v = np.empty(len(w) - n)
    for j in range(n):
        v[j] = w[j] - w[U(n + j)]
    for j in range(U(n), U(len(v))):
        v[j] = w[U(n) + j]
    return v
