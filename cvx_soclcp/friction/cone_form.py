"""From friction cones to Lorentz cones: x = (r_N, r_T/μ) and y = (u_N, μ u_T).

A contact without friction is a ray, which has no tangential entries.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..cones.blocks import block_heads
from ..data.problem import ExtendedSOCLCP
from ..support.compiled import Vector
from .dynamics import Dynamics


class ConeForm:
    def __init__(self, dynamics: Dynamics, mu: Vector, dim: int) -> None:
        self._dynamics = dynamics
        weights = np.column_stack([np.ones(len(mu)), *[mu] * (dim - 1)]).ravel()
        self._kept = np.flatnonzero(weights)
        self.weights, self._entries = weights[self._kept], len(weights)
        self.sizes = np.where(mu > 0, dim, 1)
        self.normals = block_heads(self.sizes)[:-1]
        self.n, self.p = len(self._kept), dynamics.M.shape[0]
        self.mobility = (dynamics.mobility * np.minimum(weights, 1) ** 2).reshape(-1, dim).max(1)

    def spread(self, values: np.ndarray) -> Vector:
        """One value for each contact, repeated for its entries of x."""
        return np.repeat(values, self.sizes)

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
        tangential = y.copy()
        tangential[self.normals] = 0
        return np.hypot.reduceat(tangential, self.normals)

    def soclcp(self, rows: sp.csr_array, constant: Vector, f: Vector) -> ExtendedSOCLCP:
        """y = rows @ (x, z) + constant, with the bodies' equations of motion."""
        G, n = sp.vstack([rows, self.motion_rows], format="csr"), self.n
        N = sp.eye_array(n + self.p, n, format="csr") if n else sp.csr_array((self.p, 0))
        return ExtendedSOCLCP(G[:, :n], N, np.append(-constant, f), self.sizes, G[:, n:])

    @cached_property
    def velocity_rows(self) -> sp.csr_array:
        """The linear map from (x, z) to y."""
        W, H = self._dynamics.W, self._dynamics.H
        return sp.hstack(
            [self._to_reactions.T @ W @ self._to_reactions, (H @ self._to_reactions).T],
            format="csr",
        )

    @cached_property
    def motion_rows(self) -> sp.csr_array:
        """The linear map from (x, z) to M v − H r."""
        return sp.hstack([-self._dynamics.H @ self._to_reactions, self._dynamics.M], format="csr")

    @cached_property
    def _to_reactions(self) -> sp.csr_array:
        """The linear map from x to r."""
        positions = self._kept, np.arange(self.n)
        return sp.csr_array((self.weights, positions), shape=(self._entries, self.n))
