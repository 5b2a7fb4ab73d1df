"""The user's starting points and the paper's, as w = (x, y, z) in the user's units."""

from typing import Any

import numpy as np

from ..cones.semidefinite.storage import stored_sizes
from ..support.compiled import Vector
from ..support.errors import InputError
from ..support.inputs import as_vector
from .problem import ExtendedSOCLCP, arrays_of
from .result import Result


def read_start(problem: ExtendedSOCLCP, start: Any) -> Vector:
    if isinstance(start, Result):
        start = start.x, start.y, start.z
    if not isinstance(start, tuple | list) or len(start) not in (2, 3):
        raise InputError("start must be (x, y), (x, y, z) or a Result.")
    z = np.zeros(problem.p) if len(start) == 2 or start[2] is None else start[2]
    parts = (start[0], "x", problem.n), (start[1], "y", problem.n), (z, "z", problem.p)
    return np.concatenate([as_vector(v, f"The start's {name}", size) for v, name, size in parts])


def paper_start(problem: ExtendedSOCLCP, seed: int) -> Vector:
    """Section 5's: each block of x and y is (10, a random unit vector with positive entries).

    A matrix is likewise 10 I plus a random one of norm at most 1.
    """
    heads, sizes = arrays_of(problem).cones.heads[:-1], np.diff(arrays_of(problem).cones.heads)
    sides = np.random.default_rng([seed, 1]).random((2, problem.n))
    sides[:, heads] = 0
    if problem.n:
        norms = np.sqrt(np.add.reduceat(sides**2, heads, axis=1))
        sides /= np.where(norms > 0, norms, 1).repeat(sizes, axis=1)
    sides[:, heads] = 10
    for head, order in zip(heads[len(problem.cones) :], problem.psd, strict=True):
        sides[:, head + stored_sizes(np.arange(2, order + 1)) - 1] += 10
    return np.concatenate([*sides, np.zeros(problem.p)])
