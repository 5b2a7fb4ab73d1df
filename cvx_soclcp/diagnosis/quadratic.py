"""Proofs about the form q(w) = <Mᵀv, Nᵀv> at v = Eᵀw, on subspaces that contain 𝓔°."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from ..data.problem import arrays_of
from ..support.compiled import Indices, Vector
from ..systems.core_rows import core_rows
from .definiteness import Grade, Positivity, grade
from .problem_data import ProblemData, Sums, diagonal, product
from .weights import best_weights, symmetrizing_weights

# The cost of the semidefinite program for the weights grows as the sixth power of this order.
_LARGEST_SDP = 40
# A block with a smaller weight could underflow, and so vanish from the form.
_SMALLEST_WEIGHT = 1e-250
# A column with a pivot below this share of the first would leave the basis too few digits.
_DEPENDENT_PIVOT = 1e-8
# The basis has entries near 1, so one below this is the rounding of a zero.
_BASIS_NOISE = 1e-15


class QuadraticForm:
    """Three grades, each at least the one before. Their suspects are in balanced units."""

    def __init__(self, data: ProblemData) -> None:
        self._data, self._G, n = data, data.G, data.n
        self._unit_weights = 1 / (data.columns[:n] * data.columns[n : 2 * n])

    @cached_property
    def everywhere(self) -> Grade:
        return grade(self._form(self._unit_weights))

    @cached_property
    def on_kernel(self) -> Grade:
        """Where Pᵀv = 0."""
        return _best(self.everywhere, self._kernel_grades())

    @cached_property
    def weighted(self) -> Grade:
        """Where Pᵀv = 0, with some positive weight on each block."""
        return _best(self.on_kernel, self._weighted_grades())

    @cached_property
    def without_e(self) -> Positivity:
        """For all v. This can say more where E has dependent rows, or too many entries."""
        M, N, _ = self._data.factors
        if arrays_of(self._data.problem).outer is None or not (sp.issparse(M) and sp.issparse(N)):
            return Positivity.UNPROVED
        return grade(product(Sums.exact(M), Sums.exact(N.T))).positivity

    def _kernel_grades(self) -> Iterator[Grade]:
        data, n = self._data, self._data.n
        if not data.p:
            return
        if self._pairing is not None:
            for rows in [self._pairing[n:], *([self._pairing[:n]] if data.p == n else [])]:
                for sign in 1, -1:
                    z_weights = sign * data.rows[rows] / data.columns[2 * n :]
                    yield grade(self._form(np.append(self._unit_weights, z_weights), rows))
        yield self._on_basis(self._unit_weights)

    def _weighted_grades(self) -> Iterator[Grade]:
        data, n = self._data, self._data.n
        if self._G is None or len(data.heads) <= 2:
            return
        if self.on_kernel.positivity == Positivity.SEMIDEFINITE and not data.is_small:
            return
        if (rows := self._pairing) is not None:
            left, right = (side.values[rows] for side in self._sides(rows[n:]))
            is_slack = np.diff(right.tocsc().indptr) == 1
            is_slack[n:] = False
            W = left @ diagonal(right.diagonal() * is_slack)
            W += right @ diagonal(left.diagonal() * ~is_slack)
            weights = symmetrizing_weights(sp.csr_array(W), data.heads)
            ratios = weights[:n] / self._unit_weights
            if ratios.min() > 0 and (data.p or ratios.max() > ratios.min()):
                yield grade(self._form(weights, rows[n:]))
                if data.p:
                    yield self._on_basis(weights[:n])
        if len(data.rows) - data.p <= _LARGEST_SDP and self._basis is not None:
            basis = self._basis[0]
            if 0 < basis.shape[1] <= _LARGEST_SDP:
                left, right = (basis.T @ side.values for side in self._sides())
                best = best_weights(left, right, data.heads)
                if best is not None and (best > 0).all():
                    yield self._on_basis(best)

    def _sides(self, z_rows: Indices | None = None) -> tuple[Sums, Sums]:
        """q(w) is <leftᵀw, rightᵀw>. Each of `z_rows` adds a term w[row]·(Pᵀv)[j], which is zero
        on the kernel. For the mixed form these terms complete the monotone matrix."""
        assert self._G is not None
        (values, terms), n = self._G, self._data.n
        left = Sums(values[:, :n], terms[:, :n])
        right = Sums(-values[:, n : 2 * n], terms[:, n : 2 * n])
        if z_rows is None:
            return left, right
        picks = sp.eye_array(values.shape[0], format="csc")[:, z_rows]
        pairs = zip(right, self._G, strict=True)
        return (
            Sums(*(sp.csr_array(sp.hstack([part, picks])) for part in left)),
            Sums(*(sp.csr_array(sp.hstack([part, G[:, 2 * n :]])) for part, G in pairs)),
        )

    def _form(self, weights: Vector, z_rows: Indices | None = None) -> Sums | None:
        if self._G is None or (abs(weights) < _SMALLEST_WEIGHT).any():
            return None
        (left, left_terms), (right, right_terms) = self._sides(z_rows)
        weighted = Sums(left @ diagonal(weights), left_terms @ diagonal(abs(weights)))
        return product(weighted, Sums(right.T, right_terms.T))

    def _on_basis(self, weights: Vector) -> Grade:
        if self._basis is None or (form := self._form(weights)) is None:
            return Grade(Positivity.UNPROVED, [])
        Z, condition = self._basis
        values, terms = Z.T @ form.values.toarray() @ Z, abs(Z.T) @ form.terms.toarray() @ abs(Z)
        positivity, suspects = grade(Sums(sp.csr_array(values), sp.csr_array(terms)), condition)
        return Grade(positivity, [Z @ u for u in suspects])

    @cached_property
    def _pairing(self) -> Indices | None:
        """For each entry of (x, z), the equation that the solver matches with it."""
        rows = None if self._G is None else core_rows(self._data.scaled)
        return None if rows is None else np.maximum(rows, 0)

    @cached_property
    def _basis(self) -> tuple[Vector, float] | None:
        if self._G is None or not self._data.is_small:
            return None
        return _kernel_basis(self._G.values[:, 2 * self._data.n :].toarray())


def _best(first: Grade, others: Iterable[Grade]) -> Grade:
    positivity, suspects = first.positivity, list(first.suspects)
    remaining = iter(others)
    while positivity < Positivity.DEFINITE and (other := next(remaining, None)) is not None:
        positivity = max(positivity, other.positivity)
        suspects += other.suspects
    return Grade(positivity, suspects)


def _kernel_basis(C: Vector) -> tuple[Vector, float]:
    """A basis of a subspace that contains the w with Cᵀw = 0, and the condition of its making.

    A nearly dependent column is dropped, which can only enlarge the subspace. Unlike an orthogonal
    basis, one by elimination does not mix a small part of the problem with a large one.
    """
    if not C.any():
        return np.eye(len(C)), 1.0
    R, columns = la.qr(C, mode="r", pivoting=True)
    pivots = abs(R.diagonal())
    rank = np.count_nonzero(pivots > _DEPENDENT_PIVOT * pivots[0])
    independent = C[:, columns[:rank]].T
    basic, free = np.split(la.qr(independent, mode="r", pivoting=True)[1], [rank])
    Z = np.eye(len(C))[:, free]
    Z[basic] = -np.linalg.solve(independent[:, basic], independent[:, free])
    Z[abs(Z) < _BASIS_NOISE] = 0
    return Z, pivots[0] / pivots[rank - 1]
