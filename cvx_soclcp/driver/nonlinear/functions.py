"""A nonlinear problem whose map is a user's function F(x), with x in cones or in a box."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...data.nonlinear import NonlinearProblem
from ...data.problem import ExtendedSOCLCP, arrays_of, split
from ...data.result import INACCURATE, OPTIMAL, USER_LIMIT, Result
from ...data.settings import read_options
from ...data.starts import read_start
from ...support.compiled import Indices, Vector, clock
from ...support.errors import InputError
from ...support.inputs import as_floats
from ...systems.workspace import Workspace
from ..check import Check
from .solve import run_nonlinear

Function = Callable[[Vector], Any]
# Without a start in F's domain, the first one is moved by these sizes in turn.
_MOVES = tuple(10.0**k for k in (-6, -3, -1, 0, 1, 2, 3, 6))


class UserFunction:
    """F as a map of w. The entries `moving` of x stand in w at `places`, and the others are fixed.

    F sees only points that `nearest` allows. Beyond them it goes on along its tangent.
    """

    def __init__(
        self,
        functions: tuple[Function, Function],
        nearest: Callable[[Vector], Vector],
        center: Vector,
        moving: Indices,
        places: Indices,
        size: int,
    ) -> None:
        (self._function, self._jacobian), self.nearest = functions, nearest
        self.center, self.moving, self.places = center, moving, places
        ones = np.ones(len(moving))
        self._spread = sp.csr_array((ones, (moving, places)), (len(center), size))

    @classmethod
    def on_cones(cls, F: Function, jacobian: Function, affine: ExtendedSOCLCP) -> "UserFunction":
        cones, n = arrays_of(affine).cones, affine.n

        def nearest(x: Vector) -> Vector:
            return cones.to_pair(x, 0.0)[:n]

        center, entries = cones.to_pair(np.zeros(n), 1.0)[:n], np.arange(n)
        return cls((F, jacobian), nearest, center, entries, entries, 2 * n)

    @classmethod
    def on_box(
        cls, F: Function, jacobian: Function, affine: ExtendedSOCLCP, lower: Vector, upper: Vector
    ) -> "UserFunction":
        margin, size = np.minimum((upper - lower) / 2, 1), 2 * affine.n + affine.p
        center, places = np.clip(1.0, lower + margin, upper - margin), np.arange(2 * affine.n, size)
        moving = np.flatnonzero(lower < upper)
        return cls((F, jacobian), lambda x: np.clip(x, lower, upper), center, moving, places, size)

    def argument(self, w: Vector) -> Vector:
        x = self.center.copy()
        x[self.moving] = w[self.places]
        return x

    def value(self, w: Vector) -> Vector:
        allowed = self.nearest(x := self.argument(w))
        values = self.at(allowed)
        if np.isfinite(values).all() and not np.array_equal(x, allowed):
            values += self._slopes(allowed) @ (x - allowed)
        return values

    def jacobian(self, w: Vector) -> sp.csr_array:
        return self._slopes(self.nearest(self.argument(w))) @ self._spread

    @np.errstate(all="ignore")
    def at(self, x: Vector) -> Vector:
        try:
            values = self._function(x.copy())
        except (ValueError, ArithmeticError) as error:
            self.error: Exception | None = error
            return np.full(len(x), np.nan)
        self.error, values = None, as_floats(values, "The result of F").ravel()
        if len(values) != len(x):
            raise InputError(f"F must return {len(x)} entries, but returned {len(values)}.")
        return values

    def _slopes(self, x: Vector) -> sp.csr_array:
        matrix, name = self._jacobian(x.copy()), "The result of jacobian"
        matrix = matrix if sp.issparse(matrix) else np.atleast_2d(as_floats(matrix, name))
        if matrix.shape != (len(x), len(x)):
            raise InputError(f"{name} must have the shape {(len(x), len(x))}, not {matrix.shape}.")
        matrix = sp.csr_array(matrix, copy=True)
        matrix.data = np.nan_to_num(as_floats(matrix.data, name), nan=0.0, posinf=0.0, neginf=0.0)
        return matrix


class FunctionSolver:
    """What a `Form` needs. The first rows of `affine` lack only the entries of F that move."""

    def __init__(self, affine: ExtendedSOCLCP, function: UserFunction, check: Check) -> None:
        self._function, self._check, moving = function, check, function.moving
        entries = np.ones(len(moving)), (np.arange(len(moving)), moving)
        weights = sp.csr_array(entries, (len(affine.r), len(function.center)))
        self._problem = NonlinearProblem(affine, weights, function)
        self._last: Result | None = None

    def embed(self, x: Vector) -> tuple[Vector, Vector, Vector]:
        """A point of the domain at x or near it, with the slacks and multipliers that suit it."""
        function, affine = self._function, self._problem.affine
        x, values = self._in_domain(function.nearest(x))
        if not affine.p:
            return (x, values, np.empty(0)) if affine.n else split(np.empty(0), 0)
        z, normals = x[function.moving], affine.P[affine.p :]
        multipliers = np.maximum(normals @ values[function.moving], 0)
        return multipliers, normals @ z - affine.r[affine.p :], z

    def recover(self, result: Result) -> tuple[Vector, Vector, Vector]:
        x = self._function.nearest(self._function.argument(np.r_[result.x, result.y, result.z]))
        return x, self._function.at(x), np.empty(0)

    def solve(self, affine: ExtendedSOCLCP, algorithm: str, start: Any, **options: Any) -> Result:
        started, settings = clock(), read_options(algorithm, options)
        start = self._last if start is None and settings.warm_start else start
        w = read_start(affine, self.embed(self._function.center) if start is None else start)
        if self._problem.rows(w) is None:
            w = np.concatenate(self.embed(self._function.argument(w)))
        result = run_nonlinear(
            self._problem, algorithm, w, settings, Workspace(), started, self._check
        )
        if result.status in (OPTIMAL, INACCURATE, USER_LIMIT):
            self._last = result
        return result

    def _in_domain(self, x: Vector) -> tuple[Vector, Vector]:
        function, random = self._function, np.random.default_rng(0)
        if np.isfinite(values := function.at(x)).all():
            return x, values
        error, entry = function.error, np.isfinite(values).argmin()
        for size in _MOVES:
            moves = function.center, -function.center, random.standard_normal(len(x))
            for trial in (*(x + size * move for move in moves), size * function.center):
                if np.isfinite(found := function.at(trial := function.nearest(trial))).all():
                    return trial, found
        cause = f"it raised {error!r}" if error else f"its entry {entry} is {values[entry]}"
        raise InputError(
            f"F cannot be evaluated at the start, where {cause}, nor at any other point that was "
            "tried. Give a start in its domain."
        ) from error
