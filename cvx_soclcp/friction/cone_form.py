"""From friction cones to Lorentz cones: x = (r_N, r_T/μ) and y = (u_N, μ u_T).

A contact without friction is a ray, which has no tangential entries.
"""

import math

import numpy as np

from ..cones.blocks import block_heads
from ..data.problem import ExtendedSOCLCP
from ..support import csr
from ..support.compiled import Indices, Vector, kernel
from ..support.csr import INDEX, Csr
from .dynamics import Dynamics


class ConeForm:
    """`on_x` and `on_z` take x and z to the rows of the problem: y, and then M v − H r."""

    def __init__(self, dynamics: Dynamics, mu: Vector, dim: int) -> None:
        weights = mu.repeat(dim)
        weights[::dim] = 1
        self._kept = weights.nonzero()[0]
        self.weights, self._entries = weights[self._kept], len(weights)
        self.sizes = np.where(mu > 0, dim, 1)
        self.heads = block_heads(self.sizes)
        self.normals = self.heads[:-1]
        n, p = self.n, self.p = len(self._kept), dynamics.M.columns
        self.mobility = (dynamics.mobility * np.minimum(weights, 1) ** 2).reshape(-1, dim).max(1)
        to_y = csr.selection(self._kept, self._entries, self.weights)
        if p:
            Ht = csr.product(to_y, dynamics.Ht)
            self.on_x = csr.stack([csr.zeros(n, n), csr.transpose(Ht.with_data(-Ht.data))])
            self.on_z = csr.stack([Ht, dynamics.M])
        else:
            self.on_x = csr.product(csr.product(to_y, dynamics.W), csr.transpose(to_y))
            self.on_z = csr.zeros(n, 0)
        steps = np.minimum(np.arange(n + p + 1), n).astype(INDEX)
        self._on_y = Csr(steps, steps[:n], np.ones(n), n)

    def spread(self, values: np.ndarray) -> Vector:
        """One value for each contact, repeated for its entries of x."""
        return values.repeat(self.sizes)

    def reactions(self, x: Vector) -> Vector:
        r = np.zeros(self._entries)
        r[self._kept] = self.weights * x
        return r

    def x_of(self, r: Vector) -> Vector:
        return r[self._kept] / self.weights

    def y_of(self, u: Vector) -> Vector:
        return u[self._kept] * self.weights

    def slips(self, y: Vector) -> Vector:
        """μ‖u_T‖ of each contact."""
        return slips(y, self.heads)

    def constants(self, u: Vector, f: Vector) -> Vector:
        """For the velocities u at x = z = 0, and the other impulses f."""
        return np.concatenate([-self.y_of(u), f])

    def soclcp(self, on_x: Csr, on_z: Csr, constants: Vector) -> ExtendedSOCLCP:
        """on_x @ x + on_z @ z − (y, 0) = constants."""
        return ExtendedSOCLCP(on_x, self._on_y, constants, self.sizes, on_z)


@kernel
def slips(y: Vector, heads: Indices) -> Vector:
    norms = np.zeros(len(heads) - 1)
    for contact in range(len(norms)):
        for j in range(heads[contact] + 1, heads[contact + 1]):
            norms[contact] = math.hypot(norms[contact], y[j])
    return norms
