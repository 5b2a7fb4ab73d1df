"""The problem in its natural units, which is the form that every method works on."""

import copy

import numpy as np

from ..compiled import Indices, Vector, kernel
from ..cones.lorentz import project_blocks
from ..cones.side import SideCone
from ..cones.smoothing import to_pair
from ..linalg.balance import Balance
from ..linalg.products import largest, times, transposed_times
from ..linalg.structure import NO_ROW
from ..problem import ExtendedSOCLCP

# A demand this far below the largest one is rounding noise in the data.
_NOISE = 1e-14


class ScaledProblem:
    """Gw − r ∈ 𝓔 for w = (x, y, z). The user's point is `columns * w`.

    The size of a solution is set by the demand: how far the point `origin`, which is zero but for
    its slacks, misses each row. A loose bound such as x ≤ 1e12 demands nothing. Each independent
    part of the problem is scaled so that its largest demand is 1.
    """

    def __init__(self, problem: ExtendedSOCLCP, side: SideCone, balance: Balance) -> None:
        self.problem, self.side, self.balance = problem, side, balance
        self.n, self.p, self.heads = problem.n, problem.p, problem._heads
        is_plain = balance.linear.outer is None and not balance.linear.is_tiled
        self._matrix = balance.matrix if is_plain else None
        slacks = balance.slack_rows, balance.sole_values
        r = balance.rows * problem.r
        origin = _absorb(r, *slacks, self.heads, len(balance.columns))
        demand = side.violation(_unabsorbed(r, *slacks, origin))
        _drop_noise(demand, r, balance.row_group)
        size, typical = _part_sizes(
            demand, demand.argsort(), r, balance.component, balance.components, balance.slack_rows
        )
        self.typical_columns, self.typical = (
            typical[: len(balance.columns)],
            typical[len(balance.columns) :],
        )
        self.has_demand = largest(demand) > 0
        self.rows = balance.rows / size[len(balance.columns) :]
        self.columns = balance.columns * size[: len(balance.columns)]
        self.r = self.rows * problem.r
        self.origin = origin / size[: len(balance.columns)]

    def in_user_units(self) -> "ScaledProblem":
        """The same problem without any scaling."""
        plain = copy.copy(self)
        plain.rows, plain.columns = np.ones(len(self.rows)), np.ones(len(self.columns))
        plain.r, plain.origin, plain._matrix = self.problem.r, self.columns * self.origin, None
        return plain

    def apply(self, w: Vector) -> Vector:
        if self._matrix is not None:
            return times(self._matrix, w)
        image = self.balance.linear.apply(self.columns * w)
        return np.multiply(image, self.rows, out=image)

    def adjoint(self, u: Vector) -> Vector:
        if self._matrix is not None:
            return transposed_times(self._matrix, u)
        image = self.balance.linear.adjoint(self.rows * u)
        return np.multiply(image, self.columns, out=image)

    def affine(self, w: Vector) -> Vector:
        image = self.apply(w)
        subtract_constants(image, self.r)
        return image

    def violation(self, w: Vector) -> Vector:
        return self.side.violation(self.affine(w))

    def error(self, v: Vector) -> float:
        """The largest violation at the complementary point of (v, z)."""
        return largest(self.violation(to_pair(v, self.heads, 0.0)))


@kernel
def subtract_constants(image: Vector, r: Vector) -> None:
    """Rounding error counts as zero, or that of a row with a huge constant would drown the rest."""
    for i in range(len(r)):
        difference = image[i] - r[i]
        image[i] = 0.0 if abs(difference) <= 1e-15 * abs(r[i]) else difference


@kernel
def _absorb(r: Vector, slack_rows: Indices, values: Vector, heads: Indices, size: int) -> Vector:
    """The complementary point whose slacks come closest to their rows' constants."""
    n, w = heads[-1], np.zeros(size)
    for j in range(len(slack_rows)):
        if slack_rows[j] != NO_ROW:
            w[j] = r[slack_rows[j]] if values[j] > 0 else -r[slack_rows[j]]
    project_blocks(np.int64(0), len(heads) - 1, w, heads)
    project_blocks(np.int64(0), len(heads) - 1, w[n:], heads)
    for block in range(len(heads) - 1):
        head, end = heads[block], heads[block + 1]
        smaller = 0 if w[head] < w[n + head] else n
        for j in range(head, end):
            w[smaller + j] = 0.0
    return w


@kernel
def _unabsorbed(r: Vector, slack_rows: Indices, values: Vector, w: Vector) -> Vector:
    """Gw − r for a point that is zero but for its slacks, whose coefficients are ±1."""
    affine = np.empty(len(r))
    for i in range(len(r)):
        affine[i] = -r[i]
    for j in range(len(slack_rows)):
        if slack_rows[j] != NO_ROW:
            affine[slack_rows[j]] += w[j] if values[j] > 0 else -w[j]
    return affine


@kernel
def _drop_noise(demand: Vector, r: Vector, group: Indices) -> None:
    """Take absolute values. A constant on a cone's boundary misses it by rounding alone."""
    constant = np.zeros(len(r))
    for i in range(len(r)):
        constant[group[i]] = max(constant[group[i]], abs(r[i]))
    for i in range(len(r)):
        demand[i] = abs(demand[i]) if abs(demand[i]) > _NOISE * constant[group[i]] else 0.0


@kernel
def _part_sizes(
    demand: Vector, ascending: Indices, r: Vector, part: Indices, parts: int, slack_rows: Indices
) -> tuple[Vector, Vector]:
    """The largest demand in the part of each column and row, and the median demand over it."""
    columns = len(part) - len(r)
    peak, smallest, logs, constants = (
        np.zeros(parts),
        np.full(parts, np.inf),
        np.zeros(parts),
        np.zeros(parts),
    )
    for i in range(len(r)):
        own = part[columns + i]
        peak[own] = max(peak[own], demand[i])
        if r[i] != 0:
            smallest[own] = min(smallest[own], abs(r[i]))
            logs[own] += np.log(abs(r[i]))
            constants[own] += 1
    above, median = np.zeros(parts), np.full(parts, 1.0)
    for i in range(len(r)):
        above[part[columns + i]] += demand[i] > _NOISE * peak[part[columns + i]]
    for i in ascending:
        own = part[columns + i]
        if demand[i] > _NOISE * peak[own] and above[own] > 0:
            median[own] = demand[i] / peak[own]
            above[own] -= 2

    # A part without a demand is sized by its constants. They may be loose bounds, so its
    # rows are held to the strictest size at hand, unless the part is a constant slack.
    only_slacks, strictest = np.full(parts, 1.0), np.inf
    for j in range(columns):
        if j >= len(slack_rows) or slack_rows[j] == NO_ROW:
            only_slacks[part[j]] = 0.0
    for own in range(parts):
        if peak[own] > 0:
            strictest = min(strictest, peak[own])
    for own in range(parts):
        if peak[own] == 0:
            peak[own] = strictest if strictest < np.inf else 1.0
            if constants[own]:
                peak[own] = min(np.exp(logs[own] / constants[own]), 1e3 * smallest[own])
            floor = smallest[own] if only_slacks[own] else min(smallest[own], strictest)
            median[own] = min(floor / peak[own], 1.0)
    size, typical = np.empty(len(part)), np.empty(len(part))
    for i in range(len(part)):
        size[i], typical[i] = peak[part[i]], median[part[i]]
    return size, typical
