"""Give each power its natural unit before CVXPY reduces it to cones.

CVXPY bounds a square t through the cone (t + 1, t − 1, …), which loses a t far from 1. Other
powers, geometric means and quotients go through such cones too. All of them are homogeneous, so
f(x) = f(c)·f(x/c) moves the cone's entries to 1 if c is the size of x.
"""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.quad_form import QuadForm

from ...support.compiled import Vector
from ..expressions.values import apply_atom, at_zero, flat, value_of

Units = list[Vector]  # For one atom, the size of each of its arguments.
# A unit that is off by less than this factor is good enough.
_NEAR = 10.0
# A solution stands unless a unit that the constraint left in doubt is off by more than this.
_FAR = 100.0


class Power:
    """One atom in units. They are parameters, so that new ones need no new reduction."""

    def __init__(self, atom: cp.Expression, units: Units) -> None:
        self.atom = atom
        self._inverses = [cp.Parameter(unit.shape, nonneg=True) for unit in units]
        self._factor = cp.Parameter(atom.shape, nonneg=True)
        # The size of a mean or a quotient does not tell those of its several arguments.
        has_several = _is_mean(atom) or not all(arg.is_constant() for arg in atom.args[1:])
        self._is_doubtful = has_several or not all(unit.all() for unit in units)
        self.set_units([np.ones(unit.shape) for unit in units])
        self.set_units([_or(unit, 1.0) for unit in units])

    def of(self, args: list[cp.Expression]) -> cp.Expression:
        scaled = [cp.multiply(*pair) for pair in zip(self._inverses, args, strict=False)]
        if isinstance(self.atom, cp.huber):  # Its threshold has the unit of its argument.
            return cp.multiply(self._factor, cp.huber(scaled[0], self._inverses[0] * self.atom.M))
        return cp.multiply(self._factor, self.atom.copy(scaled + args[len(scaled) :]))

    @np.errstate(all="ignore")
    def set_units(self, units: Units) -> None:
        """Units that would overflow are ignored."""
        if _is_elementwise(self.atom) or _is_mean(self.atom):
            factor = apply_atom(self.atom, units)
        else:
            factor = np.full(self.atom.shape, units[0] ** 2 / (units[1] if units[1:] else 1.0))
        values = [factor, *(1 / unit for unit in units)]
        if all(_is_size(value).all() for value in values):
            self.units = units
            for parameter, value in zip([self._factor, *self._inverses], values, strict=True):
                parameter.value = value

    def asks_for(self, units: Units, is_solved: bool) -> bool:
        """Whether these units, seen at the end of a solve, are a reason to solve again."""
        if is_solved:
            return self._is_doubtful and not _are_near(units, self.units, _FAR)
        return not _are_near(units, self.units)

    @np.errstate(all="ignore")
    def units_at(self, point: dict[int, Vector]) -> Units:
        """The sizes of the arguments at a point. One that vanishes there keeps its unit."""
        sizes = (_sizes(arg, point) for arg in self.atom.args)
        pairs = zip(sizes, self.units, strict=False)
        return [_or(_fitted(size, unit.shape), unit) for size, unit in pairs]


class ScaledPowers:
    """A constraint whose powers are in the units that its own constants suggest."""

    def __init__(self, constraint: cp.Constraint) -> None:
        self._written, self._guess = constraint, _guess(constraint)
        self.powers = [Power(*pair) for pair in self._guess]
        in_order = iter(self.powers)
        self.constraint = constraint.copy([_in_units(arg, in_order) for arg in constraint.args])

    def is_current(self) -> bool:
        """Whether the parameters' present values suggest the same units."""
        pairs = zip(_guess(self._written), self._guess, strict=True)
        return all(_are_near(new, old) for (_, new), (_, old) in pairs)


def _are_near(first: Units, second: Units, factor: float = _NEAR) -> bool:
    pairs = zip(first, second, strict=True)
    return all(((a <= factor * b) & (b <= factor * a)).all() for a, b in pairs)


