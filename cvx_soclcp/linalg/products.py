"""Products of matrices and vectors."""

import math

import numpy as np

from .. import csr
from ..compiled import Vector, kernel, split, vector_kernel
from ..csr import Csr
from ..errors import InputError
from ..problem import ExtendedSOCLCP, Matrix

# Below this many entries, the product of two factors is always cheap enough to form.
_SMALL_PRODUCT = 20_000


class LinearMap:
    """w ↦ E[M, −N, P]w. The factors stay apart unless their product is about as sparse."""

    def __init__(self, problem: ExtendedSOCLCP) -> None:
        self.outer, self.inner = problem._outer, problem._inner
        if isinstance(self.outer, Csr) and isinstance(self.inner, Csr):
            entries = len(self.outer.data) + len(self.inner.data)
            if csr.product_size(self.outer, self.inner) <= max(2 * entries, _SMALL_PRODUCT):
                self.outer, self.inner = None, self.multiplied_out()

    def multiplied_out(self) -> Csr:
        if self.outer is None:
            return self.inner
        return csr.without_zeros(csr.product(self.outer, self.inner))

    def apply(self, w: Vector) -> Vector:
        image = times(self.inner, w)
        return image if self.outer is None else times(self.outer, image)

    def adjoint(self, u: Vector) -> Vector:
        if self.outer is not None:
            u = transposed_times(self.outer, u)
        return transposed_times(self.inner, u)

    def term_sizes(self, sizes: Vector) -> Vector:
        """For each row, the sum of the sizes of its terms, given the sizes of the unknowns."""
        image = absolute_times(self.inner, sizes)
        return image if self.outer is None else absolute_times(self.outer, image)


def times(matrix: Matrix, v: Vector) -> Vector:
    if not isinstance(matrix, Csr):
        return _checked(matrix.matvec(v), v)
    out = np.empty(len(matrix.indptr) - 1)
    split(gather_rows, len(out), len(matrix.data), matrix, v, out)
    return out


def transposed_times(matrix: Matrix, u: Vector) -> Vector:
    """Scattering is as fast as gathering from a stored transpose, and needs no second copy."""
    if not isinstance(matrix, Csr):
        return _checked(matrix.rmatvec(u), u)
    total, *others = split(_scatter_rows, len(u), len(matrix.data), matrix, u)
    for other in others:
        total += other
    return total


def _checked(image: Vector, argument: Vector) -> Vector:
    image = np.array(image, dtype=np.float64).reshape(-1)
    if np.isnan(image).any() and np.abs(argument).max() < 1e100:
        raise InputError("A LinearOperator of the problem returned NaN for a finite vector.")
    return image


@vector_kernel
def gather_rows(first: int, last: int, matrix: Csr, v: Vector, out: Vector) -> None:
    for i in range(first, last):
        total = 0.0
        for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
            total += matrix.data[k] * v[matrix.indices[k]]
        out[i] = total


@vector_kernel
def _scatter_rows(first: int, last: int, matrix: Csr, u: Vector) -> Vector:
    out = np.zeros(matrix.columns)
    for i in range(first, last):
        factor = u[i]
        if factor != 0:
            for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
                out[matrix.indices[k]] += matrix.data[k] * factor
    return out


@vector_kernel
def absolute_times(matrix: Csr, v: Vector) -> Vector:
    out = np.empty(len(matrix.indptr) - 1)
    for i in range(len(out)):
        total = 0.0
        for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
            total += abs(matrix.data[k]) * v[matrix.indices[k]]
        out[i] = total
    return out


@vector_kernel
def dot(a: Vector, b: Vector) -> float:
    """Not BLAS's: its threads keep spinning after the call and take the cores from ours."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


def norm(v: Vector) -> float:
    return math.sqrt(dot(v, v))


@kernel
def largest(v: Vector) -> float:
    """The maximum norm, which is infinite if an entry is NaN."""
    peak = 0.0
    for value in v:
        if not abs(value) <= peak:
            peak = abs(value) if value == value else np.inf
    return peak


@vector_kernel
def moved(point: Vector, step: float, direction: Vector) -> Vector:
    out = np.empty(len(point))
    for i in range(len(point)):
        out[i] = point[i] + step * direction[i]
    return out
