"""Damped least squares."""

import numpy as np
from scipy.sparse.linalg import lsmr

from ..support import csr
from ..support.compiled import Vector
from ..support.csr import Csr
from .krylov import MOST_ITERATIONS
from .memory import DEFAULT_MEMORY
from .solvers import choose_solver

# LSMR's relative errors in J and in f. A damped step needs few digits.
_MATRIX_TOLERANCE, _RESIDUAL_TOLERANCE = 1e-6, 1e-4


class DampedLeastSquares:
    """min ‖Jd + f‖² + damping²‖d‖², through a system that does not square J's condition."""

    def __init__(self, choice: str, memory: float = DEFAULT_MEMORY) -> None:
        self._choice, self._memory = choice, memory
        self._pattern = csr.zeros(0, 0)

    def set_matrix(self, jacobian: Csr) -> None:
        self._jacobian = jacobian
        rows, columns = jacobian.shape
        upper = csr.transpose(jacobian)
        upper = Csr(upper.indptr, upper.indices + columns, upper.data, rows + columns)
        self._system = csr.stack([upper, jacobian.with_data(-jacobian.data)])
        if not self._system.has_pattern_of(self._pattern):
            self._pattern, groups = self._system, np.arange(rows + columns + 1)
            self._solver = choose_solver(self._system, groups, self._choice, self._memory)

    def solve(self, f: Vector, damping: float) -> Vector:
        rows, columns = self._jacobian.shape
        if self._solver.least_shift() is None:  # It has no factors.
            limits = _MATRIX_TOLERANCE, _RESIDUAL_TOLERANCE, 0, MOST_ITERATIONS
            return lsmr(self._jacobian.to_scipy(), -f, damping, *limits)[0]
        self._solver.factor(self._system, np.full(rows + columns, damping))
        return self._solver.solve(np.concatenate([np.zeros(columns), f]))[:columns]
