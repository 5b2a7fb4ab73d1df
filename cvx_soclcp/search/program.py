"""The problem and its objective in natural units, which is the form that the search works on."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..accuracy.scaling.scaled import ScaledProblem
from ..accuracy.scaling.structure import NO_ROW
from ..cones.specification import Cone
from ..support.compiled import Indices, Vector
from ..support.errors import InputError
from .quadratic import Quadratic


class Program:
    """Minimize `objective` with Gw − r ∈ omega, x, y ∈ K and <x, y> = 0.

    The user's point is `columns * w`, and the user's value is `unit` times ours. The unit is
    the weight of a typical unknown, or `largest_unit` if that is less.
    """

    def __init__(
        self, scaled: ScaledProblem, objective: Quadratic, largest_unit: float = np.inf
    ) -> None:
        omega, balance = scaled.problem.omega, scaled.balance
        if not isinstance(omega, Cone) or balance.matrix is None:
            raise InputError(
                "A search needs matrices that fit in memory when they are multiplied out, and "
                "cannot use a LinearOperator or a CustomCone."
            )
        if scaled.problem.psd:
            raise InputError(
                "An objective, or a list of solutions, is not supported over pairs of semidefinite "
                "matrices. Use cp.Minimize(0) and prob.solve to get one solution."
            )
        self.scaled, self.omega, self.n = scaled, omega, scaled.n
        self.size, self.heads = len(scaled.columns), scaled.cones.heads
        self.sizes = np.diff(self.heads)
        # Shrink each row with a large constant, and its slack, or all tolerances follow it.
        constants = np.ones(len(scaled.r))
        np.maximum.at(constants, balance.row_group, np.abs(scaled.r))
        rows, columns = 1 / constants[balance.row_group], np.ones(self.size)
        slacks = np.flatnonzero(balance.slack_rows != NO_ROW)
        columns[slacks] = 1 / rows[balance.slack_rows[slacks]]
        G = sp.diags_array(rows) @ balance.matrix.to_scipy() @ sp.diags_array(columns)
        self.G, self.r = sp.csr_array(G), rows * scaled.r
        self.columns = scaled.columns * columns
        weights = objective.in_units(self.columns).weights()
        typical = float(np.median(weights[weights > 0])) if weights.any() else 1.0
        self.unit = min(typical, largest_unit)
        self.objective = objective.in_units(self.columns, self.unit)

    @property
    def is_polyhedral(self) -> bool:
        return not (self.omega.soc or self.omega.psd or (self.sizes > 1).any())

    @cached_property
    def overlap(self) -> Quadratic:
        """<x, y> in the user's units, which keep the symmetry of optimality conditions."""
        n = self.n
        return self.pairing(self.columns[:n] * self.columns[n : 2 * n] / self.unit)

    @cached_property
    def box(self) -> tuple[Vector, Vector]:
        """The bounds on the entries of z that stand alone in a row. Other entries have none."""
        lower, upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        rows = sp.coo_array(self.G[: self.omega.zero + self.omega.nonneg])
        rows.eliminate_zeros()
        is_bound = (np.bincount(rows.row)[rows.row] == 1) & (rows.col >= 2 * self.n)
        i, j, entries = rows.row[is_bound], rows.col[is_bound], rows.data[is_bound]
        limits, is_equation = self.r[i] / entries, i < self.omega.zero
        np.maximum.at(lower, j, np.where(is_equation | (entries > 0), limits, -np.inf))
        np.minimum.at(upper, j, np.where(is_equation | (entries < 0), limits, np.inf))
        return lower, upper

    def pairing(self, weights: Vector) -> Quadratic:
        """The sum of weights[i]·x[i]·y[i]."""
        x = np.arange(self.n)
        half = sp.coo_array((weights, (x, x + self.n)), shape=(self.size, self.size))
        return Quadratic(sp.csc_array(half + half.T), np.zeros(self.size))

    def leads(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first entry of each block of x and of y, which is its size in the cone."""
        return w[self.heads[:-1]], w[self.n + self.heads[:-1]]

    def products(self, w: Vector) -> Vector:
        """<x, y> in each block."""
        n = self.n
        return np.add.reduceat(w[:n] * w[n : 2 * n], self.heads[:-1]) if n else np.zeros(0)

    def entries(self, of_x: Indices, of_y: Indices) -> Indices:
        """Marks on the blocks of x and of y, as marks on w."""
        marks = np.concatenate([of_x, of_y]).repeat(np.tile(self.sizes, 2))
        return np.append(marks, np.zeros(self.size - 2 * self.n, bool))

    def complementary(self, w: Vector) -> Vector:
        return self.scaled.complementary(w)
