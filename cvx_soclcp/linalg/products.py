"""Products of matrices and vectors."""

import math

import numpy as np

from ..support import csr
from ..support.compiled import FIRST, Vector, kernel, split, subroutine, vector_kernel
from ..support.csr import Csr
from ..support.errors import InputError
from ..support.factors import Matrix
from .tiles import Tiles, tiled, tiled_times

# Below this many entries, the product of two factors is always cheap enough to form.
_SMALL_PRODUCT = 20_000
_PRODUCT_GROWTH = 2  # One product with this many times the entries is as fast as two.
_HUGE = 1e100  # From here on, overflow in an operator is no fault of the operator.


class LinearMap:
    """v ↦ outer @ inner @ v. The factors stay apart unless their product is about as sparse."""

    def __init__(self, outer: Matrix | None, inner: Matrix) -> None:
        self.outer, self.inner = outer, inner
        self.has_entries = isinstance(inner, Csr) and isinstance(outer, Csr | None)
        if isinstance(self.outer, Csr) and isinstance(self.inner, Csr):
            entries = len(self.outer.data) + len(self.inner.data)
            most = max(_PRODUCT_GROWTH * entries, _SMALL_PRODUCT)
            if csr.product_size(self.outer, self.inner) <= most:
                self.outer, self.inner = None, self.multiplied_out()
        # In the order in which they act, each in its fastest form.
        factors = [self.inner] if self.outer is None else [self.inner, self.outer]
        self._factors = [tiled(f) or f if isinstance(f, Csr) else f for f in factors]
        self.is_tiled = Tiles in map(type, self._factors)

    def multiplied_out(self) -> Csr:
        if self.outer is None:
            return self.inner
        return csr.without_zeros(csr.product(self.outer, self.inner))

    def apply(self, w: Vector) -> Vector:
        for factor in self._factors:
            w = times(factor, w)
        return w

    def adjoint(self, u: Vector) -> Vector:
        for factor in reversed(self._factors):
            u = transposed_times(factor, u)
        return u

    def term_sizes(self, sizes: Vector) -> Vector:
        """For each row, the sum of the sizes of its terms, given the sizes of the unknowns."""
        for factor in self._factors:
            if isinstance(factor, Tiles):
                sizes = tiled_times(factor, sizes, power=1)
            else:
                sizes = absolute_times(factor, sizes)
        return sizes

    def square_sums(self, rows: Vector, columns: Vector) -> tuple[Vector, Vector]:
        """The squared norms of the rows with the columns scaled, and the other way round.

        Of two factors, the terms count as if none cancelled.
        """
        inner, outer = self._factors[0], self._factors[-1]
        if len(self._factors) == 1:
            return _square_sums(inner, rows * rows, columns * columns)
        back = _square_sums(outer, rows * rows, None)[1]
        middle, column_sums = _square_sums(inner, back, columns * columns)
        return _square_sums(outer, None, middle)[0], column_sums


def _square_sums(matrix: Csr | Tiles, u: Vector | None, v: Vector | None) -> tuple[Vector, Vector]:
    """With S the squared entries, Sv and Sᵀu. None stands for a zero vector."""
    if isinstance(matrix, Tiles):
        return (
            np.zeros(matrix.shape[0]) if v is None else tiled_times(matrix, v, power=2),
            np.zeros(matrix.shape[1]) if u is None else tiled_times(matrix, u, True, power=2),
        )
    u = np.zeros(matrix.shape[0]) if u is None else u
    return _both_square_sums(matrix, u, np.zeros(matrix.columns) if v is None else v)


@vector_kernel
def _both_square_sums(matrix: Csr, u: Vector, v: Vector) -> tuple[Vector, Vector]:
    image, preimage = np.empty(len(u)), np.zeros(len(v))
    for i in range(len(u)):
        total, weight = 0.0, u[i]
        for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
            square = matrix.data[k] * matrix.data[k]
            total += square * v[matrix.indices[k]]
            preimage[matrix.indices[k]] += square * weight
        image[i] = total
    return image, preimage


def times(matrix: Matrix | Tiles, v: Vector, threads: int | None = None) -> Vector:
    if isinstance(matrix, Tiles):
        return tiled_times(matrix, v, threads=threads)
    if not isinstance(matrix, Csr):
        return _checked(matrix.matvec(v), v)
    out = np.empty(len(matrix.indptr) - 1)
    split(gather_rows, len(out), len(matrix.data), matrix, v, out, threads=threads)
    return out


def transposed_times(matrix: Matrix | Tiles, u: Vector, threads: int | None = None) -> Vector:
    """Scattering is as fast as gathering from a stored transpose, and needs no second copy."""
    if isinstance(matrix, Tiles):
        return tiled_times(matrix, u, is_transposed=True, threads=threads)
    if not isinstance(matrix, Csr):
        return _checked(matrix.rmatvec(u), u)
    total, *others = split(_scatter_rows, len(u), len(matrix.data), matrix, u, threads=threads)
    for other in others:
        total += other
    return total


def _checked(image: Vector, argument: Vector) -> Vector:
    image = np.array(image, dtype=np.float64).reshape(-1)
    if np.isnan(image).any() and np.abs(argument).max() < _HUGE:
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
def shifted_times(matrix: Csr, shift: Vector, v: Vector) -> Vector:
    """(matrix + diag(shift)) v."""
    out = np.empty(len(v))
    gather_rows(FIRST, len(v), matrix, v, out)
    for i in range(len(v)):
        out[i] += shift[i] * v[i]
    return out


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


@kernel
def exact_residual(matrix: Csr, v: Vector, r: Vector) -> Vector:
    """matrix @ v − r, as if summed in twice the working precision (Ogita, Rump and Oishi)."""
    out = np.empty(len(r))
    for i in range(len(r)):
        total, lost = -r[i], 0.0
        for k in range(matrix.indptr[i], matrix.indptr[i + 1]):
            a, b = matrix.data[k], v[matrix.indices[k]]
            (a_high, a_low), (b_high, b_low), product = _halves(a), _halves(b), a * b
            lost += a_low * b_low - (product - a_high * b_high - a_low * b_high - a_high * b_low)
            before, total = total, total + product
            added = total - before
            lost += (before - (total - added)) + (product - added)
        out[i] = total + lost
    return out


@subroutine
def _halves(value: float) -> tuple[float, float]:
    """Two numbers of 26 bits, whose products are exact (Dekker)."""
    spread = value * (2.0**27 + 1)
    high = spread - (spread - value)
    return high, value - high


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
def add_scaled(point: Vector, step: float, direction: Vector) -> Vector:
    """point + step · direction, with no temporary."""
    out = np.empty(len(point))
    for i in range(len(point)):
        out[i] = point[i] + step * direction[i]
    return out
