"""Iterate while that is cheaper than factoring."""

from collections.abc import Callable

from ..support.compiled import Vector
from ..support.csr import Csr
from .interface import LinearSolver
from .krylov import Krylov


class KrylovFirst:
    """Systems only get harder along a path, so after one failure the direct solver stays.

    `make_direct` is called at most once, and returns None if the factors would not fit.
    """

    def __init__(self, krylov: Krylov, make_direct: Callable[[], LinearSolver | None]) -> None:
        self._krylov = krylov
        self._current: LinearSolver = krylov
        self._make_direct: Callable[[], LinearSolver | None] | None = make_direct

    @property
    def solves_per_factor(self) -> float:
        return self._current.solves_per_factor

    def factor(self, matrix: Csr, shift: Vector) -> None:
        self._system = matrix, shift
        self._current.factor(matrix, shift)

    def solve(self, rhs: Vector, transposed: bool = False) -> Vector:
        d = self._current.solve(rhs, transposed)
        if self._make_direct is None or self._krylov.converged:
            return d
        direct, self._make_direct = self._make_direct(), None
        if direct is None:
            return d
        self._current = direct
        direct.factor(*self._system)
        return direct.solve(rhs, transposed)

    def finds_null_vector(self, start: Vector) -> bool:
        return self._current.finds_null_vector(start)

    def least_shift(self) -> float | None:
        return self._current.least_shift()
