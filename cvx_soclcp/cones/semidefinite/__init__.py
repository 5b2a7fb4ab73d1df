"""Cones of positive semidefinite matrices."""

import numpy as np

from ...support import csr
from ...support.compiled import Vector
from ...support.csr import Csr
from ..interface import Derivative, Scaling
from . import nesterov_todd
from .jacobian import FullBlocks
from .spectral import compose, decompose, parts, project, shares, transposed
from .storage import pack, unpack, upper


class SemidefiniteCones:
    """A product of them, all of one order. `interface.SymmetricCones` says what the methods do.

    A derivative's frame has the eigenvectors qᵢ of each matrix. Those of D are then the symmetric
    parts of qᵢqⱼᵀ, so D is applied with a few products of matrices of the cone's own order.
    """

    def __init__(self, order: int, count: int) -> None:
        self._count, self._size = count, order * (order + 1) // 2
        self._n, self.degree = count * self._size, count * order
        self.heads = self._size * np.arange(count + 1)
        self._last = b"", np.zeros(0)

    def are_rays(self) -> bool:
        return self._size == 1

    def violation(self, u: Vector) -> Vector:
        return -project(-self._blocks(u)).ravel()

    def linearize_violation(self, u: Vector) -> Csr:
        pair = self.jacobian(0, self._size)
        return csr.take(pair.update(self.linearize(-u, 0.0)[0]), np.arange(len(u)))

    def project_pair(self, w: Vector) -> None:
        w[: 2 * self._n] = project(self._pair(w)).ravel()

    def minimum(self, x: Vector, y: Vector) -> Vector:
        x, y = self._blocks(x), self._blocks(y)
        values, frame = decompose(unpack(x - y))
        # Taking y itself keeps a huge x from rounding it away.
        return np.where(values[:, :1] >= 0, y, x - compose(np.maximum(values, 0), frame)).ravel()

    def block_sizes(self, w: Vector) -> Vector:
        sizes = np.abs(w)
        sizes[: 2 * self._n] = self._pair(sizes).max(axis=-1).repeat(self._size)
        return sizes

    def to_pair(self, v: Vector, mu: float) -> Vector:
        values, frame = decompose(unpack(self._blocks(v)))
        return np.concatenate([compose(parts(values, mu), frame).ravel(), v[self._n :]])

    def linearize(self, v: Vector, mu: float) -> tuple[Derivative, Vector]:
        values, frame = decompose(unpack(self._blocks(v)))
        pair = parts(values, mu)
        drift = compose(2 * mu / pair.sum(axis=0), frame).ravel() if mu else np.zeros(self._n)
        return Derivative(frame, upper(shares(pair)).reshape(2, -1)), drift

    def pull_back(self, v: Vector, gradient: Vector) -> Vector:
        derivative, sides = self.linearize(v, 0.0)[0], gradient[: 2 * self._n].reshape(2, -1)
        in_x, in_y = derivative.weights * self.rotate(derivative, sides)
        in_v = self.rotate(derivative, in_x - in_y, back=True)
        return np.concatenate([in_v, gradient[2 * self._n :]])

    def jacobian(self, free: int, largest_dense: int) -> FullBlocks:
        return FullBlocks(self._count, self._size, free, self._eigenvectors)

    def eigenbasis(self, derivative: Derivative, vectors: Vector) -> Vector:
        vectors[: self._n * self._size] = self._eigenvectors(derivative).ravel()
        return derivative.weights

    def eigenvalues(self, derivative: Derivative) -> Vector:
        return derivative.weights

    def rotate(self, derivative: Derivative, vectors: Vector, back: bool = False) -> Vector:
        frame = transposed(derivative.frame) if back else derivative.frame
        matrices = unpack(vectors.reshape((*vectors.shape[:-1], self._count, self._size)))
        return pack(transposed(frame) @ matrices @ frame).reshape(vectors.shape)

    def mean_gap(self, w: Vector) -> float:
        pair, order = self._pair(w), self.degree // self._count
        gaps = (pair[0] * pair[1]).sum(axis=1) - 10 * order * nesterov_todd.floors(pair)
        return float(np.maximum(gaps, 0).sum()) / self.degree

    def scale_pair(self, w: Vector) -> Scaling:
        pair = self._pair(w)
        factors = nesterov_todd.factorize(unpack(pair), nesterov_todd.floors(pair))
        squares = upper(factors.stretch).ravel() ** 2
        weights = np.array([squares / (1 + squares), 1 / (1 + squares)])
        offset = nesterov_todd.offset(factors, nesterov_todd.diagonal(-factors.middle))
        return Scaling(Derivative(factors.frame, weights), factors, pack(offset).ravel())

    def corrector(
        self, w: Vector, dw: Vector, scaling: Scaling, target: float, band: float
    ) -> Vector:
        step = unpack(self._pair(dw))
        return pack(nesterov_todd.corrector(scaling.stretch, step, target, band)).ravel()

    def step_to_boundary(self, w: Vector, dw: Vector) -> float:
        if (key := self._pair(w).tobytes()) != self._last[0]:  # Several steps start from one w.
            self._last = key, nesterov_todd.inverse_roots(unpack(self._pair(w)))
        return nesterov_todd.step_to_boundary(self._last[1], unpack(self._pair(dw)))

    def _eigenvectors(self, derivative: Derivative) -> Vector:
        units = np.tile(np.eye(self._size), self._count)
        vectors = self.rotate(derivative, units, back=True)
        return vectors.reshape(self._size, self._count, self._size).swapaxes(0, 1)

    def _blocks(self, v: Vector) -> Vector:
        return v[: self._n].reshape(self._count, self._size)

    def _pair(self, w: Vector) -> Vector:
        return w[: 2 * self._n].reshape(2, self._count, self._size)
