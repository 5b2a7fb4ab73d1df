"""The cone 𝓔 of the side constraints, whatever it is made of."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..data.problem import Cone, CustomCone, block_heads
from ..support import csr
from ..support.compiled import Vector
from ..support.csr import INDEX, Csr
from ..support.errors import InputError
from ..support.inputs import as_vector
from . import lorentz, semidefinite
from .jacobian import PairJacobian
from .smoothing import linearize

Projection = Callable[[Vector], Vector]

# A larger block is linearized along its normal alone.
_LARGEST_EXACT_BLOCK = 120


class SideCone:
    """Equations, then rays and Lorentz cones, then blocks that are known by their projection."""

    def __init__(self, omega: Cone | CustomCone) -> None:
        self._projections: list[Projection]
        if isinstance(omega, CustomCone):
            self.equations, sizes = 0, [omega.size]
            self._projections = [partial(_checked_projection, omega)]
        else:
            self.equations = omega.zero
            sizes = [1] * omega.nonneg + [*omega.soc, *(k * (k + 1) // 2 for k in omega.psd)]
            self._projections = [semidefinite.project] * len(omega.psd)
        self.heads = block_heads(np.array(sizes, np.int64), self.equations)
        self._lorentz = self.heads[: len(self.heads) - len(self._projections)]
        self.only_equations = not sizes

    def violation(self, u: Vector) -> Vector:
        """The projection of u onto the polar cone, as in (14). It may be u itself."""
        if self.only_equations:
            return u
        polar = -u
        lorentz.project(polar, self._lorentz)
        np.negative(polar, out=polar)
        for block, project in enumerate(self._projections, len(self._lorentz) - 1):
            rows = slice(self.heads[block], self.heads[block + 1])
            if np.isfinite(u[rows]).all():
                polar[rows] -= project(u[rows])
        return polar

    def center(self) -> Vector:
        """The identity of each ray and Lorentz cone, and zero elsewhere."""
        center = np.zeros(self.heads[-1])
        center[self._lorentz[:-1]] = 1
        return center

    def linearize(self, u: Vector) -> Csr:
        """A matrix C for which ‖violation(u + du)‖ is about ‖C(violation(u) + du)‖."""
        parts = [csr.selection(np.arange(self.equations), len(u))]
        violation, sizes = self.violation(u), np.diff(self.heads)
        is_exact = sizes <= _LARGEST_EXACT_BLOCK
        is_exact[len(self._lorentz) - 1 :] = False
        rows = self.equations + np.flatnonzero(is_exact.repeat(sizes))
        if len(rows):
            heads = block_heads(sizes[is_exact])
            pair = PairJacobian(heads, 0, _LARGEST_EXACT_BLOCK)
            both = pair.update(linearize(-u[rows], heads, 0.0)[0])
            derivative = csr.take(both, np.arange(len(rows)))
            parts.append(csr.product(derivative, csr.selection(rows, len(u))))
        for block in np.flatnonzero(~is_exact).tolist():
            rows = np.arange(self.heads[block], self.heads[block + 1])
            if violation[rows].any():
                local = self._linearize_block(block, u[rows], violation[rows])
                parts.append(csr.product(local, csr.selection(rows, len(u))))
        return csr.stack(parts)

    def _linearize_block(self, block: int, u: Vector, violation: Vector) -> Csr:
        normal, size = violation / np.linalg.norm(violation), len(u)
        if np.array_equal(u, violation):
            return csr.identity(size)
        if size > _LARGEST_EXACT_BLOCK:
            return Csr(np.array([0, size], INDEX), np.arange(size, dtype=INDEX), normal, size)
        # Moving along the normal keeps the projection, and keeps the differences off the kink.
        project, scale = self._projections[block - len(self._lorentz) + 1], np.linalg.norm(u)
        base, step = u + 1e-4 * scale * normal, 1e-8 * scale
        slopes = (np.array([project(base + step * e) for e in np.eye(size)]) - project(base)) / step
        derivative = np.eye(size) - (slopes + slopes.T) / 2
        columns = np.tile(np.arange(size, dtype=INDEX), size)
        return Csr(
            np.arange(size + 1, dtype=INDEX) * INDEX(size), columns, derivative.ravel(), size
        )


def _checked_projection(cone: CustomCone, u: Vector) -> Vector:
    image = as_vector(cone.project(u.copy()), "The result of CustomCone.project", cone.size)
    # Scaling relies on the set being a cone, for which a projection is orthogonal to its error.
    if abs(image @ (u - image)) > 1e-5 * (u @ u) + 1e-300:
        raise InputError(
            "CustomCone.project is not the Euclidean projection onto a convex cone: "
            "project(u) must be orthogonal to u - project(u)."
        )
    return image
