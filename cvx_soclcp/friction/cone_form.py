"""From friction cones to Lorentz cones: x = (r_N, r_T/μ) and y = (u_N, μ u_T).

A contact without friction is a ray, which has no tangential entries.
"""

import math

import numpy as np

from ..data.problem import ExtendedSOCLCP
from ..linalg.products import largest
from ..support import csr
from ..support.compiled import Indices, Vector, kernel
from ..support.csr import INDEX, Csr
from .dynamics import Dynamics


class ConeForm:
    """`on_x` and `on_z` take x and z to the rows of the problem: y, and then M v − H r."""

    def __init__(self, dynamics: Dynamics, mu: Vector, dim: int) -> None:
        self.heads, self.kept, self.weights, self.mobility = _layout(
            mu.copy(), dim, dynamics.mobility
        )
        self.normals, self.sizes = self.heads[:-1], self.heads[1:] - self.heads[:-1]
        n, p = self.n, self.p = len(self.kept), dynamics.M.columns
        self.entries = dim * len(mu)
        to_y = csr.selection(self.kept, self.entries, self.weights)
        if p:
            Ht = csr.product(to_y, dynamics.Ht)
            self.on_x = csr.stack([csr.zeros(n, n), csr.transpose(Ht.with_data(-Ht.data))])
            self.on_z = csr.stack([Ht, dynamics.M])
        else:
            self.on_x = csr.product(csr.product(to_y, dynamics.W), csr.transpose(to_y))
            self.on_z = csr.zeros(n, 0)
        steps = np.minimum(np.arange(n + p + 1), n).astype(INDEX)
        self.on_y = Csr(steps, steps[:n], np.ones(n), n)

    def spread(self, values: np.ndarray) -> Vector:
        """One value for each contact, repeated for its entries of x."""
        return values.repeat(self.sizes)

    def reactions(self, x: Vector) -> Vector:
        r = np.zeros(self.entries)
        _scatter(x, self.weights, self.kept, r)
        return r

    def x_of(self, r: Vector) -> Vector:
        return r[self.kept] / self.weights

    def y_of(self, u: Vector) -> Vector:
        return u[self.kept] * self.weights

    def slips(self, y: Vector) -> Vector:
        """μ‖u_T‖ of each contact."""
        return slips(y, self.heads)

    def constants(self, u: Vector, f: Vector) -> Vector:
        """For the velocities u at x = z = 0, and the other impulses f."""
        return np.concatenate([-self.y_of(u), f])

    def soclcp(self, on_x: Csr, on_z: Csr, constants: Vector) -> ExtendedSOCLCP:
        """on_x @ x + on_z @ z − (y, 0) = constants."""
        return ExtendedSOCLCP(on_x, self.on_y, constants, self.sizes, on_z)


@kernel
def _scatter(x: Vector, weights: Vector, kept: Indices, r: Vector) -> None:
    for j in range(len(x)):
        r[kept[j]] = weights[j] * x[j]


@kernel
def _layout(mu: Vector, dim: int, of_entries: Vector) -> tuple[Indices, Indices, Vector, Vector]:
    """Where the blocks of x start, its entries' places in r and weights, and each contact's
    mobility. One that cannot move at all gets the largest."""
    heads, kept = np.empty(len(mu) + 1, np.int64), np.empty(len(of_entries), np.int64)
    weights, mobility = np.empty(len(of_entries)), np.zeros(len(mu))
    heads[0] = n = 0
    for contact in range(len(mu)):
        for j in range(dim if mu[contact] > 0 else 1):
            kept[n], weights[n] = dim * contact + j, mu[contact] if j else 1.0
            own = of_entries[kept[n]] * min(weights[n], 1.0) ** 2
            mobility[contact], n = max(mobility[contact], own), n + 1
        heads[contact + 1] = n
    peak = largest(mobility)
    for contact in range(len(mu)):
        if mobility[contact] == 0:
            mobility[contact] = peak if peak else 1.0
    return heads, kept[:n], weights[:n], mobility


@kernel
def slips(y: Vector, heads: Indices) -> Vector:
    norms = np.zeros(len(heads) - 1)
    for contact in range(len(norms)):
        for j in range(heads[contact] + 1, heads[contact + 1]):
            norms[contact] = math.hypot(norms[contact], y[j])
    return norms
