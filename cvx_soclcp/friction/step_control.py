"""How soft the next subproblem is, how exactly it is solved, and when to give up."""

import math

from ..support.records import record

# The proximal term's softness and the subproblem's tolerance start as these multiples of the
# residual. Both vanish with it, which keeps the convergence of Newton's method.
_DAMPING, _FORCING = 0.1, 1e-2
# A looser subproblem misjudges which contacts slide, and rounding allows nothing finer.
_LOOSEST_TOL, _FINEST = 1e-3, 1e-14
# An attempt has stalled when this many steps fail to halve its residual.
_MOST_IDLE_STEPS = 12
# The proximal term holds a step back if its error is this many times the linearization's.
_HELD_BACK_RATIO = 30
# Heavy bodies on light ones gain nothing until the softness is small, so such steps count less.
_HELD_BACK_IDLENESS = 0.25
# If both errors explain less than this share of the residual, the rest is the subproblem's own, and
# its tolerance shrinks by this factor.
_EXPLAINED_SHARE, _TIGHTENING = 0.3, 30
# A step that leaves more of the residual has failed if it is unsolved, and else has overshot.
_FAILED_SHARE, _OVERSHOT_SHARE = 0.7, 0.9
# The softness moves by a decade on clear evidence. Otherwise it rises faster than it falls, which
# keeps it from cycling.
_CLEAR_CHANGE, _MILD_RISE, _MILD_FALL = 10, 3, 2


@record
class StepControl:
    _residual: float
    _milestone: float
    _damping: float
    _forcing: float
    _idle: float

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
        return self._idle >= _MOST_IDLE_STEPS

    def accepts(
        self, reached: float, is_solved: bool, proximal: float, linearization: float
    ) -> bool:
        """Learn from a step that `reached` a residual with these two errors. True to keep it."""
        is_held_back = is_solved and proximal > _HELD_BACK_RATIO * linearization
        self._idle += _HELD_BACK_IDLENESS if is_held_back and self.softness > _FINEST else 1
        if is_solved and proximal + linearization < _EXPLAINED_SHARE * reached:
            self._forcing /= _TIGHTENING
        if not is_solved and reached > _FAILED_SHARE * self._residual:
            self._damping *= _CLEAR_CHANGE
            self._forcing = min(_CLEAR_CHANGE * self._forcing, _FORCING)
        elif proximal > linearization:
            self._damping /= _CLEAR_CHANGE if is_held_back else _MILD_FALL
        elif reached > _OVERSHOT_SHARE * self._residual:
            self._damping *= _MILD_RISE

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
