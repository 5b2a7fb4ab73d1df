"""A convex part of the feasible set: some unknowns are zero, and some further rows hold."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..support.compiled import Indices, Vector
from .program import Program


class Rows(NamedTuple):
    """The rows of `matrix` @ w − `constants`."""

    matrix: sp.csr_array
    constants: Vector


class Region(NamedTuple):
    zeros: Indices
    equations: tuple[Rows, ...] = ()
    inequalities: tuple[Rows, ...] = ()  # They are nonnegative.

    @classmethod
    def whole(cls, program: Program) -> "Region":
        return cls(np.zeros(program.size, bool))

    def with_zeros(self, zeros: Indices) -> "Region":
        return self._replace(zeros=self.zeros | zeros)

    def with_equations(self, rows: Rows) -> "Region":
        return self._replace(equations=(*self.equations, rows))

    def with_inequalities(self, rows: Rows) -> "Region":
        return self._replace(inequalities=(*self.inequalities, rows))

    def open_blocks(self, program: Program) -> Indices:
        """The blocks in which neither side is held at zero."""
        return ~np.logical_or(*program.leads(self.zeros))

    def all_equations(self, program: Program) -> Rows:
        zero = program.omega.zero
        return stacked([Rows(program.G[:zero], program.r[:zero]), *self.equations])


def stacked(parts: list[Rows]) -> Rows:
    matrices, constants = zip(*parts, strict=True)
    return Rows(sp.csr_array(sp.vstack(matrices, format="csr")), np.concatenate(constants))


def face_near(program: Program, w: Vector, within: Region) -> Region:
    """A region of complementary points only, which holds the one nearest to w."""
    x, y = program.leads(w)
    x_is_zero, y_is_zero = program.leads(within.zeros)
    is_open = ~(x_is_zero | y_is_zero)
    slides = np.zeros(len(x), bool)
    if (program.sizes > 1).any():
        w = program.complementary(w)
        slides = is_open & (program.sizes > 1) & (np.minimum(*program.leads(w)) > 0)
    is_open &= ~slides
    face = within.with_zeros(program.entries(is_open & (x < y), is_open & (x >= y)))
    return on_rays(program, face, w, slides, slides, are_partners=False)


def on_rays(
    program: Program, region: Region, w: Vector, of_x: Indices, of_y: Indices, are_partners: bool
) -> Region:
    """Hold these blocks to the boundary rays through w, or to the rays that complement w."""
    if not (of_x.any() or of_y.any()):
        return region
    n, sizes = program.n, np.tile(program.sizes, 2)
    heads = np.append(program.heads[:-1], n + program.heads[:-1]).repeat(sizes)
    tails = np.flatnonzero(program.entries(of_x, of_y)[: 2 * n] & (heads != np.arange(2 * n)))
    source = -np.roll(w[: 2 * n], n) if are_partners else w[: 2 * n]
    lengths = np.sqrt(np.bincount(heads[tails], source[tails] ** 2, 2 * n))
    directions, rows = source[tails] / lengths[heads[tails]], np.arange(len(tails))
    entries = np.append(np.ones(len(tails)), -directions)
    places = np.tile(rows, 2), np.append(tails, heads[tails])
    matrix = sp.csr_array((entries, places), shape=(len(tails), program.size))
    return region.with_equations(Rows(matrix, np.zeros(len(tails))))
