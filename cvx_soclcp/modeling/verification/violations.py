"""Measure the variables' values against the user's own constraints, without the translator.

Each expression is evaluated twice with CVXPY's atoms: for its value, and for the size of its
terms. A violation is relative to that size, so the units of the data do not matter.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.constraints import PSD, Equality, NonNeg, Zero
from cvxpy.expressions.leaf import Leaf

from ...cones.blocks import block_heads
from ...cones.mixed import symmetric_cones
from ...cones.semidefinite.storage import stored_sizes, symmetric_parts
from ...support.compiled import Indices, Vector
from ..constraints.complementarity import BoxComplements, Complements, MatrixComplements
from ..expressions.values import apply_atom, flat, refusing_deep_nesting, value_of

# A relative step that shows an atom's slope: far above rounding, and far below its curvature.
_NUDGE = 1e-6


class Sized(NamedTuple):
    value: Any
    size: Any


class ViolationMeter:
    def __init__(self, of_variable: Callable[[cp.Variable], Sized]) -> None:
        self._of_variable = of_variable
        self._known: dict[int, Sized] = {}

    @refusing_deep_nesting()
    @np.errstate(all="ignore")
    def violation(self, constraint: cp.Constraint) -> float:
        """The largest relative violation of any entry, cone or pair of cones."""
        if isinstance(constraint, Complements):
            x, y = map(self._flat, constraint.args[:2])
            return _largest(pair_violations(x, y, constraint.sizes), 1.0)
        if isinstance(constraint, MatrixComplements):
            x, y = (
                Sized(*(symmetric_parts(_dense(part)).ravel() for part in self.evaluate(arg)))
                for arg in constraint.args
            )
            psd = [constraint.shape[-1]] * (constraint.size // constraint.shape[-1] ** 2)
            return _largest(pair_violations(x, y, stored_sizes(np.array(psd)), psd), 1.0)
        if isinstance(constraint, BoxComplements):
            x, F, lower, upper = map(self._flat, constraint.args)
            room = (_ratio(x.value - bound.value, x.size) for bound in (lower, upper))
            return _largest(np.abs(np.maximum(np.minimum(_ratio(*F), next(room)), next(room))), 1.0)
        if isinstance(constraint, cp.SOC):
            t, v = self._flat(constraint.args[0]), self.evaluate(constraint.args[1])
            axis = constraint.axis if constraint.args[1].ndim > 1 else None
            radius, size = (np.linalg.norm(_dense(part), axis=axis) for part in v)
            return _largest(radius - t.value, t.size + size)
        if isinstance(constraint, PSD):
            matrix, size = map(_dense, self.evaluate(constraint.args[0]))
            lowest = np.linalg.eigvalsh(matrix + matrix.swapaxes(-1, -2))[..., 0] / 2
            return _largest(-lowest, size.max(axis=(-1, -2)))
        value, size = self._flat(constraint.expr)
        if isinstance(constraint, Equality | Zero):
            return _largest(np.abs(value), size)
        return _largest(-value if isinstance(constraint, NonNeg) else value, size)

    def _flat(self, expr: cp.Expression) -> Sized:
        return Sized(*map(flat, self.evaluate(expr)))

    def evaluate(self, expr: cp.Expression) -> Sized:
        if id(expr) not in self._known:
            if isinstance(expr, cp.Variable):
                self._known[id(expr)] = self._of_variable(expr)
            elif isinstance(expr, Leaf) or expr.is_constant():
                value = value_of(expr)
                self._known[id(expr)] = Sized(value, abs(value))
            else:
                self._known[id(expr)] = self._evaluate_atom(expr)
        return self._known[id(expr)]

    def _evaluate_atom(self, atom: cp.Expression) -> Sized:
        args = [self.evaluate(arg) for arg in atom.args]
        value = apply_atom(atom, [arg.value for arg in args])
        if isinstance(atom, AffAtom) and (atom.is_atom_affine() or len(args) == 2):
            return Sized(value, abs(apply_atom(atom, [arg.size for arg in args])))
        # The size of a nonlinear atom is how far its arguments can move it.
        moves = [0.0 if arg.is_constant() else _NUDGE for arg in atom.args]
        up, down = (
            apply_atom(
                atom, [a.value + sign * m * a.size for a, m in zip(args, moves, strict=True)]
            )
            for sign in (1, -1)
        )
        value = np.where(np.isnan(value), up, value)  # Rounding can leave a root's domain.
        return Sized(
            value, np.abs(value) + np.fmax(np.abs(up - value), np.abs(down - value)) / _NUDGE
        )


def pair_violations(x: Sized, y: Sized, sizes: Indices, psd: Sequence[int] = ()) -> Vector:
    """For each block, the natural residual of the two sides, each relative to its own size."""
    if not len(sizes):
        return np.zeros(0)
    heads = block_heads(sizes)
    a, b = (_ratio(v.value, np.maximum.reduceat(v.size, heads[:-1]).repeat(sizes)) for v in (x, y))
    cones = symmetric_cones(heads[: len(heads) - len(psd)], psd)
    return np.maximum.reduceat(np.abs(cones.minimum(a, b)), heads[:-1])


def _dense(value: Any) -> Vector:
    return value.toarray() if sp.issparse(value) else np.asarray(value)


def _ratio(value: Vector, size: Any) -> Vector:
    return np.where((value == 0) | np.isinf(value), value, value / size)


def _largest(excess: Vector, size: Any) -> float:
    ratios = np.nan_to_num(_ratio(excess, size), nan=np.inf, posinf=np.inf)
    return float(np.max(ratios, initial=0.0))
