"""Farkas's certificate that Gw − r ∈ 𝓔 has no point with x, y ∈ K.

It is a u in the dual of 𝓔 with <u, r> > 0, for which −Gᵀu lies in K × K and is zero on z. It must
hold in each column to the rounding error of that column's own terms. One that holds less exactly
shows only that no feasible point is near, so Clarabel's is cleaned first.
"""

from collections.abc import Sequence

import numpy as np

from ..cones.blocks import largest_in_block
from ..cones.product import ConeProduct
from ..cones.specification import Cone
from ..linalg.least_squares import DampedLeastSquares
from ..linalg.products import absolute_times, exact_residual, largest, times
from ..support import csr
from ..support.compiled import Indices, Vector
from ..support.csr import Csr

# Some ten roundings: those of the data, of its scaling and of u.
_ROUNDING = 2.0**-49
# <u, r> must stand clear of what that rounding could make of it.
_MARGIN = 1e-13
_MOST_STEPS = 30
# An entry that a step shrinks by this factor is on its way to zero.
_VANISHING = 1e-3
# Without the entries below one of these shares of the largest, a certificate is easier to clean.
_CUTS = 1e-7, 1e-13


class Farkas:
    """All conditions on u, as one matrix whose image must lie in a product of cones."""

    def __init__(
        self, G: Csr, r: Vector, omega: Cone, heads: Indices, psd: Sequence[int] = ()
    ) -> None:
        n, columns = heads[-1], csr.transpose(G.with_data(-G.data))
        lorentz, pairs = heads[: len(heads) - len(psd)], np.arange(2 * n).reshape(2, n)
        on_z, on_pairs = np.arange(2 * n, G.columns), pairs[:, : lorentz[-1]].ravel()
        in_dual = G.columns + np.arange(omega.zero, len(r))
        stacked = csr.stack([columns, csr.identity(len(r))])
        self._rows = np.concatenate([on_z, on_pairs, in_dual, pairs[:, lorentz[-1] :].ravel()])
        self._conditions = csr.take(stacked, self._rows)
        blocks = [*2 * np.diff(lorentz).tolist(), *[1] * omega.nonneg, *omega.soc]
        self._cone = ConeProduct(Cone(len(on_z), 0, blocks, [*omega.psd, *psd, *psd]))
        self._r, self._heads_of_u = r, ConeProduct(omega).heads

    def certificate_near(self, u: Vector, zeros: Indices) -> Vector | None:
        """u cleaned into one, if it can be. The entries `zeros` of (x, y) are held at zero."""
        is_binding = np.where(np.isin(self._rows, zeros), 0.0, 1.0)
        conditions = csr.take(self._conditions, np.arange(len(is_binding)), is_binding)
        sizes = largest_in_block(u, self._heads_of_u)
        starts = (u * (sizes > cut * largest(u)) for cut in _CUTS)
        cleaned = (self._cleaned(conditions, start) for start in starts)
        return next((u for u in cleaned if u is not None), None)

    def _cleaned(self, conditions: Csr, u: Vector) -> Vector | None:
        """Gauss-Newton steps in which each entry of u and each condition has its own units."""
        least_squares, nothing = DampedLeastSquares("auto"), np.zeros(conditions.shape[0])
        for _ in range(_MOST_STEPS):
            if not u @ self._r > _MARGIN * np.abs(u) @ np.abs(self._r):
                return None
            sizes = largest_in_block(u, self._heads_of_u)
            terms = largest_in_block(absolute_times(conditions, sizes), self._cone.heads)
            weights = np.divide(1, terms, out=np.zeros(len(terms)), where=terms > 0)
            image = weights * exact_residual(conditions, u, nothing)
            if (error := largest(violation := self._cone.violation(image))) <= _ROUNDING:
                return u
            # Conditions that barely hold are kept as they are, or the step would break them.
            active = self._cone.linearize_violation(image - error * self._cone.center())
            data = weights[conditions.entry_rows()] * conditions.data * sizes[conditions.indices]
            jacobian = csr.without_zeros(csr.product(active, conditions.with_data(data)))
            least_squares.set_matrix(jacobian)
            u = u + sizes * least_squares.solve(times(active, violation), _VANISHING * error**0.5)
            u *= largest_in_block(u, self._heads_of_u) > _VANISHING * sizes
        return None
