"""The best solution so far, and how close a bound must come to prove it."""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import lsmr

from ..cones.product import ConeProduct
from ..driver.judge import Judged
from ..linalg.products import largest
from ..support.compiled import Vector
from .points import Examiner
from .program import Program
from .region import Region

# Near zero, the gap is relative to 1 in the user's units, kept between these shares of the size of
# the objective's terms. To the upper one counts a share of a typical term, as they may all vanish.
_FLOORS, _TYPICAL = (1e-5, 1e-3), 0.1
# Bounds cannot resolve a gap that is relative to less than this many natural units.
_RESOLUTION = 1e-6
# A ray must hold to this share of its terms, and its entries below the second share are noise.
_RAY_ERROR, _RAY_NOISE = 1e-12, 1e-7


class Unbounded(Exception):
    """The objective falls without end along a ray of solutions."""


class Best:
    """Its value is in natural units, and so is `scale`, to which the gap is relative."""

    def __init__(self, program: Program, examiner: Examiner, gap: float) -> None:
        self.program, self.examiner, self._gap = program, examiner, gap
        self.judged: Judged | None = None
        self.value, self.scale = math.inf, 0.0
        self.on_change: Callable[[], None] = lambda: None

    @property
    def point(self) -> Vector | None:
        return None if self.judged is None else self.judged.point / self.program.columns

    @property
    def allowance(self) -> float:
        """The gap that a search in these units aims at."""
        return self._gap * max(self.scale, _RESOLUTION)

    def is_proved_by(self, bound: float) -> bool:
        return self.judged is not None and bound >= self.value - self._gap * self.scale

    @property
    def cutoff(self) -> float:
        """A region whose bound is at least this need not be searched."""
        return self.value - self.allowance

    def take(self, judged: Judged | None) -> bool:
        """False if there is no solution to take."""
        if judged is None:
            return False
        f, w = self.program.objective, judged.point / self.program.columns
        if (value := f(w)) < self.value:
            size = f.terms(w)
            floor = np.clip(
                1 / self.program.unit, _FLOORS[0] * size, _FLOORS[1] * (size + _TYPICAL)
            )
            self.judged, self.value, self.scale = judged, value, max(abs(value), float(floor))
            self.on_change()
        return True

    def check_ray(self, judged: Judged, ray: Vector, region: Region) -> None:
        """Raise `Unbounded` if the ray from this solution holds only ever better solutions."""
        program, f = self.program, self.program.objective
        w, d = judged.point / program.columns, _cleaned(program, ray * ~region.zeros)
        if not largest(d) > 0.5:
            return
        terms = largest_terms = abs(program.G) @ np.abs(d)
        if not program.is_polyhedral:
            largest_terms = np.full(len(terms), largest(terms))
        violation = ConeProduct(program.omega).violation(program.G @ d)
        far = w + d * (1 + largest(w))
        is_off = any(
            largest(program.complementary(v) - v) > _RAY_ERROR * largest(v) for v in (d, far)
        )
        if is_off or (np.abs(violation) > _RAY_ERROR * largest_terms).any():
            return
        curvature, bend = d @ (f.Q @ d), np.abs(d) @ (abs(f.Q) @ np.abs(d))
        slope, rise = f.gradient(w) @ d, np.abs(d) @ (abs(f.Q) @ np.abs(w) + np.abs(f.c))
        is_straight = curvature <= _RAY_ERROR**1.25 * bend
        if curvature < -_RAY_NOISE * bend or (is_straight and slope < -_RAY_NOISE * rise):
            self.judged = judged
            raise Unbounded


def _cleaned(program: Program, ray: Vector) -> Vector:
    """Drop the noise, and make the rows that nearly vanish along the ray vanish."""
    d = ray * (np.abs(ray) > _RAY_NOISE)
    used, linear = np.flatnonzero(d), program.omega.zero + program.omega.nonneg
    image, terms = program.G @ d, abs(program.G) @ np.abs(d)
    rows = np.flatnonzero(((np.abs(image) <= _RAY_NOISE**0.5 * terms) & (terms > 0))[:linear])
    if len(rows):
        d[used] -= lsmr(program.G[rows][:, used], image[rows], atol=1e-15, btol=1e-15, maxiter=999)[
            0
        ]
    return d * (np.abs(d) > _RAY_ERROR)
