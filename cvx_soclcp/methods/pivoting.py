"""Complementary pivoting over rays: the methods of Lemke, and of Lemke and Howson.

They follow a path of bases on which all pairs but one are complementary. No step has a length, so
it does not matter how far away the solution is. Lemke's path ends in a solution for a P-matrix or
a feasible copositive-plus one, and Lemke and Howson's for a bimatrix game.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..accuracy.scaling.scaled import ScaledProblem
from ..linalg.products import largest
from ..support.compiled import Indices, Vector, kernel, vector_kernel
from .parts.interface import Events, Start, Step, Task

MOST_EQUATIONS = 1200  # The tableau is dense.
# Paths differ widely in length, so many are tried, each allowed this many more pivots per pair.
_BASES, _PIVOTS_PER_PAIR = 8, 20
_WORK = 2e10  # Entries of the tableau that all pivots together may touch.
# A difference that is this far below its terms is taken to be zero.
_CANCELLED = 1e-11
_SPARE, _ARTIFICIAL = -1, -2


def pivoting(task: Task, start: Start) -> Events:
    """Each path counts as one iteration, and each pivot as an evaluation."""
    scaled, work = task.scaled, _WORK
    for path, tableau in enumerate(_starts(scaled, task.random), 1):
        allowed = int(min(path * _PIVOTS_PER_PAIR * len(tableau.table), work / tableau.table.size))
        has_arrived, pivots = tableau.follow(allowed)
        task.evaluations += pivots
        w = tableau.point()
        yield Step(w, 0.0 if has_arrived else math.inf, largest(scaled.violation(w)))
        if (work := work - pivots * tableau.table.size) < tableau.table.size:
            return


class _Tableau:
    """Row i reads w[basic[i]] + Σ table[i, k]·w[nonbasic[k]] = table[i, −1].

    The column before the last perturbs the constants, which breaks ties and so prevents cycling.
    """

    def __init__(self, table: Vector, basic: Indices, nonbasic: Indices, n: int, p: int) -> None:
        self.table, self.basic, self.nonbasic, self._n, self._p = table, basic, nonbasic, n, p
        self.dropped = _ARTIFICIAL  # The unknown that enters first, and whose pair may be violated.

    def copy(self) -> "_Tableau":
        arrays = self.table.copy(), self.basic.copy(), self.nonbasic.copy()
        return _Tableau(*arrays, self._n, self._p)

    def follow(self, most: int) -> tuple[bool, int]:
        return _follow(self.table, self.basic, self.nonbasic, self._n, self.dropped, most)

    def point(self) -> Vector:
        w, is_unknown = np.zeros(2 * self._n + self._p), self.basic >= 0
        w[self.basic[is_unknown]] = self.table[is_unknown, -1]
        w[: 2 * self._n] = np.maximum(w[: 2 * self._n], 0)
        return w


def _starts(scaled: ScaledProblem, random: np.random.Generator) -> Iterator[_Tableau]:
    """From a basis of slacks where there is one: Lemke's starts, then Lemke and Howson's."""
    n, is_slack = scaled.n, scaled.balance.is_slack
    preferred = np.arange(n) + n * (is_slack[n : 2 * n] | ~is_slack[:n])
    for attempt in range(_BASES):
        sides = (preferred + n * (attempt == 1)) % (2 * n)
        if (first := _complementary_basis(scaled, random.permutation(sides))) is None:
            continue
        is_signed = (first.basic >= 0) & (first.basic < 2 * n)
        first.table[:, -2] = is_signed * random.uniform(1, 2, len(is_signed))
        # Covering few rows keeps rounding out of the path, and keeps the other side's bounds,
        # which may confine it. Only covering all has Lemke's guarantee.
        is_negative = is_signed & (first.table[:, -1] < 0)
        coverings = is_negative, is_negative | np.isin(first.basic, sides), is_signed
        for is_covered in {rows.tobytes(): rows for rows in coverings}.values():
            tableau = first.copy()
            tableau.table[:, -3] = is_covered * -random.uniform(1, 2, len(is_signed))
            yield tableau
        first.dropped = int(random.choice(first.nonbasic[:-1]))
        yield first


def _complementary_basis(scaled: ScaledProblem, sides: Indices) -> _Tableau | None:
    """Solve the equations for z, and for one side of each pair: that in `sides` if possible."""
    n, p, rows = scaled.n, scaled.p, scaled.side.equations
    assert scaled.balance.matrix is not None
    G = scaled.balance.matrix.to_scipy()[:rows].toarray()
    table = np.column_stack([G, np.zeros((rows, 2)), scaled.r[:rows]])
    basic, nonbasic = np.full(rows, _SPARE), np.append(np.arange(2 * n + p), _ARTIFICIAL)
    for choices in [*np.arange(2 * n, 2 * n + p)[:, None], *np.c_[sides, (sides + n) % (2 * n)]]:
        for column in choices:
            if (sizes := np.abs(table[:, column]) * (basic == _SPARE)).any():
                _exchange(table, basic, nonbasic, sizes.argmax(), column)
                break
    is_kept = (nonbasic != _SPARE) & (nonbasic < 2 * n)
    if np.count_nonzero(is_kept) != n + 1:
        return None
    table = np.ascontiguousarray(table[:, np.append(is_kept, [True, True])])
    return _Tableau(table, basic, nonbasic[is_kept], n, p)


@vector_kernel
def _exchange(table: Vector, basic: Indices, nonbasic: Indices, row: int, column: int) -> None:
    pivot_row, pivot = table[row], table[row, column]
    pivot_row[column] = 1.0
    for k in range(len(pivot_row)):
        pivot_row[k] /= pivot
    for i in range(len(table)):
        factor = table[i, column]
        if i != row and factor != 0:
            table[i, column] = 0.0
            for k in range(len(pivot_row)):
                value = table[i, k] - factor * pivot_row[k]
                table[i, k] = value if abs(value) > _CANCELLED * abs(table[i, k]) else 0.0
    basic[row], nonbasic[column] = nonbasic[column], basic[row]


@kernel
def _follow(
    table: Vector, basic: Indices, nonbasic: Indices, n: int, dropped: int, most: int
) -> tuple[bool, int]:
    """Bring in `dropped`, then the partner of whatever leaves, until its pair is whole again."""
    entering, partner = dropped, dropped if dropped == _ARTIFICIAL else (dropped + n) % (2 * n)
    is_feasible = False
    for pivots in range(most):
        column = 0
        while nonbasic[column] != entering:
            column += 1
        if not is_feasible:
            is_feasible = True
            for i in range(len(table)):
                is_feasible &= not (0 <= basic[i] < 2 * n and table[i, -1] < 0)
            if is_feasible and not pivots:
                return True, 0
        # The first row to reach zero from above or, while some are negative, the last from below.
        sign, row, least, tie = 1.0 if is_feasible else -1.0, -1, np.inf, np.inf
        for i in range(len(table)):
            rate = sign * table[i, column]
            if rate > 0 and basic[i] != _SPARE and basic[i] < 2 * n:
                ratio = (max(table[i, -1], 0.0) if is_feasible else table[i, -1]) / rate
                ends_path = is_feasible and (basic[i] == dropped or basic[i] == partner)
                order = -np.inf if ends_path else table[i, -2] / rate
                is_tie = abs(ratio - least) <= _CANCELLED * abs(ratio)
                if order < tie if is_tie else ratio < least:
                    row, least, tie = i, ratio, order
        if row < 0 or not (is_feasible or least < 0):
            return False, pivots
        leaving = basic[row]
        _exchange(table, basic, nonbasic, row, column)
        if leaving in (dropped, partner):
            return True, pivots + 1
        entering = (leaving + n) % (2 * n)
    return False, most
