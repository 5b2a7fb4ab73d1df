"""Algorithm 4.1 in plain SciPy, with ψ4 on the total <x, y> and section 5's constants.

It stops at ‖d‖ ≤ 1e-5, far short of the residual that the others must reach.
"""

import math

import numpy as np

from ..problems.forms import Extended, Vector
from ..problems.residual import Cones, extended_error
from ..timing import Run, best_time

GAMMA, EPSILON, BETA, SIGMA = 1e5, 1e-5, 0.5, 0.1
MAX_ITERATIONS = 3000


def run(data: Extended) -> Run:
    seconds, (w, iterations) = best_time(lambda: descend(data))
    return Run(seconds, extended_error(data, *np.split(w, 2)), f"{iterations} iterations")


def descend(data: Extended) -> tuple[Vector, int]:
    """Returns w = (x, y) and the number of iterations."""
    M, N, E, n = data.M, data.N, data.E, data.M.shape[1]
    Mt, Nt, Et = M.T, N.T, E.T
    both, sides = Cones(np.tile(data.cones, 2)), Cones(data.side_cones)

    def objective(w: Vector) -> tuple[float, Vector]:
        violation = -sides.project(data.r - E @ (M @ w[:n] - N @ w[n:]))
        penalty = GAMMA * math.log1p((w[:n] @ w[n:]) ** 2)
        return float(violation @ violation) / 2 + penalty, violation

    def gradient(w: Vector, violation: Vector) -> Vector:
        x, y, pulled = w[:n], w[n:], Et @ violation
        slope = 2 * GAMMA * (gap := x @ y) / (1 + gap**2)
        return np.concatenate([Mt @ pulled + slope * y, slope * x - Nt @ pulled])

    w = np.random.default_rng(0).random(2 * n)
    w /= np.maximum(both.radii(w), 1e-300).repeat(np.tile(data.cones, 2))
    w[both.heads] = 10
    rho, growth = 10.0, 1.01 if data.side_cones.max() == 1 else 1.05
    value, violation = objective(w)
    for iteration in range(MAX_ITERATIONS):
        steepest = gradient(w, violation)
        direction = both.project(w - steepest / rho) - w
        if np.linalg.norm(direction) <= EPSILON:
            return w, iteration
        step, decrease = 1.0, SIGMA * (steepest @ direction)
        while (trial := objective(w + step * direction))[0] > value + step * decrease:
            step *= BETA
        w, (value, violation) = w + step * direction, trial
        rho = min(growth * rho, 1e3)
    return w, MAX_ITERATIONS
