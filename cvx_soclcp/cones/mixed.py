"""The cone K of x and y, where it has blocks of several kinds."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..support import csr
from ..support.compiled import Indices, Vector
from ..support.csr import INDEX, Csr
from .blocks import block_heads
from .interface import Derivative, Jacobian, Scaling, SymmetricCones
from .lorentz import LorentzCones
from .semidefinite import SemidefiniteCones
from .semidefinite.storage import stored_sizes


def symmetric_cones(heads: Indices, psd: Sequence[int]) -> SymmetricCones:
    """Lorentz blocks with these heads, followed by semidefinite blocks of these orders."""
    if not len(psd):
        return LorentzCones(heads)
    # A matrix of order 1 is a ray, so it joins the Lorentz blocks, which have the label 1.
    labels = np.append(np.ones(len(heads) - 1, np.int64), psd)
    sizes = np.append(np.diff(heads), stored_sizes(np.array(psd)))
    kinds: list[SymmetricCones] = []
    orders, label_of_entry = np.unique(labels).tolist(), labels.repeat(sizes)
    for order in orders:
        own = sizes[labels == order]
        kinds.append(
            SemidefiniteCones(order, len(own)) if order > 1 else LorentzCones(block_heads(own))
        )
    entries = [np.flatnonzero(label_of_entry == order) for order in orders]
    return kinds[0] if len(kinds) == 1 else MixedCones(block_heads(sizes), kinds, entries)


class MixedCones:
    """Each kind acts on its own `entries` of x and y. A derivative's frame lists theirs."""

    def __init__(self, heads: Indices, kinds: list[SymmetricCones], entries: list[Indices]) -> None:
        self.heads, self._n = heads, int(heads[-1])
        self.degree = sum(kind.degree for kind in kinds)
        self._singles = list(zip(kinds, entries, strict=True))
        self._pairs = [(kind, np.append(own, self._n + own)) for kind, own in self._singles]
        self._order = np.concatenate(entries).argsort()

    def are_rays(self) -> bool:
        return False

    def violation(self, u: Vector) -> Vector:
        return self._joined([kind.violation(u[own]) for kind, own in self._singles])

    def linearize_violation(self, u: Vector) -> Csr:
        pair = self.jacobian(0, self._n)
        return csr.take(pair.update(self.linearize(-u, 0.0)[0]), np.arange(len(u)))

    def project_pair(self, w: Vector) -> None:
        for kind, both in self._pairs:
            kind.project_pair(pair := w[both])
            w[both] = pair

    def minimum(self, x: Vector, y: Vector) -> Vector:
        return self._joined([kind.minimum(x[own], y[own]) for kind, own in self._singles])

    def block_sizes(self, w: Vector) -> Vector:
        sizes = np.abs(w)
        for kind, both in self._pairs:
            sizes[both] = kind.block_sizes(w[both])
        return sizes

    def to_pair(self, v: Vector, mu: float) -> Vector:
        w = np.concatenate([v[: self._n], v])
        for kind, both in self._pairs:
            w[both] = kind.to_pair(v[both[: len(both) // 2]], mu)
        return w

    def linearize(self, v: Vector, mu: float) -> tuple[Derivative, Vector]:
        parts, drifts = zip(*(k.linearize(v[own], mu) for k, own in self._singles), strict=True)
        return self._derivative(parts), self._joined(drifts)

    def pull_back(self, v: Vector, gradient: Vector) -> Vector:
        parts = [k.pull_back(v[both[: len(both) // 2]], gradient[both]) for k, both in self._pairs]
        return np.concatenate([self._joined(parts), gradient[2 * self._n :]])

    def jacobian(self, free: int, largest_dense: int) -> Jacobian:
        parts = [(kind.jacobian(0, largest_dense), own) for kind, own in self._singles]
        return _MixedJacobian(parts, self.heads, free)

    def eigenbasis(self, derivative: Derivative, vectors: Vector) -> Vector:
        sizes, values = np.diff(self.heads), []
        row_starts = self.heads[:-1].repeat(sizes * sizes)
        for kind, own, part in self._with(derivative.frame):
            is_own = np.isin(np.arange(self._n), own)[row_starts]
            values.append(kind.eigenbasis(part, found := np.ones(np.count_nonzero(is_own))))
            vectors[: len(is_own)][is_own] = found
        return self._joined(values)

    def eigenvalues(self, derivative: Derivative) -> Vector:
        return derivative.weights

    def rotate(self, derivative: Derivative, vectors: Vector, back: bool = False) -> Vector:
        parts = self._with(derivative.frame)
        return self._joined([k.rotate(d, vectors.take(own, axis=-1), back) for k, own, d in parts])

    def mean_gap(self, w: Vector) -> float:
        return sum(kind.degree * kind.mean_gap(w[both]) for kind, both in self._pairs) / self.degree

    def scale_pair(self, w: Vector) -> Scaling:
        parts = [kind.scale_pair(w[both]) for kind, both in self._pairs]
        derivative = self._derivative([part.derivative for part in parts])
        return Scaling(derivative, parts, self._joined([part.offset for part in parts]))

    def corrector(
        self, w: Vector, dw: Vector, scaling: Scaling, target: float, band: float
    ) -> Vector:
        parts = zip(self._pairs, scaling.stretch, strict=True)
        return self._joined([k.corrector(w[b], dw[b], own, target, band) for (k, b), own in parts])

    def step_to_boundary(self, w: Vector, dw: Vector) -> float:
        return min(kind.step_to_boundary(w[both], dw[both]) for kind, both in self._pairs)

    def _with(self, parts: Sequence[Any]) -> Iterator[tuple[Any, Indices, Any]]:
        return ((kind, own, part) for (kind, own), part in zip(self._singles, parts, strict=True))

    def _derivative(self, parts: Sequence[Derivative]) -> Derivative:
        return Derivative(parts, self._joined([k.eigenvalues(d) for k, _, d in self._with(parts)]))

    def _joined(self, parts: Sequence[Vector]) -> Vector:
        return np.concatenate(parts, axis=-1).take(self._order, axis=-1)


class _MixedJacobian:
    """The kinds' matrices, with their rows and columns moved to where their entries are."""

    def __init__(self, parts: list[tuple[Jacobian, Indices]], heads: Indices, free: int) -> None:
        self._parts, n = [part for part, _ in parts], int(heads[-1])
        self.extras = sum(part.extras for part in self._parts)
        size, end = n + free + self.extras, n + free
        groups, rows, matrices = [heads, n + 1 + np.arange(free)], [], []
        for part, own in parts:
            extras = np.arange(end, end + part.extras)
            groups.append(part.groups[part.groups > len(own)] - len(own) + end)
            rows += [own, n + own, n + extras]
            indices = np.append(own, extras).astype(INDEX)[part.matrix.indices]
            matrices.append(part.matrix._replace(indices=indices, columns=size))
            end += part.extras
        stacked = csr.stack([*matrices, csr.selection(n + np.arange(free), size)])
        order = np.concatenate([*rows, 2 * n + np.arange(free)]).argsort()
        self.matrix = csr.take(
            stacked.with_data(np.arange(len(stacked.data), dtype=float) + 1), order
        )
        self._sources, self._ones = self.matrix.data.astype(np.int64) - 1, np.ones(free)
        self.groups = np.concatenate(groups)

    def update(self, derivative: Derivative) -> Csr:
        data = [part.update(d).data for part, d in zip(self._parts, derivative.frame, strict=True)]
        np.concatenate([*data, self._ones]).take(self._sources, out=self.matrix.data)
        return self.matrix
