"""The Newton system as a full matrix, with an LU that needs no call to LAPACK."""

import numpy as np

from ...accuracy.scaling.structure import NO_ROW
from ...cones.interface import Derivative
from ...cones.lorentz.jacobian import PairJacobian, fill_dense, pattern
from ...linalg.interface import PIVOTED_SHIFT
from ...support.compiled import Indices, U, Vector, kernel, vector_kernel
from ...support.csr import INDEX, Csr
from ...support.records import Flags, Table, record
from ...systems.core_rows import row_signs
from ...systems.square import SquareSystem
from .problem import SmallProblem


@record
class DenseBlocks(PairJacobian):
    matrix: Csr
    _heads: Indices

    def __init__(self, heads: Indices, free: int) -> None:
        indptr, indices, data, _, _ = pattern(heads, heads[-1], free, heads[-1])
        self.matrix, self._heads = Csr(indptr, indices, data, heads[-1] + free), heads

    def update(self, derivative: Derivative) -> Csr:
        fill_dense(self.matrix, self._heads, self._heads[-1], derivative)
        return self.matrix


@record
class SmallLU:
    _factors: Table
    _swaps: Indices

    def __init__(self, size: int) -> None:
        self._factors, self._swaps = np.empty((size, size)), np.empty(size, np.int64)

    def factor(self, matrix: Table, shift: Vector) -> None:
        _factor(matrix, shift, self._factors, self._swaps)

    def solve(self, rhs: Vector) -> Vector:
        return _solve(self._factors, self._swaps, rhs)

    def least_shift(self) -> float:
        return PIVOTED_SHIFT

    def finds_null_vector(self, probe: Vector) -> bool:
        return False


@record
class SmallSystem(SquareSystem):
    equations: Csr
    r: Vector
    covers_problem: bool
    _factors: SmallLU
    _pair: DenseBlocks
    _rows: Indices
    _is_held: Flags
    _signs: Vector
    _shift: Vector
    _table: Table

    def __init__(self, scaled: SmallProblem, rows: Indices) -> None:
        size, matrix = len(rows), scaled.balance.matrix
        self._pair, self._factors = DenseBlocks(scaled.cones.heads, scaled.p), SmallLU(size)
        self._rows, self._is_held, held = rows, np.empty(size, np.bool_), 0
        for j in range(size):
            self._is_held[j], held = rows[j] == NO_ROW, held + (rows[j] == NO_ROW)
            rows[j] = max(rows[j], 0)
        self.covers_problem = len(scaled.r) == size - held
        self._signs = row_signs(matrix, rows, self._is_held, scaled.n)
        self.equations = Csr(*_signed_rows(matrix, rows, self._signs), matrix.columns)
        self._shift, self._table = np.zeros(size), np.empty((size, size))
        self.r = self.of_core(scaled.r)

    def factor(self, derivative: Derivative, shift: float) -> None:  # type: ignore[override]
        _multiply(self.equations, self._pair.update(derivative), self._is_held, self._table)
        for i in range(len(self._shift)):
            self._shift[i] = 0.0 if self._is_held[i] else shift
        self._factors.factor(self._table, self._shift)

    @property
    def solver(self) -> SmallLU:  # type: ignore[override]
        return self._factors

    def solve(self, change: Vector) -> Vector:
        return self._factors.solve(change)

    def _unshifted(self, dv: Vector) -> Vector:
        return _times(self._table, dv)

    def of_core(self, values: Vector) -> Vector:
        picked = np.empty(len(self._rows))
        for j in range(len(picked)):
            picked[j] = self._signs[j] * values[self._rows[j]]
        return picked

    def leaves_out(self, rows: int) -> Flags:
        is_left_out = np.full(rows, True, np.bool_)
        for j in range(len(self._rows)):
            is_left_out[self._rows[j]] &= self._is_held[j]
        return is_left_out


@kernel
def _signed_rows(matrix: Csr, rows: Indices, signs: Vector) -> tuple[Indices, Indices, Vector]:
    """No row may be taken twice, unless with the sign 0."""
    indptr = np.empty(len(rows) + 1, INDEX)
    indices, data = np.empty(len(matrix.data), INDEX), np.empty(len(matrix.data))
    indptr[0] = count = 0
    for j in range(len(rows)):
        if signs[j]:
            for k in range(matrix.indptr[rows[j]], matrix.indptr[rows[j] + 1]):
                indices[count], data[count] = matrix.indices[k], signs[j] * matrix.data[k]
                count += 1
        indptr[j + 1] = count
    return indptr, indices, data


@kernel
def _multiply(left: Csr, right: Csr, is_held: Flags, product: Table) -> None:
    """A held unknown's empty row gets a 1 on the diagonal."""
    for i in range(len(product)):
        for j in range(len(product)):
            product[i, j] = 0.0
        product[i, i] = is_held[i]
        for k in range(left.indptr[i], left.indptr[i + 1]):
            middle, factor = left.indices[k], left.data[k]
            for e in range(right.indptr[middle], right.indptr[middle + 1]):
                product[i, right.indices[e]] += factor * right.data[e]


@vector_kernel
def _times(matrix: Table, v: Vector) -> Vector:
    image = np.zeros(len(v))
    for i in range(len(v)):
        for j in range(len(v)):
            image[i] += matrix[i, j] * v[j]
    return image


@kernel
def _factor(matrix: Table, shift: Vector, factors: Table, swaps: Indices) -> None:
    """Gaussian elimination of matrix + diag(shift), with partial pivoting."""
    size = len(shift)
    for i in range(size):
        for j in range(size):
            factors[i, j] = matrix[i, j]
        factors[i, i] += shift[i]
    for k in range(size):
        pivot = k
        for i in range(k + 1, size):
            if abs(factors[i, k]) > abs(factors[pivot, k]):
                pivot = i
        swaps[k] = pivot
        if pivot != k:
            for j in range(size):
                factors[k, j], factors[pivot, j] = factors[pivot, j], factors[k, j]
        for i in range(k + 1, size):
            if factors[i, k] != 0:
                factors[i, k] = multiple = factors[i, k] / factors[k, k]
                for j in range(U(k + 1), U(size)):
                    factors[i, j] -= multiple * factors[k, j]


@vector_kernel
def _solve(factors: Table, swaps: Indices, rhs: Vector) -> Vector:
    size, v = len(rhs), rhs.copy()
    for i in range(size):
        v[i], v[swaps[i]] = v[swaps[i]], v[i]
        total = 0.0
        for j in range(i):
            total += factors[i, j] * v[j]
        v[i] -= total
    for i in range(size - 1, -1, -1):
        total = 0.0
        for j in range(U(i + 1), U(size)):
            total += factors[i, j] * v[j]
        v[i] = (v[i] - total) / factors[i, i]
    return v
