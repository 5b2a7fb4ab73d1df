"""A membrane over an obstacle, with a nonlinear reaction: how the time grows, and where it goes."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple
from unittest.mock import patch

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import cvx_soclcp as soclcp
from cvx_soclcp.data.nonlinear import NonlinearProblem
from cvx_soclcp.systems.square import SquareSystem

from ..bench import Bench
from ..report import note


class Timing(NamedTuple):
    """Seconds of processor time."""

    whole: float
    map: float  # On values and Jacobians.
    factorization: float  # The mean of one.


def measure(bench: Bench) -> str:
    sides = (32, 100) if bench.quick else (100, 316)
    _timed(sides[0])  # It loads the kernels.
    small, large = (_timed(side) for side in sides)
    return (
        f"from {sides[0] ** 2:,} to {sides[1] ** 2:,} unknowns, the solve grows "
        f"{large.whole / small.whole:.1f}× to {large.whole:.2f} s, and one factorization "
        f"{large.factorization / small.factorization:.1f}×; values and Jacobians take "
        f"{small.map / small.whole:.0%} and {large.map / large.whole:.0%}"
    )


def obstacle(side: int) -> cp.Problem:
    """u ≥ ψ ⊥ −Δu + 10(exp(u) − 1) + 5 ≥ 0 on the unit square, with u = 0 on its edge."""
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    laplacian = sp.kronsum(line, line, format="csr") * (side + 1) ** 2
    squares = (np.arange(1, side + 1) / (side + 1) - 0.5) ** 2
    floor = 2 - 20 * np.add.outer(squares, squares).ravel()
    u = cp.Variable(side**2)
    pressure = laplacian @ u + 10 * (cp.exp(u) - 1) + 5
    return cp.Problem(cp.Minimize(0), [soclcp.complements(u >= floor, pressure >= 0)])


def _timed(side: int) -> Timing:
    prob = obstacle(side)
    with (
        _clocked(NonlinearProblem, "rows_and_noise", "jacobian") as on_map,
        _clocked(SquareSystem, "factor") as on_factors,
    ):
        started = time.process_time()
        prob.solve(method="soclcp")
        whole = time.process_time() - started
    note(
        f"{side**2:,} unknowns: {prob.status} in {whole:.2f} s, with {prob.solver_stats.num_iters} "
        f"Newton steps and {len(on_factors)} factorizations, which take {sum(on_factors):.2f} s"
    )
    return Timing(whole, sum(on_map), float(np.mean(on_factors)))


@contextmanager
def _clocked(owner: type, *methods: str) -> Iterator[list[float]]:
    """Collects the time of each call of these methods."""
    seconds: list[float] = []

    def clocked(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            started = time.process_time()
            result = method(*arguments)
            seconds.append(time.process_time() - started)
            return result

        return call

    with ExitStack() as patches:
        for name in methods:
            patches.enter_context(patch.object(owner, name, clocked(getattr(owner, name))))
        yield seconds
