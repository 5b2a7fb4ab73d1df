"""What one solve can keep for the next: the scaling, the symbolic analysis and the last answer."""

import numpy as np

from ..accuracy.scaling.balance import Balance
from ..accuracy.scaling.scaled import ScaledProblem
from ..cones.product import ConeProduct
from ..data.problem import ExtendedSOCLCP, arrays_of
from ..linalg.memory import DEFAULT_MEMORY
from ..support.compiled import Indices
from ..support.csr import Csr
from .core_rows import core_rows
from .rotated import system_for
from .square import SquareSystem


class Workspace:
    """A workspace serves one solve at a time.

    It keeps what the first r said about noise in the matrices, and a shift that the LU needed.
    """

    def __init__(self, memory: float = DEFAULT_MEMORY) -> None:
        self.memory = memory  # The bytes that a factorization may take.
        self._problem: ExtendedSOCLCP | None = None
        self._rows_are_for: Balance | None = None
        self._rows: Indices | None = None
        self._system: SquareSystem | None = None
        self._system_is_for: tuple[Csr, Indices, Indices, tuple[str, list[int]]] | None = None

    def scale(self, problem: ExtendedSOCLCP) -> ScaledProblem:
        if self._problem is None or arrays_of(problem).inner is not arrays_of(self._problem).inner:
            self._problem, self._side = None, ConeProduct(problem.omega)
            self._balance = Balance(problem, self._side.heads, self.memory)
            self._problem = problem
        self.scaled = ScaledProblem(problem, self._side, self._balance)  # The latest.
        return self.scaled

    def square_system(self, scaled: ScaledProblem, linear_solver: str) -> SquareSystem | None:
        """The Newton system of the problem's square core, if it has one."""
        if self._rows_are_for is not scaled.balance:
            self._rows = core_rows(scaled)
            self._rows_are_for = scaled.balance
        if self._rows is None or (matrix := scaled.balance.matrix) is None:
            return None
        old = self._system_is_for
        if not (
            self._system is not None
            and old is not None
            and (old[0] is matrix or old[0].has_pattern_of(matrix))
            and np.array_equal(old[1], self._rows)
            and np.array_equal(old[2], scaled.cones.heads)
            and old[3] == (linear_solver, scaled.problem.psd)
        ):
            self._system = system_for(scaled, self._rows, linear_solver)
            self._system_is_for = (
                matrix,
                self._rows,
                scaled.cones.heads,
                (linear_solver, scaled.problem.psd),
            )
        else:
            self._system.load(scaled)
        return self._system
