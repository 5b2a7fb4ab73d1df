"""The problem near a solution: how w = (x, y, z) moves with r.

In the unknowns (v, z) of the normal map, x and y stay complementary, and the rows that hold with
equality say J d(v, z) = dr. A change of the matrices is a change of r by −dG w.
"""

import numpy as np
import scipy.sparse as sp

from ...cones.interface import from_pair
from ...cones.specification import Cone
from ...data.problem import ExtendedSOCLCP
from ...linalg.products import absolute_times, largest, times, transposed_times
from ...support import csr
from ...support.compiled import Vector
from ...support.csr import Csr
from ...support.errors import InputError
from ...systems.core_rows import core_rows, row_signs
from ...systems.workspace import Workspace
from .faces import active_normals, pair_derivative
from .inverses import NEGLIGIBLE, Inverse, Pseudoinverse, probe

KINK = "The solution is degenerate: both sides of a pair lie where either could come free."
NOT_UNIQUE = "The solution is not unique."
ON_SIDES = "The solution rests on active side constraints, and so is degenerate or not unique."
DEPENDENT = (
    "The solution is degenerate: more constraints are active than can stay so as the data changes."
)

# A value this far below its terms is zero: in a pair, which is exact, and in a side constraint.
_ZERO_IN_PAIR, ZERO_IN_SIDE = 1e-11, 1e-8
# A kink within this multiple of the likely error cannot be ruled out.
_ERROR_MARGIN = 10.0
# A linearized row that is missed by this share of its terms is broken.
BROKEN = 1e-7
_LARGEST_DENSE_BLOCK = 8
# Beyond this many directions of non-uniqueness, least change is measured in natural units.
_MOST_DIRECTIONS = 100


