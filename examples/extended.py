"""The extended problem itself: E(Mx − Ny + Pz) − r ∈ 𝓔 with x, y ∈ K and <x, y> = 0.

The data is random and rectangular, z is free, and 𝓔 holds equations and second-order cones.
"""

import argparse

import cvxpy as cp
import numpy as np

import cvx_soclcp as soclcp
from cvx_soclcp.support.text import printable

CONES = [10] * 6  # The block sizes of K.
EQUATIONS, SIDE_CONES = 10, [5] * 10  # The rows of 𝓔.
FREE = 10  # The length of z.
INNER_ROWS = 100


def random_data(seed=0):
    """M, N, P, E and r. There is a solution, since r is computed from one."""
    rng = np.random.default_rng(seed)

    def on_boundary(cones, sign):
        tails = [np.full(size - 1, sign / np.sqrt(size - 1)) for size in cones]
        return np.concatenate([rng.uniform(1, 2) * np.r_[1, tail] for tail in tails])

    M, N, P = (rng.standard_normal((INNER_ROWS, k)) for k in (sum(CONES), sum(CONES), FREE))
    E = rng.standard_normal((EQUATIONS + sum(SIDE_CONES), INNER_ROWS)) / INNER_ROWS
    x, y, z = on_boundary(CONES, 1), on_boundary(CONES, -1), rng.standard_normal(FREE)
    slack = np.r_[np.zeros(EQUATIONS), on_boundary(SIDE_CONES, 1)]
    return M, N, P, E, E @ (M @ x - N @ y + P @ z) - slack


def solve_extended(M, N, P, E, r):
    """The problem and its solution x, y, z."""
    x, y = cp.Variable(sum(CONES), name="x"), cp.Variable(sum(CONES), name="y")
    z = cp.Variable(FREE, name="z")
    slack = E @ (M @ x - N @ y + P @ z) - r
    constraints = [
        slack[:EQUATIONS] == 0,
        *soclcp.in_cone(slack[EQUATIONS:], SIDE_CONES),
        soclcp.complements(x, y, cones=CONES),
    ]
    prob = cp.Problem(cp.Minimize(0), constraints)
    prob.solve(method="soclcp_pgd", history=True)
    return prob, (x.value, y.value, z.value)


def main(picture=None):
    prob, _ = solve_extended(*random_data())
    result = prob.solver_stats.extra_stats
    print(soclcp.translate(prob), result, soclcp.verify(prob), sep="\n")
    if picture:
        soclcp.plot_convergence(result).figure.savefig(picture)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=printable(__doc__))
    parser.add_argument("--plot", metavar="FILE", help="save the convergence plot")
    main(parser.parse_args().plot)