def _in_units(expr: cp.Expression, powers: Iterator[Power]) -> cp.Expression:
    if expr.is_affine() or not expr.args:
        return expr
    power = next(powers) if _is_power(expr) else None
    args = [_in_units(arg, powers) for arg in expr.args]
    return power.of(args) if power else expr.copy(args)


@np.errstate(all="ignore")
def _guess(constraint: cp.Constraint) -> list[tuple[cp.Expression, Units]]:
    size = _constant_terms(constraint.args, constraint.args[0].shape)
    return [pair for arg in constraint.args for pair in _handed_down(arg, size)]


def _handed_down(expr: cp.Expression, size: Vector) -> Iterator[tuple[cp.Expression, Units]]:
    """The powers within an expression of about this size, outer ones first. Zero is unknown."""
    if expr.is_affine() or not expr.args:
        return
    size = _fitted(size, expr.shape)
    if _is_power(expr):
        units = _units_for(expr, size)
        yield expr, units
        size = units[0]
    elif isinstance(expr, AddExpression):
        size = np.maximum(size, _constant_terms(expr.args, expr.shape))
    elif isinstance(expr, DivExpression):
        size = size * _fitted(_sizes(expr.args[1]), expr.shape)
    elif isinstance(expr, MulExpression):
        factor = _sizes(expr.args[0] if expr.args[0].is_constant() else expr.args[1])
        size = size / (_fitted(factor, expr.shape) if type(expr) is cp.multiply else factor.max())
    for arg in expr.args:
        yield from _handed_down(arg, _or(size, 0.0))


def _units_for(atom: cp.Expression, size: Vector) -> Units:
    """The sizes of the arguments at which the atom has this size, or else their constant terms."""
    x = atom.args[0]
    if _is_elementwise(atom):
        return [np.maximum(_or(size ** (1 / value_of(atom.p)), 0.0), _sizes(x))]
    if _is_mean(atom):
        return [np.maximum(size.max(), _sizes(x))]
    if isinstance(atom, cp.huber):
        return [np.maximum(np.sqrt(size.max()), _sizes(x).max())]
    weight = _sizes(atom.args[1]).max()
    if isinstance(atom, QuadForm):  # CVXPY takes the largest entry out of the matrix.
        return [np.maximum(_or(np.sqrt(size.max() / weight), 0.0), _sizes(x).max())]
    # ‖x‖²/y = t. Where y is unknown, so is x, and then the three are taken to be alike.
    y = _or(weight, _or(_sizes(x).max() ** 2 / size.max(), size.max()))
    return [np.maximum(np.sqrt(size.max() * y), _sizes(x).max()), y]


def _is_power(atom: cp.Expression) -> bool:
    is_quadratic = isinstance(atom, QuadForm | cp.quad_over_lin | cp.huber)
    return is_quadratic or _is_elementwise(atom) or _is_mean(atom)


# By name, since the classes differ between releases of CVXPY.
def _is_elementwise(atom: cp.Expression) -> bool:
    return type(atom).__name__ in ("power", "Power", "PowerApprox")


def _is_mean(atom: cp.Expression) -> bool:
    return type(atom).__name__ in ("geo_mean", "GeoMean", "GeoMeanApprox")


def _constant_terms(terms: list[cp.Expression], shape: tuple[int, ...]) -> Vector:
    return np.maximum.reduce([_fitted(_sizes(term), shape) for term in terms])


def _sizes(expr: cp.Expression, point: dict[int, Vector] | None = None) -> Vector:
    """The entries' magnitudes at a point, by default zero. One that is not finite is unknown."""
    values = at_zero(expr) if point is None else flat(value_of(expr, lambda v: point[v.id]))
    return _or(np.abs(values), 0.0).reshape(expr.shape, order="F")


def _fitted(sizes: Vector, shape: tuple[int, ...]) -> Vector:
    return sizes if np.shape(sizes) == shape else np.full(shape, np.max(sizes, initial=0.0))


def _is_size(values: Vector) -> Any:
    return (values > 0) & (values < np.inf)


def _or(sizes: Any, default: Any) -> Vector:
    return np.where(_is_size(sizes), sizes, default)