class Linearization:
    """`doubts` says why the derivative is only one of least squares, if it is.

    `shown` takes w to what the user sees. Uniqueness and least change are judged by that alone.
    """

    def __init__(
        self,
        problem: ExtendedSOCLCP,
        point: Vector,
        workspace: Workspace,
        shown: sp.csr_array | None = None,
    ) -> None:
        self._scaled = scaled = workspace.scale(problem)
        if (matrix := scaled.balance.matrix) is None:
            raise InputError(
                "A derivative needs the entries of E[M, −N, P], but a matrix is a LinearOperator, "
                "or the product does not fit in memory."
            )
        self._matrix: Csr = matrix
        self._shown = sp.eye_array(len(point), format="csr") if shown is None else shown
        self._is_shown = abs(self._shown).sum(axis=0) > 0
        w = point / scaled.columns
        sizes = scaled.cones.block_sizes(w)
        margins = _ZERO_IN_PAIR * (sizes + scaled.typical_columns)
        margins = np.maximum(margins[: scaled.n], margins[scaled.n : 2 * scaled.n])
        self._pair = scaled.cones.jacobian(scaled.p, _LARGEST_DENSE_BLOCK)
        self._chain, has_kink = pair_derivative(
            scaled.cones, self._pair, from_pair(w, scaled.n), margins
        )
        self.doubts = [KINK] * has_kink
        terms = absolute_times(matrix, sizes) + np.abs(scaled.r) + scaled.typical
        self._normals = self._active_normals(u := scaled.affine(w), ZERO_IN_SIDE * terms)
        self._misses = np.abs(scaled.side.violation(u)) + np.finfo(float).eps * terms
        self._unchecked = np.zeros(len(w))  # 1 for an unknown that the core leaves open.
        self._null: tuple[Vector, Vector] | None = None
        self._inverse: Inverse | Pseudoinverse = self._of_core() or self._of_active_rows()
        if not self.doubts:
            errors = _ERROR_MARGIN * scaled.cones.block_sizes(self.likely_error() / scaled.columns)
            margins = np.maximum(margins, errors[: scaled.n] + errors[scaled.n : 2 * scaled.n])
            if pair_derivative(scaled.cones, self._pair, from_pair(w, scaled.n), margins)[1]:
                self.doubts.append(KINK)

    def forward(self, dr: Vector) -> Vector:
        """The change of w."""
        dw = self._to_point(self._inverse.solve(times(self._picks, self._scaled.rows * dr)))
        dw *= self._scaled.columns
        if self._null is not None:
            directions, coordinates = self._null
            dw -= directions @ (coordinates @ dw)
        return dw

    def backward(self, gradient: Vector) -> Vector:
        """The gradient in r of a function with this gradient in w."""
        if self._null is not None:
            directions, coordinates = self._null
            gradient = gradient - (gradient @ directions) @ coordinates
        gradient = np.append(self._scaled.columns * gradient, np.zeros(self._pair.extras))
        multipliers = self._inverse.solve(transposed_times(self._chain, gradient), True)
        return self._scaled.rows * transposed_times(self._picks, multipliers)

    def likely_error(self) -> Vector:
        """A change of w that the rows' violations and their rounding could hide."""
        return self.forward(np.sign(probe(len(self._misses))) * self._misses / self._scaled.rows)

    def keeps_rows(self, dw: Vector, dr: Vector) -> bool:
        """Whether the rows that hold with equality still do after these changes."""
        scaled, rows = self._scaled, self._active_rows()
        errors = times(rows, times(self._matrix, dw / scaled.columns) - scaled.rows * dr)
        sizes = absolute_times(self._matrix, self.sizes(dw) / scaled.columns)
        terms = absolute_times(rows, sizes + np.abs(scaled.rows * dr))
        is_open = absolute_times(rows, absolute_times(self._matrix, self._unchecked)) > 0
        return bool((is_open | (np.abs(errors) <= BROKEN * terms)).all())

    def sizes(self, w: Vector) -> Vector:
        """For each entry, the largest in its independent part of the problem, in its own units."""
        balance, columns = self._scaled.balance, self._scaled.columns
        part, peaks = balance.component[: len(w)], np.zeros(balance.components)
        np.maximum.at(peaks, part, np.abs(w / columns))
        return columns * peaks[part]

    def _active_normals(self, u: Vector, margins: Vector) -> Csr:
        omega, side = self._scaled.problem.omega, self._scaled.side
        if isinstance(omega, Cone):
            return csr.from_scipy(active_normals(omega, u, margins))
        steps = (sign * margins * probe(len(u)) for sign in (1, -1))
        if any(side.violation(u + step).any() for step in steps):
            raise InputError(
                "The solution lies on the boundary of a CustomCone, whose faces are not known. "
                "State the cone as a Cone to get a derivative."
            )
        return csr.zeros(0, len(u))

    def _active_rows(self) -> Csr:
        equations = np.arange(self._scaled.side.equations)
        return csr.stack([csr.selection(equations, len(self._scaled.r)), self._normals])

    def _of_core(self) -> Inverse | None:
        """The inverse, if the equations are square and determine all that the user sees."""
        scaled, matrix = self._scaled, self._matrix
        if (rows := core_rows(scaled)) is None:
            return None
        is_held, equations = rows < 0, scaled.side.equations
        held = scaled.n + np.flatnonzero(is_held)
        has_spare = np.count_nonzero(matrix.row_lengths()[:equations]) > len(rows) - len(held)
        if has_spare or self._is_shown[held].any():
            return None
        rows = np.maximum(rows, 0)
        self._picks = csr.selection(rows, len(scaled.r), row_signs(matrix, rows, is_held, scaled.n))
        holding = csr.partial_selection(is_held, held, matrix.columns, np.ones(len(held)))
        jacobian = self._jacobian(csr.add(csr.product(self._picks, matrix), holding))
        if not (inverse := Inverse(jacobian, self._pair.groups)).is_regular():
            return None
        self._unchecked[held] = 1
        return inverse

    def _of_active_rows(self) -> Pseudoinverse:
        self._picks = self._active_rows()
        rows, sides = self._picks.shape[0], self._normals.shape[0]
        inverse = Pseudoinverse(self._jacobian(csr.product(self._picks, self._matrix)))
        if self._is_visible(inverse.null_part(probe(self._chain.columns)), 1.0):
            self.doubts.append(NOT_UNIQUE)
            self._null = self._null_space(inverse)
        elif sides:
            release = np.zeros(self._picks.shape[0])
            release[rows - sides : rows] = probe(sides)
            if self._is_visible(dv := inverse.solve(release), largest(dv)):
                self.doubts.append(ON_SIDES)
        return inverse

    def _jacobian(self, rows: Csr) -> Csr:
        """With the equations of the extra unknowns, for which `_picks` gets empty rows."""
        size, extras = self._matrix.columns, self._pair.extras
        self._picks = csr.stack([self._picks, csr.zeros(extras, self._picks.columns)])
        links = csr.selection(size + np.arange(extras), size + extras)
        return csr.product(csr.stack([rows, links]), self._chain)

    def _to_point(self, dv: Vector) -> Vector:
        return times(self._chain, dv)[: self._matrix.columns]

    def _is_visible(self, dv: Vector, size: float) -> bool:
        return largest(self._to_point(dv) * self._is_shown) > NEGLIGIBLE * size

    def _null_space(self, inverse: Pseudoinverse) -> tuple[Vector, Vector] | None:
        """Directions of non-uniqueness, and the map from dw to their shares in what is shown."""
        size, count = self._chain.columns, 2
        samples: list[Vector] = []
        while True:
            for seed in range(len(samples), count):
                samples.append(self._to_point(inverse.null_part(probe(size, seed))))
            directions = np.column_stack(samples)
            _, values, mixtures = np.linalg.svd(directions[self._is_shown], full_matrices=False)
            if (rank := np.count_nonzero(values > NEGLIGIBLE)) < count:
                break
            if count > _MOST_DIRECTIONS:
                return None
            count = min(2 * count, _MOST_DIRECTIONS + 1)
        directions = directions @ (mixtures[:rank].T / values[:rank])
        # The user's units could make noise the largest entry.
        directions[np.abs(directions).max(axis=1) < NEGLIGIBLE] = 0
        directions *= self._scaled.columns[:, None]
        return directions, np.linalg.pinv(self._shown @ directions) @ self._shown


def warning_for(doubts: list[str]) -> str:
    return " ".join([*doubts, "The derivative is that of least squares."])
