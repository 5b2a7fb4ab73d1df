"""The Newton system of any square core: its equations times the derivative of the pair."""

import numpy as np

from ..accuracy.scaling.scaled import ScaledProblem
from ..cones.interface import Derivative, Jacobian
from ..linalg.solvers import choose_solver
from ..support import csr
from ..support.compiled import Indices, Vector, kernel
from ..support.csr import Csr


class GeneralJacobian:
    def __init__(self, scaled: ScaledProblem, equations: Csr, pair: Jacobian, choice: str) -> None:
        self._equations, self._chain = equations, pair.matrix
        self._matrix = csr.product(equations, pair.matrix)
        self.solver = choose_solver(self._matrix, pair.groups, choice, scaled.balance.memory)

    def load(self, scaled: ScaledProblem, equations: Csr, rows: Indices) -> bool:
        self._equations = equations
        return True

    def factor(self, derivative: Derivative, shift: Vector) -> None:
        """The pair's matrix must hold this derivative."""
        _refill(self._equations, self._chain, self._matrix)
        self.solver.factor(self._matrix, shift)

    def solve(self, change: Vector) -> Vector:
        return self.solver.solve(change)


@kernel
def _refill(left: Csr, right: Csr, product: Csr) -> None:
    """Write left @ right into its known pattern."""
    row = np.zeros(right.columns)
    for i in range(right.columns):
        for k in range(left.indptr[i], left.indptr[i + 1]):
            middle, factor = left.indices[k], left.data[k]
            for e in range(right.indptr[middle], right.indptr[middle + 1]):
                row[right.indices[e]] += factor * right.data[e]
        for k in range(product.indptr[i], product.indptr[i + 1]):
            product.data[k], row[product.indices[k]] = row[product.indices[k]], 0.0
