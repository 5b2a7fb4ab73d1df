"""The cone 𝓔 of the side constraints, as a product of cones of several kinds."""

from functools import partial
from itertools import groupby

import numpy as np

from ..support import csr
from ..support.compiled import Vector
from ..support.csr import Csr
from ..support.errors import InputError
from ..support.inputs import as_vector
from .blocks import block_heads
from .interface import SideCones
from .lorentz import LorentzCones
from .projected import LARGEST_EXACT, ProjectedCone
from .semidefinite.spectral import project
from .specification import Cone, CustomCone

# The share of ‖u‖² by which a projection may fail to be orthogonal to its error.
_SLOPPINESS = 1e-5


class ConeProduct:
    """Equations, then each kind of cone in its own rows. `heads` starts after the equations."""

    def __init__(self, omega: Cone | CustomCone) -> None:
        self.equations = end = omega.zero if isinstance(omega, Cone) else 0
        self._kinds: list[tuple[slice, SideCones]] = []
        heads = [np.array([end])]
        for kind in _kinds_of(omega):
            heads.append(end + kind.heads[1:])
            self._kinds.append((slice(end, end := int(heads[-1][-1])), kind))
        self.heads = np.concatenate(heads) if self._kinds else heads[0]
        self.only_equations = not self._kinds

    def violation(self, u: Vector) -> Vector:
        """u less its projection onto 𝓔, whose norm is the distance (14). It may be u itself."""
        if self.only_equations:
            return u
        parts = [kind.violation(u[rows]) for rows, kind in self._kinds]
        if len(parts) == 1 and not self.equations:
            return parts[0]
        return np.concatenate([u[: self.equations], *parts])

    def linearize_violation(self, u: Vector) -> Csr:
        positions = np.arange(len(u))
        parts = [csr.selection(positions[: self.equations], len(u))]
        for rows, kind in self._kinds:
            local = kind.linearize_violation(u[rows])
            parts.append(csr.product(local, csr.selection(positions[rows], len(u))))
        return csr.stack(parts)

    def center(self) -> Vector:
        """1 in the first entry of each cone, which is a point of it."""
        center = np.zeros(self.heads[-1])
        center[self.heads[:-1]] = 1
        return center


def _kinds_of(omega: Cone | CustomCone) -> list[SideCones]:
    if isinstance(omega, CustomCone):
        return [ProjectedCone(partial(_checked_projection, omega), omega.size)]
    kinds: list[SideCones] = []
    for is_large, run in groupby([1] * omega.nonneg + [*omega.soc], LARGEST_EXACT.__lt__):
        if is_large:
            kinds += [ProjectedCone(_onto_one_lorentz_cone, size) for size in run]
        else:
            kinds.append(LorentzCones(block_heads(np.fromiter(run, np.int64))))
    return kinds + [ProjectedCone(project, k * (k + 1) // 2) for k in omega.psd]


def _onto_one_lorentz_cone(u: Vector) -> Vector:
    return -LorentzCones(np.array([0, len(u)])).violation(-u)


def _checked_projection(cone: CustomCone, u: Vector) -> Vector:
    image = as_vector(cone.project(u.copy()), "The result of CustomCone.project", cone.size)
    # Scaling relies on the set being a cone, for which a projection is orthogonal to its error.
    if abs(image @ (u - image)) > _SLOPPINESS * (u @ u) + np.finfo(float).tiny:
        raise InputError(
            "CustomCone.project is not the Euclidean projection onto a convex cone: "
            "project(u) must be orthogonal to u - project(u)."
        )
    return image
