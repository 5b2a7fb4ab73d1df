"""Limited-memory BFGS on the violation at exactly complementary points. It needs only products."""

from ..cones.interface import from_pair
from ..systems.objectives import NormalMap
from .parts.descent import quasi_newton
from .parts.interface import Events, Start, Task
from .parts.patience import DESCENT, LAST_RESORT, Pace

# Up to this many rows and columns, a factorization costs no more than a few products.
_SMALL = 300
_BRISK = Pace(10, 0.05)


def normal_map(task: Task, start: Start) -> Events:
    scaled = task.scaled
    pace = _BRISK if len(scaled.r) + len(scaled.columns) <= _SMALL else DESCENT
    pace = pace if scaled.balance.has_entries else LAST_RESORT
    return quasi_newton(task, NormalMap(scaled), from_pair(start.w, scaled.n), pace)
