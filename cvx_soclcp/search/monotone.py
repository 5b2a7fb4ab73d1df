"""The solutions of a monotone problem form a convex set, which one solution reveals.

Let <x, y> be convex where the equations hold, with the Hessian H. Then a feasible w is a solution
exactly if H(w − w*) = 0 and <x, y*> = <x*, y> = 0, for any one solution w*.
"""

import numpy as np
import scipy.sparse as sp

from ..linalg.products import largest
from ..support.compiled import Vector
from .curvature import is_semidefinite, on_hull
from .elimination import affine_hull
from .program import Program
from .region import Region, Rows, on_rays

# Smaller entries of w* may be its error. Taking them for zero only enlarges the region.
_CERTAIN = 1e-6


def monotone_hessian(program: Program) -> sp.csc_array | None:
    """H, or None if the problem is not seen to be monotone."""
    whole = Region.whole(program)
    overlap = on_hull(program.overlap, affine_hull(whole.all_equations(program), whole.zeros))
    return overlap.Q if overlap is not None and is_semidefinite(overlap.Q) else None


def solution_set(program: Program, H: sp.csc_array, w: Vector, error: float) -> Region:
    """A region that holds all solutions, given one with this relative error."""
    n, noise = program.n, max(_CERTAIN, 10 * error) * max(largest(w), 1.0)
    states = []
    for side, lead in zip((w[:n], w[n : 2 * n]), program.leads(w), strict=True):
        squares = np.add.reduceat(side**2, program.heads[:-1]) - lead**2
        is_inside = lead - np.sqrt(np.maximum(squares, 0)) > noise
        states.append((is_inside, ~is_inside & (lead > 2 * noise)))
    (x_inside, x_on_edge), (y_inside, y_on_edge) = states
    region = Region(program.entries(y_inside, x_inside))
    region = on_rays(program, region, w, y_on_edge, x_on_edge, are_partners=True)
    sums = abs(H) @ np.ones(program.size)
    if not len(used := np.flatnonzero(sums)):
        return region
    rows = sp.csr_array(sp.diags_array(1 / sums[used]) @ sp.csr_array(H)[used])
    return region.with_equations(Rows(rows, rows @ w))
