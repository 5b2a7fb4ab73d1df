"""A model that is accepted has the same solutions as its arrays, on a whole grid of points.

The models draw on a few rows that repeat, vanish or differ by a factor, and their cones are often
not quite dual. That is where a matching could go wrong.
"""

import itertools

import cvxpy as cp
import numpy as np

import cvx_soclcp as soclcp
from cvx_soclcp.data.problem import split
from cvx_soclcp.modeling.translation.translator import Translation
from tests.support.models import model
from tests.support.planted import error
from tests.support.random_models import pick

GRID = np.array([[*point, 1.0] for point in itertools.product((-1, 0, 1, 2), repeat=3)])


class Tangle:
    """CVXPY constraints on three unknowns, and the points of the grid that meet them all."""

    def __init__(self, seed):
        rng = self.rng = np.random.default_rng(seed)
        self.v = cp.Variable(3)
        self.pool = np.vstack([np.eye(3, 4), rng.choice([-1, 0, 0, 1], (3, 4))])
        self.constraints, self.holds = [], np.ones(len(GRID), bool)
        products = [self.product() for _ in range(rng.integers(1, 3))]
        total, values = (sum(parts) for parts in zip(*products, strict=True))
        self.add(*pick(rng, (total == 0, values == 0), (total <= 0, values <= 0)))
        for _ in range(pick(rng, 0, 0, 0, 1, 2)):
            row = self.rows(1) + pick(rng, 0, 1) * self.rows(1)
            self.add(self.affine(row) == 0, GRID @ row[0] == 0)
        if rng.random() < 0.4:
            self.cone(self.rows(rng.integers(1, 4)))

    def rows(self, count):
        factors = self.rng.choice([1, 1, 1, 2, -1], (count, 1))
        return factors * self.pool[self.rng.integers(len(self.pool), size=count)]

    def affine(self, rows):
        return rows[:, :3] @ self.v + rows[:, 3]

    def add(self, constraint, holds):
        self.constraints.append(constraint)
        self.holds &= holds

    def cone(self, rows):
        slack, values = self.affine(rows), GRID @ rows.T
        constraint = cp.SOC(slack[0], slack[1:]) if len(rows) > 1 else slack >= 0
        self.add(constraint, values[:, 0] >= np.linalg.norm(values[:, 1:], axis=1))

    def product(self):
        rng, size = self.rng, self.rng.integers(1, 4)
        a, b = self.rows(size), self.rows(size)
        for side in (a, b):
            for _ in range(pick(rng, 1, 1, 2)):
                self.cone(side * (rng.choice([1, 2, -1], (size, 1)) if rng.random() < 0.3 else 1))
        b = b[rng.permutation(size)] if rng.random() < 0.2 else b
        x, values = self.affine(a), ((GRID @ a.T) * (GRID @ b.T)).sum(axis=1)
        multiplied_out = x @ (b[:, :3] @ self.v) + b[:, 3] @ x
        return pick(rng, x @ self.affine(b), self.affine(b) @ x, multiplied_out), values


def solves_the_arrays(translation, variable, point):
    variable.value = point[:3]
    values = translation.columns_at()
    w = translation.assembly.point(values)
    return error(translation.problem, *split(w, translation.problem.n)) < 1e-12


def test_accepted_models_keep_their_solutions(seeds=range(250)):
    with_solutions = 0
    for seed in seeds:
        tangle = Tangle(seed)
        try:
            translation = Translation(model(tangle.constraints))
        except soclcp.InputError:
            continue
        found = [solves_the_arrays(translation, tangle.v, point) for point in GRID]
        assert found == tangle.holds.tolist(), seed
        with_solutions += any(found)
    assert with_solutions > len(seeds) / 5
