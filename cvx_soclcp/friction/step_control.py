"""How soft the next subproblem is, how exactly it is solved, and when to give up."""

import math

# The proximal term's softness and the subproblem's tolerance start as these multiples of the
# residual. Both vanish with it, which keeps the convergence of Newton's method.
_DAMPING, _FORCING = 0.1, 1e-2
_LOOSEST_TOL, _FINEST = 1e-3, 1e-14
# An attempt has stalled when this many steps fail to halve its residual.
_PATIENCE = 12


class Pace:
    def __init__(self, residual: float) -> None:
        self._residual = self._milestone = residual
        self._damping, self._forcing, self._idle = _DAMPING, _FORCING, 0.0

    @property
    def softness(self) -> float:
        return max(self._damping * self._size, _FINEST)

    @property
    def tol(self) -> float:
        return min(max(self._forcing * self._size, _FINEST), _LOOSEST_TOL)

    @property
    def has_stalled(self) -> bool:
        return self._idle >= _PATIENCE

    def accepts(
        self, reached: float, is_solved: bool, proximal: float, linearization: float
    ) -> bool:
        """Learn from a step that `reached` a residual with these two errors. True to keep it."""
        is_held_back = is_solved and proximal > 30 * linearization
        # Heavy bodies on light ones show no progress until the softness is small.
        self._idle += 0.25 if is_held_back and self.softness > _FINEST else 1
        if is_solved and proximal + linearization < 0.3 * reached:
            self._forcing /= 30  # What is left is the subproblem's own error.
        if not is_solved and reached > 0.7 * self._residual:
            self._damping *= 10
            self._forcing = min(10 * self._forcing, _FORCING)
        elif proximal > linearization:
            self._damping /= 10 if is_held_back else 2
        elif reached > 0.9 * self._residual:
            self._damping *= 3

        is_kept = reached < (math.inf if is_solved else self._residual)
        if is_kept:
            self._residual = reached
        self._damping = min(self._damping, 1 / self._size)
        if self._residual < self._milestone / 2:
            self._milestone, self._idle = self._residual, 0
        return is_kept

    @property
    def _size(self) -> float:
        return min(max(self._residual, _FINEST), 1.0)
