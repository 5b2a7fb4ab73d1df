"""Small solves that together call every kernel, with the types that a user's problems give it.

Numba compiles for the types of a call, so running the real code is the sure way to compile ahead.
"""

from itertools import product

import numpy as np
import scipy.sparse as sp

from . import forms
from .data.problem import ExtendedSOCLCP
from .driver.solve import solve
from .linalg import tiles
from .linalg.solvers import choose_solver
from .merit import NAMES
from .paper import random_problem
from .support import csr


def rehearse() -> None:
    for part in _linear_solvers, _descents, _fallbacks, _forms, _odd, _transposed, _tiles:
        part()


def _monotone(cones: list[int], skew: float) -> ExtendedSOCLCP:
    size = sum(cones)
    A = sp.diags_array([-1 - skew, 2.1, skew - 1], offsets=[-1, 0, 1], shape=(size, size))
    return ExtendedSOCLCP(A, sp.eye_array(size), np.cos(np.arange(size)), cones)


def _linear_solvers() -> None:
    """Few blocks go to Newton's method, and many to the interior-point method."""
    for cones, skew in product(([1, 3, 20], [1] * 60 + [3] * 10 + [20]), (0.0, 0.5)):
        problem = _monotone(cones, skew)
        solve(problem, start=solve(problem))
        for linear_solver in "dense", "sparse", "iterative":
            solve(problem, linear_solver=linear_solver, max_iters=3)
    solve(_monotone([1, 3] * 20, 0.0), linear_solver="sparse")  # Symmetric factors.
    full = np.eye(30) + np.tri(30)
    forms.standard(full, -np.ones(30), [3] * 10).solve(linear_solver="sparse", max_iters=2)


def _descents() -> None:
    for table in 1, 3:
        problem = random_problem(table, 0, n=40)
        solve(problem)
        solve(problem, "lbfgs", max_iters=5)
        solve(problem, "pgd", preset="paper", max_iters=5)
    for merit in NAMES:
        solve(_monotone([1, 3], 0.5), "pgd", merit=merit, blockwise=True, max_iters=5)


def _fallbacks() -> None:
    """A feasible problem with no solution goes through the whole schedule."""
    forms.lcp([[0, 0], [1, 0]], [1, -1]).solve(restarts=1)
    forms.lcp([[0, 0], [1, 0]], [1, -1]).solve(restarts=0, linear_solver="sparse")


def _forms() -> None:
    A, b = np.tri(3), np.array([-1.0, 3, 4])
    forms.standard(A, b, [3]).solve("pgd", verify=True)
    forms.box(A, b, -1, 1).solve()
    forms.vertical(np.eye(3), A, np.zeros(3), b, [3]).solve()


def _odd() -> None:
    """A poor start, a ray of solutions, entries far apart in size, a z that is only an output,
    and equations out of order."""
    forms.lcp(np.eye(2), [-1, 1]).solve(start=solve(_monotone([1, 1], 0.5)))
    forms.lcp([[1, -1], [-1, 1]], [-1, 1]).solve()
    for exponent in 16, 30:
        units = 10.0 ** -np.array([0, exponent / 2, exponent])
        forms.lcp((np.eye(3) + 1) * units * units[:, None], -units).solve()
    A = np.array([[0.0, 1, 0], [1, 0, 0], [1, 1, 1]])
    forms.mixed(A, np.eye(3, 1), np.eye(1, 3), [[1]], -np.ones(3), [-1], [1]).solve()


def _transposed() -> None:
    matrix = csr.from_scipy(sp.csr_array(np.eye(4) + np.tri(4)))
    solver = choose_solver(matrix, np.arange(5), "sparse")
    solver.factor(matrix, np.zeros(4))
    solver.solve(np.ones(4), transposed=True)


def _tiles() -> None:
    """A problem would need a great many unknowns to come here."""
    width = 2**20
    matrix = csr.selection(np.arange(0, width, 2**10), width)
    if tiled := tiles.tiled(matrix):
        tiles.tiled_times(tiled, np.ones(width))
