"""Spheres of different sizes, poured into a box and left to settle under gravity."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree

from .forms import Sizes, Vector

# The inward normals of the floor and the four walls.
WALLS = np.array([[0.0, 0, 1], [1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]])

_WIDTH_OVER_DEPTH = 3
_SOLID_FRACTION = 0.6
_STEP = 0.35
_STEPS_PER_SEARCH = 20


class Packing(NamedTuple):
    """Lengths are in mean diameters. The box has a square floor and no lid."""

    centres: Vector
    radii: Vector
    width: float

    def near_pairs(self, margin: float) -> tuple[Sizes, Sizes, Vector]:
        """The pairs of spheres whose gap is below `margin`, with their gaps."""
        reach = 2 * self.radii.max() + margin
        first, second = KDTree(self.centres).query_pairs(reach, output_type="ndarray").T
        distances = np.linalg.norm(self.centres[first] - self.centres[second], axis=1)
        gaps = distances - self.radii[first] - self.radii[second]
        return first[gaps < margin], second[gaps < margin], gaps[gaps < margin]

    def wall_gaps(self) -> Vector:
        """One row for each sphere and one column for each of `WALLS`."""
        offsets = self.width * (WALLS.sum(axis=1) < 0)
        return self.centres @ WALLS.T + offsets - self.radii[:, None]


def settled_spheres(count: int, random: np.random.Generator) -> Packing:
    """Damped dynamics of frictionless elastic spheres, from random places to rest."""
    radii = random.uniform(0.4, 0.6, count)
    volume = 4 / 3 * np.pi * np.sum(radii**3) / _SOLID_FRACTION
    width = float(np.cbrt(_WIDTH_OVER_DEPTH * volume))
    depth = max(width / _WIDTH_OVER_DEPTH, 2.0)
    centres = 0.4 + random.random((count, 3)) * (np.array([width, width, depth]) - 0.8)
    packing, velocities = Packing(centres, radii, width), np.zeros((count, 3))
    # With unit masses and springs, this weight presses the bottom layer in by about 1%.
    gravity = np.array([0, 0, -0.01 / depth])
    for damping in np.geomspace(0.5, 0.2 / depth, 120):
        first, second, _ = packing.near_pairs(margin=0.3)
        difference, touching = _differences(first, second, count), radii[first] + radii[second]
        for _ in range(_STEPS_PER_SEARCH):
            apart = difference @ centres
            distances = np.sqrt(np.einsum("ij,ij->i", apart, apart))
            apart *= np.maximum(touching / distances - 1, 0)[:, None]
            forces = difference.T @ apart - np.minimum(packing.wall_gaps(), 0) @ WALLS + gravity
            velocities += _STEP * (forces - damping * velocities)
            centres += _STEP * velocities
    return packing


def _differences(first: Sizes, second: Sizes, count: int) -> sp.csr_array:
    identity = sp.eye_array(count, format="csr")
    return identity[first] - identity[second]
