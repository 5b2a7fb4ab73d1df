"""The problem in its natural units, which is the form that every method works on."""

import copy

import numpy as np

from ...cones.interface import from_pair
from ...cones.product import ConeProduct
from ...data.problem import ExtendedSOCLCP, arrays_of
from ...linalg.products import largest, times, transposed_times
from ...support.compiled import Indices, Vector, kernel
from .balance import Balance
from .demand import part_sizes
from .structure import NO_ROW

# A few roundings of a row's constant.
_ROUNDING = 1e-15


class ScaledProblem:
    """Gw − r ∈ 𝓔 for w = (x, y, z). The user's point is `columns * w`.

    The size of a solution is set by the demand: how far the point `origin`, which is zero but for
    its slacks, misses each row. A loose bound such as x ≤ 1e12 demands nothing. Each independent
    part of the problem is scaled so that its largest demand is 1.
    """

    def __init__(self, problem: ExtendedSOCLCP, side: ConeProduct, balance: Balance) -> None:
        self.problem, self.side, self.balance = problem, side, balance
        self.n, self.p, self.cones = problem.n, problem.p, arrays_of(problem).cones
        self.has_psd = bool(problem.psd or getattr(problem.omega, "psd", None))
        is_plain = balance.linear.outer is None and not balance.linear.is_tiled
        self._matrix = balance.matrix if is_plain else None
        self.find_units(problem.r)

    def find_units(self, constants: Vector) -> None:
        balance, side, self.constants = self.balance, self.side, constants  # In the user's units.
        slacks = balance.slack_rows, balance.sole_values
        r = balance.rows * constants
        origin = _absorbing(r, *slacks, len(balance.columns))
        self.cones.project_pair(origin)
        _drop_smaller_sides(origin, self.cones.block_sizes(origin), self.n)
        demand = side.violation(_unabsorbed(r, *slacks, origin))
        size, typical, self.has_demand = part_sizes(balance, demand, r)
        count = len(balance.columns)
        self.typical_columns, self.typical = typical[:count], typical[count:]
        self.rows, self.columns = balance.rows / size[count:], balance.columns * size[:count]
        self.r = self.rows * constants
        self.origin = origin / size[:count]

    def in_user_units(self) -> "ScaledProblem":
        """The same problem without any scaling."""
        plain = copy.copy(self)
        plain.rows, plain.columns = np.ones(len(self.rows)), np.ones(len(self.columns))
        plain.r, plain.origin, plain._matrix = self.problem.r, self.columns * self.origin, None
        return plain

    def resized(self, factors: Vector) -> "ScaledProblem":
        """The same problem, with the unit of each independent part times its factor."""
        other = copy.copy(self)
        of_columns, of_rows = np.split(factors[self.balance.component], [len(self.columns)])
        other.columns, other.origin = self.columns * of_columns, self.origin / of_columns
        other.rows, other.r = self.rows / of_rows, self.r / of_rows
        return other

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

    def complementary(self, w: Vector) -> Vector:
        """The point near w whose x and y are exactly complementary."""
        return self.cones.to_pair(from_pair(w, self.n), 0.0)

    def error(self, w: Vector) -> float:
        """The largest violation there."""
        return largest(self.violation(self.complementary(w)))


@kernel
def subtract_constants(image: Vector, r: Vector) -> None:
    """Rounding error counts as zero, or that of a row with a huge constant would drown the rest."""
    for i in range(len(r)):
        difference = image[i] - r[i]
        image[i] = 0.0 if abs(difference) <= _ROUNDING * abs(r[i]) else difference


@kernel
def _absorbing(r: Vector, slack_rows: Indices, values: Vector, size: int) -> Vector:
    """The point that is zero but for its slacks, which meet their rows' constants."""
    w = np.zeros(size)
    for j in range(len(slack_rows)):
        if slack_rows[j] != NO_ROW:
            w[j] = r[slack_rows[j]] if values[j] > 0 else -r[slack_rows[j]]
    return w


@kernel
def _drop_smaller_sides(w: Vector, sizes: Vector, n: int) -> None:
    for j in range(n):
        w[j if sizes[j] < sizes[n + j] else n + j] = 0.0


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
