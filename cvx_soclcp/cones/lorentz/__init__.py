"""Lorentz cones. One of size 1 is a ray."""

from typing import NamedTuple

import numpy as np

from ...support import csr
from ...support.compiled import Indices, Vector, split
from ...support.csr import Csr
from ..interface import Derivative, Scaling
from . import algebra, nesterov_todd, rotation, smoothing
from .jacobian import PairJacobian


class LorentzCones(NamedTuple):
    """A product of them. `interface.SymmetricCones` says what the methods do."""

    heads: Indices

    @property
    def degree(self) -> int:
        return len(self.heads) - 1

    def are_rays(self) -> bool:
        return self.heads[-1] == len(self.heads) - 1

    def violation(self, u: Vector) -> Vector:
        polar = -u
        self._project(polar)
        return np.negative(polar, out=polar)

    def linearize_violation(self, u: Vector) -> Csr:
        pair = self.jacobian(0, int(np.diff(self.heads).max()))
        return csr.take(pair.update(self.linearize(-u, 0.0)[0]), np.arange(len(u)))

    def project_pair(self, w: Vector) -> None:
        self._project(w)
        self._project(w[self.heads[-1] :])

    def minimum(self, x: Vector, y: Vector) -> Vector:
        return algebra.minimum(x, y, self.heads)

    def block_sizes(self, w: Vector) -> Vector:
        return algebra.block_sizes(w, self.heads)

    def to_pair(self, v: Vector, mu: float) -> Vector:
        return smoothing.to_pair(v, self.heads, mu)

    def linearize(self, v: Vector, mu: float) -> tuple[Derivative, Vector]:
        frame, weights, drift = smoothing.linearize(v, self.heads, mu)
        return Derivative(frame, weights), drift

    def pull_back(self, v: Vector, gradient: Vector) -> Vector:
        return smoothing.pull_back(v, self.heads, gradient)

    def jacobian(self, free: int, largest_dense: int) -> PairJacobian:
        return PairJacobian(self.heads, free, largest_dense)

    def eigenvalues(self, derivative: Derivative) -> Vector:
        return rotation.eigenvalues(derivative.weights, self.heads)

    def rotate(self, derivative: Derivative, vectors: Vector, back: bool = False) -> Vector:
        return rotation.rotate(derivative.frame, self.heads, vectors, back)

    def mean_gap(self, w: Vector) -> float:
        return nesterov_todd.mean_gap(w, self.heads)

    def scale_pair(self, w: Vector) -> Scaling:
        frame, weights, stretch, offset = nesterov_todd.scale_pair(w, self.heads)
        return Scaling(Derivative(frame, weights), stretch, offset)

    def corrector(
        self, w: Vector, dw: Vector, scaling: Scaling, target: float, band: float
    ) -> Vector:
        frame, stretch = scaling.derivative.frame, scaling.stretch
        return nesterov_todd.corrector_offset(w, dw, self.heads, frame, stretch, target, band)

    def step_to_boundary(self, w: Vector, dw: Vector) -> float:
        return nesterov_todd.step_to_boundary(w, dw, self.heads)

    def _project(self, v: Vector) -> None:
        split(algebra.project_blocks, len(self.heads) - 1, int(self.heads[-1]), v, self.heads)
