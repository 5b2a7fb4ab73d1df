"""cvx_soclcp with its default options. Building the problem is part of the time."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from numba.core.event import install_recorder

from cvx_soclcp import Cone, ExtendedSOCLCP, Result, solve

from ..problems.forms import Case, Extended
from ..problems.residual import case_error, extended_error
from ..timing import Run, best_time

_DWARFS_COMPILING = 120.0  # Seconds.


def run(data: Case | Extended, algorithm: str = "auto", cap: float | None = None) -> Run:
    build = builder(data)
    return scored(data, *compiled_time(lambda: solve(build(), algorithm, time_limit=cap)))


def compiled_time(task: Callable[[], Result]) -> tuple[float, Result]:
    """Only a solve of this very problem is sure to compile every kernel that it needs."""
    with install_recorder("numba:compiler_lock") as compilations:
        seconds, result = best_time(task)
    if compilations.buffer and seconds < _DWARFS_COMPILING:
        return best_time(task)
    return seconds, result


def builder(data: Case | Extended) -> Callable[[], ExtendedSOCLCP]:
    if isinstance(data, Extended):
        sides = data.side_cones
        omega = Cone(nonneg=len(sides)) if sides.max() == 1 else Cone(soc=sides.tolist())
        return lambda: ExtendedSOCLCP(data.M, data.N, data.r, data.cones, E=data.E, omega=omega)
    size, p = len(data.b), data.n_free
    M, P = data.A[:, p:].tocsr(), data.A[:, :p].tocsr() if p else None
    N, r = sp.eye_array(size, size - p, k=-p, format="csr"), -data.b
    return lambda: ExtendedSOCLCP(M, N, r, data.cones, P)


def scored(data: Case | Extended, seconds: float, result: Result) -> Run:
    if isinstance(data, Extended):
        error = extended_error(data, result.x, result.y)
    else:
        error = case_error(data, np.concatenate([result.z, result.x]))
    return Run(seconds, error, f"{result.status}, {result.iterations} iterations")
