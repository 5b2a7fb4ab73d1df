"""The Newton system of a problem with y = Mx + …, whose matrix is symmetric up to row factors.

With D = QΛQᵀ and dx = Qu, the Jacobian MD + (I − D) + δI becomes QᵀMQ + (I − Λ + δI)/Λ. The cones
are then on the diagonal, where entries of any size do no harm. For rays nothing else changes.
"""

import numpy as np

from ..accuracy.scaling.scaled import ScaledProblem
from ..cones.interface import Derivative
from ..cones.lorentz.eigenbasis import eigenbasis
from ..linalg.solvers import choose_solver
from ..linalg.symmetry import mirror_of, symmetrizer, with_mirror_images
from ..support import csr
from ..support.compiled import Indices, U, Vector, kernel, vector_kernel
from ..support.csr import INDEX, Csr

# It stands for an eigenvalue of zero: far below rounding, and its powers are slow to underflow.
_LEAST_EIGENVALUE = 1e-30
_SLACK_ROUNDING = 1e-15  # Scaling leaves a slack's coefficient this close to −1.


class SymmetricJacobian:
    """For Lorentz cones and rays. It has a `solver` once `load` has succeeded."""

    def __init__(self, scaled: ScaledProblem, groups: Indices, linear_solver: str) -> None:
        self._groups, self._choice = groups, linear_solver
        sizes = groups[1:] - groups[:-1]
        self._heads = scaled.cones.heads
        self._rotates = not scaled.cones.are_rays()
        self._vectors = np.ones(sizes @ sizes)
        self._diagonal, self._symmetrizer = np.empty(groups[-1]), np.empty(groups[-1])
        self._inverses = np.empty(groups[-1])
        self._mirror, self._is_analysed = np.empty(0, INDEX), False

    def load(self, scaled: ScaledProblem, equations: Csr, rows: Indices) -> bool:
        """Take the entries of these rows of the problem. False if they are not of this form."""
        n, balance = scaled.n, scaled.balance
        indptr, indices, data, has_slacks = _without_slacks(equations, n)
        if not has_slacks:
            return False
        matrix = with_mirror_images(Csr(indptr, indices, data, len(rows)))
        if self._rotates:
            identity = _block_identity(self._groups)
            matrix = csr.product(csr.product(identity, matrix), identity)
        mirror = self._mirror if self._is_analysed else mirror_of(matrix)
        guess = np.append(balance.columns[:n], balance.columns[2 * n :]) / balance.rows[rows]
        if (found := symmetrizer(matrix, mirror, self._groups, guess)) is None:
            return False
        self._matrix, self._symmetrizer[:] = matrix, found
        if self._rotates:
            self._transpose = matrix.data[mirror]
        if not self._is_analysed:
            self._mirror, self._is_analysed, memory = mirror, True, balance.memory
            self.solver = choose_solver(
                matrix, self._groups, self._choice, memory, self._symmetrizer
            )
        return True

    def factor(self, derivative: Derivative, shift: Vector) -> None:
        """`shift` must be constant in each block."""
        values = eigenbasis(self._heads, *derivative, self._vectors)
        _fill_diagonal(values, shift, self._inverses, self._diagonal)
        if self._rotates:
            arrays = self._transpose, self._mirror, self._heads, self._vectors
            _rotate_matrix(self._matrix, *arrays)
        self.solver.factor(self._matrix, self._diagonal)

    def solve(self, change: Vector) -> Vector:
        if not self._rotates:
            return self.solver.solve(change) * self._inverses
        u = self.solver.solve(_rotated(change, self._heads, self._vectors, False))
        return _rotated(u * self._inverses, self._heads, self._vectors, True)


def _block_identity(groups: Indices) -> Csr:
    """The identity in a pattern of full blocks."""
    sizes = groups[1:] - groups[:-1]
    lengths, indptr = sizes.repeat(sizes), np.zeros(groups[-1] + 1, np.int64)
    np.cumsum(lengths, out=indptr[1:])
    columns = np.arange(indptr[-1]) + (groups[:-1].repeat(sizes) - indptr[:-1]).repeat(lengths)
    data = 1.0 * (columns == np.arange(len(lengths)).repeat(lengths))
    return Csr(indptr.astype(INDEX), columns.astype(INDEX), data, len(lengths))


