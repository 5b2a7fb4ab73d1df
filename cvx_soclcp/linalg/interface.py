"""What every linear solver offers."""

from typing import Protocol

from ..support.compiled import Vector
from ..support.csr import Csr

# The least shift that tells in factors with free pivots: just above rounding.
PIVOTED_SHIFT = 1e-14


class LinearSolver(Protocol):
    """Solves (J + diag(shift)) d = rhs for every J of one pattern."""

    @property
    def solves_per_factor(self) -> float:
        """How many solves take as long as one factorization."""

    def factor(self, matrix: Csr, shift: Vector) -> None:
        """Both arguments must keep their values until the last solve."""

    def solve(self, rhs: Vector, transposed: bool = False) -> Vector:
        """A failed solve returns entries that are not finite."""

    def finds_null_vector(self, start: Vector) -> bool:
        """A cheap proof that J is singular, for a solver whose solves are dear if it is."""

    def least_shift(self) -> float | None:
        """The smallest shift that its factors can bear. None if it has no factors."""
