"""Seeded problems, so that the benchmarks need no files."""

import numpy as np
import scipy.sparse as sp

from cvx_soclcp.paper import random_problem

from .forms import Case, Extended, Sizes, Vector
from .pile import condensed, granular_pile
from .residual import Cones


def generated_cases(quick: bool) -> list[Case]:
    """A stand-in for a folder of cases, on both sides of 500 unknowns."""
    cases = []
    for seed, size in enumerate((12, 200) if quick else (12, 25, 60, 200, 400, 800)):
        pile, side = granular_pile(size, seed), round(np.sqrt(3 * size))
        mixed = np.resize([1, 2, 3, 4, 5], size)
        cases += [pile, condensed(pile), obstacle(side, seed)]
        cases += [planted(f"planted-{size}", mixed, n_free=size // 2, seed=seed)]
    return cases


def obstacle(side: int, seed: int = 0) -> Case:
    """An LCP: a membrane on a square grid, pressed onto a rough floor."""
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    laplacian = sp.csc_array(sp.kronsum(line, line))
    floor = np.random.default_rng(seed).random(side**2)
    return Case(f"obstacle-{side}", laplacian, laplacian @ floor + 0.1, np.ones(side**2, np.int64))


def planted(name: str, cones: Sizes, n_free: int = 0, seed: int = 0) -> Case:
    """A banded, unsymmetric, strongly monotone problem that `planted_solution` solves."""
    random, size = np.random.default_rng([seed, 0]), n_free + int(cones.sum())

    def banded() -> sp.dia_array:
        return sp.dia_array((random.standard_normal((3, size)), [0, 1, 3]), shape=(size, size))

    factor, square = banded(), banded()
    A = sp.csc_array(factor @ factor.T + square - square.T + 0.1 * sp.eye_array(size))
    u, image = planted_solution(cones, n_free, seed)
    return Case(name, A, image - A @ u, cones, n_free)


def planted_solution(cones: Sizes, n_free: int = 0, seed: int = 0) -> tuple[Vector, Vector]:
    """(z, x) and (0, y), where x and y are the two parts of a random vector."""
    random = np.random.default_rng([seed, 1])
    z, v = random.standard_normal(n_free), random.standard_normal(cones.sum())
    x, y = Cones(cones).project(v), Cones(cones).project(-v)
    return np.concatenate([z, x]), np.concatenate([np.zeros(n_free), y])


def one_cone(size: int) -> Case:
    """Both x and y end on the boundary, where the projection's Jacobian is full."""
    return planted(f"cone-{size}", np.array([size]))


def paper_family(table: int, seed: int = 0, n: int | None = None) -> Extended:
    """Section 5's problem of this table. With `n`, it has 20 entries a row."""
    problem = random_problem(table, seed, n=n, entries_per_row=None if n is None else 20)
    side_cones = [1] * problem.omega.nonneg + list(problem.omega.soc)  # type: ignore[union-attr]
    sizes = np.array(problem.cones), np.array(side_cones)
    return Extended(problem.M, problem.N, problem.E, problem.r, *sizes)