@kernel
def _without_slacks(equations: Csr, n: int) -> tuple[Indices, Indices, Vector, bool]:
    """The columns of x and z, and whether those of y are −I over zeros.

    Each slack leaves a zero on the diagonal, which tells the ordering that its row has a pivot.
    It may stand beside another entry there, and a sum of matrices joins the two.
    """
    indptr = np.zeros(len(equations.indptr), INDEX)
    indices, data = np.empty(len(equations.data), INDEX), np.empty(len(equations.data))
    count = slacks = 0
    for i in range(len(indptr) - 1):
        for k in range(equations.indptr[i], equations.indptr[i + 1]):
            j, entry = np.int64(equations.indices[k]), equations.data[k]
            if j < n or j >= 2 * n:
                indices[count], data[count] = j if j < n else j - n, entry
                count += 1
            elif j == n + i and abs(entry + 1) <= _SLACK_ROUNDING:
                indices[count], data[count] = i, 0.0
                count, slacks = count + 1, slacks + 1
            elif entry != 0:
                return indptr, indices, data, False
        indptr[i + 1] = count
    return indptr, indices[:count], data[:count], slacks == n


@kernel
def _fill_diagonal(values: Vector, shift: Vector, inverses: Vector, diagonal: Vector) -> None:
    for i in range(values.shape[1]):
        inverses[i] = 1 / (_LEAST_EIGENVALUE if values[0, i] < _LEAST_EIGENVALUE else values[0, i])
        diagonal[i] = (values[1, i] + shift[i]) * inverses[i]
    for i in range(values.shape[1], len(shift)):
        inverses[i], diagonal[i] = 1.0, shift[i]


@kernel
def _rotate_matrix(
    matrix: Csr, transpose: Vector, mirror: Indices, heads: Indices, vectors: Vector
) -> None:
    """Write QᵀMQ = Qᵀ(QᵀMᵀ)ᵀ into `matrix`. The rows of a block have one pattern, in one order."""
    _rotate_rows(matrix.indptr, transpose, heads, vectors, matrix.data)
    turned = np.empty(len(mirror))
    for k in range(len(mirror)):
        turned[k] = matrix.data[mirror[k]]
    _rotate_rows(matrix.indptr, turned, heads, vectors, matrix.data)


@vector_kernel
def _rotate_rows(
    indptr: Indices, data: Vector, heads: Indices, vectors: Vector, out: Vector
) -> None:
    at = 0
    for block in range(len(heads) - 1):
        head, size = heads[block], heads[block + 1] - heads[block]
        start = np.int64(indptr[U(head)])
        length = np.int64(indptr[U(head + 1)]) - start
        for a in range(size):
            row, factor = start + a * length, vectors[U(at + a * size)]
            for e in range(length):
                out[U(row + e)] = factor * data[U(start + e)]
            for i in range(1, size):
                factor = vectors[U(at + a * size + i)]
                for e in range(length):
                    out[U(row + e)] += factor * data[U(start + i * length + e)]
        at += size * size
    for k in range(U(indptr[heads[-1]]), U(len(data))):
        out[k] = data[k]


@kernel
def _rotated(v: Vector, heads: Indices, vectors: Vector, is_back: bool) -> Vector:
    """Qᵀv, or Qv on the way back."""
    out, at = np.empty(len(v)), 0
    for block in range(len(heads) - 1):
        head, size = heads[block], heads[block + 1] - heads[block]
        down, across = (1, size) if is_back else (size, 1)
        for a in range(size):
            total = 0.0
            for i in range(size):
                total += vectors[U(at + a * down + i * across)] * v[U(head + i)]
            out[U(head + a)] = total
        at += size * size
    for i in range(U(heads[-1]), U(len(v))):
        out[i] = v[i]
    return out
