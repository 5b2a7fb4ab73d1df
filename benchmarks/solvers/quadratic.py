"""The conic quadratic programs whose solutions solve a case."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

import clarabel
import numpy as np
import scipy.sparse as sp

from ..problems.forms import Case, Sizes, Vector


class Program(NamedTuple):
    """Minimize ½vᵀPv + qᵀv with h − Gv in the cones."""

    P: sp.csc_array
    q: Vector
    G: sp.csc_array
    h: Vector
    cones: list[Any]
    x_is_dual: bool = False

    def answer(self, solution: Any) -> Vector:
        return np.array(solution.x + solution.z if self.x_is_dual else solution.x)


def formulations(case: Case) -> Iterator[tuple[str, Program]]:
    """Those that fit this case, with b scaled to norm 1. The likely fastest comes first."""
    A, b = case.A, case.b / (np.linalg.norm(case.b) or 1)
    size, p, cones = len(b), case.n_free, clarabel_cones(case.cones)
    pick_x, zeros = sp.eye_array(size - p, size, k=p, format="csc"), np.zeros(size - p)
    if not p and _is_close(A, A.T):
        yield "symmetric", Program(upper(A), b, -pick_x, zeros, cones)
    if p and not A[p:, p:].count_nonzero():
        # A = [[m, −H], [Hᵀ, 0]] states the optimality of z, with x as the multiplier.
        mass, Ht = A[:p, :p], A[p:, :p]
        if _is_close(mass, mass.T) and _is_close(Ht, -A[:p, p:].T):
            yield "saddle", Program(upper(mass), b[:p], -Ht, b[p:], cones, x_is_dual=True)
    # The gap uᵀ(Au + b) is convex if A is monotone. Otherwise Clarabel may still be lucky.
    G, h = sp.vstack([-A, -pick_x], format="csc"), np.concatenate([b, zeros])
    equations = [clarabel.ZeroConeT(p)] if p else []
    yield "gap", Program(upper(2 * A), b, G, h, equations + cones + cones)


def clarabel_cones(sizes: Sizes) -> list[Any]:
    """Rays that follow one another are one cone."""
    cones = []
    for size, run in groupby(sizes.tolist()):
        count = len(list(run))
        rays = [clarabel.NonnegativeConeT(count)]
        cones += rays if size == 1 else [clarabel.SecondOrderConeT(size)] * count
    return cones


def upper(matrix: sp.csc_array) -> sp.csc_array:
    """The upper triangle of the symmetric part."""
    return sp.triu((matrix + matrix.T) / 2, format="csc")


def _is_close(first: sp.csc_array, second: sp.csc_array) -> bool:
    """Generous, because the residual has the last word."""
    return bool(abs(first - second).max() <= 1e-6 * abs(first).max())
