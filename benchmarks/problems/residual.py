"""The score of an answer. It shares no code with the package and trusts no solver's status."""

import math

import numpy as np
from numpy.linalg import norm

from .forms import Case, Extended, Sizes, Vector

TOLERANCE = 1e-8


class Cones:
    """A product of Lorentz cones, where a block of size 1 is a ray."""

    def __init__(self, sizes: Sizes) -> None:
        self.heads = np.cumsum(sizes) - sizes
        self._sizes = sizes

    def radii(self, v: Vector) -> Vector:
        squares = v * v
        squares[self.heads] = 0
        return np.sqrt(np.add.reduceat(squares, self.heads))

    def project(self, v: Vector) -> Vector:
        """Clip the two spectral values of each block at zero."""
        head, radius = v[self.heads], self.radii(v)
        inside = head >= radius
        half = np.maximum(head + radius, 0) / 2
        factor = np.where(inside, 1, half / np.where(radius > 0, radius, 1))
        projection = v * factor.repeat(self._sizes)
        projection[self.heads] = np.where(inside, head, half)
        return projection

    def natural_residual(self, x: Vector, y: Vector) -> float:
        """Both sides are equal on paper, but in one of them a huge x or y can absorb the other."""
        return float(np.max([norm(x - self.project(x - y)), norm(y - self.project(y - x))]))


@np.errstate(all="ignore")
def case_error(case: Case, u: Vector) -> float:
    """The equations' residual and the natural residual together, relative to ‖b‖."""
    equations, y = np.split(case.A @ u + case.b, [case.n_free])
    natural = Cones(case.cones).natural_residual(u[case.n_free :], y)
    return _relative(equations, natural, case.b)


@np.errstate(all="ignore")
def extended_error(data: Extended, x: Vector, y: Vector) -> float:
    """The distance to the side cones and the natural residual together, relative to ‖r‖."""
    image = data.E @ (data.M @ x - data.N @ y) - data.r
    violation = Cones(data.side_cones).project(-image)
    return _relative(violation, Cones(data.cones).natural_residual(x, y), data.r)


def _relative(violation: Vector, natural: float, constants: Vector) -> float:
    error = math.hypot(norm(violation), natural) / float(norm(constants) or 1)
    return math.inf if math.isnan(error) else error
