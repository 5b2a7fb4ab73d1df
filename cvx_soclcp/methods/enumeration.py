"""An exact search for problems whose blocks are all rays: branch on x_i = 0 or y_i = 0."""

import numpy as np

from .parts.interface import Events, NoSolution, Start, Step, Task

MOST_RAYS, MOST_ROWS = 300, 3000
# Divided by the number of rays, this many nodes hold the whole tree of 12 rays.
_WORK = 100_000
# Clarabel's points are complementary to no more than this.
_CLARABELS_ERROR = 1e-7


def enumeration(task: Task, start: Start) -> Events:
    """Depth first, pruning each branch whose convex relaxation Clarabel finds empty."""
    if (relaxation := task.relaxation) is None:
        return
    n, branches, pruned, is_complete = task.scaled.n, [np.zeros(0, np.int64)], [], True
    cost = np.concatenate([np.ones(2 * n), np.zeros(task.scaled.p)])
    for _ in range(_WORK // n):
        zeros = branches.pop()
        verdict = relaxation.solve(task.seconds_left(), cost, zeros)
        task.evaluations += 1
        if (w := verdict.point) is None:
            pruned.append((verdict, zeros))
            yield Step(start.w, np.inf, np.nan)
        else:
            overlap = np.minimum(w[:n], w[n : 2 * n])
            overlap[zeros % n] = -np.inf
            i = int(overlap.argmax())
            if len(zeros) < n:
                larger, smaller = (i, n + i) if w[i] > w[n + i] else (n + i, i)
                branches += [np.append(zeros, larger), np.append(zeros, smaller)]
            is_complete &= len(zeros) < n
            yield Step(w, max(overlap[i], _CLARABELS_ERROR), max(overlap[i], 0.0))
            if overlap[i] <= _CLARABELS_ERROR:
                yield Start(w, 0.0)
        if not branches:
            if is_complete and all(relaxation.is_refuted_by(*leaf) for leaf in pruned):
                yield NoSolution()
            return
