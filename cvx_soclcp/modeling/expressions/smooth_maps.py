"""Turn smooth expressions into sparse rows, over columns that elementary operations fill.

CVXPY's own derivatives are slow, missing for some atoms and wrong for a quotient.
"""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression

from ...support import csr
from ...support.compiled import Indices
from ...support.csr import Csr
from ...support.errors import InputError
from . import elementary
from .affine_maps import Affine, AffineMaps
from .columns import Column, Columns
from .elementary import EXP, LOG, MEANS, POWERS, RECIPROCAL, Elementary
from .quoting import quote
from .values import flat, value_of

_COMPOUND = "log_sum_exp", "quad_over_lin", "QuadForm", "rel_entr", "kl_div", "Prod"
_SMOOTH = frozenset((*POWERS, *MEANS, *_COMPOUND, *elementary.BY_NAME))


def is_linear(atom: cp.Expression) -> bool:
    """Whether the atom itself is linear in those of its arguments that are not constant."""
    if isinstance(atom, DivExpression):
        return atom.args[1].is_constant()
    if isinstance(atom, MulExpression):
        return any(arg.is_constant() for arg in atom.args)
    return isinstance(atom, AffAtom) and atom.is_atom_affine()


def is_plain(expr: cp.Expression) -> bool:
    """Whether it has only linear atoms. CVXPY also calls x ** 1 and 0 * exp(x) affine."""
    if not expr.args or expr.is_constant():
        return True
    return expr.is_affine() and is_linear(expr) and all(map(is_plain, expr.args))


def kink_of(expr: cp.Expression, seen: set[int] | None = None) -> cp.Expression | None:
    """A part of the expression that is not among the smooth atoms, or None."""
    seen = set() if seen is None else seen
    if id(expr) in seen or is_plain(expr):
        return None
    seen.add(id(expr))
    is_product = isinstance(expr, MulExpression | DivExpression)
    if not (is_product or is_linear(expr) or type(expr).__name__ in _SMOOTH):
        return expr
    return next((kink for arg in expr.args if (kink := kink_of(arg, seen)) is not None), None)


class Operation(NamedTuple):
    """Fills its `columns` with a function of one set of rows, or else with the product of two."""

    columns: Indices
    function: Elementary | None
    arguments: tuple[Csr, ...]
    source: cp.Expression  # What the user wrote.


class SmoothMaps(AffineMaps):
    """A parameter that multiplies, or is an exponent, is read as a number."""

    _keeps_factors_apart = False

    def __init__(self) -> None:
        super().__init__(Columns())
        self.operations: list[Operation] = []
        self._writes_sums_out = True

    def rows(self, expr: cp.Expression) -> Csr:
        return csr.without_zeros(self.of(expr).rows)

    def gradient(self, row: Csr) -> Csr:
        """Row c is the derivative of this single row in column c, by the chain rule backwards."""
        count, firsts = self.columns.count, [op.columns[0] for op in self.operations]

        def pulled_back(rows: Csr, weights: Csr) -> Csr:
            return csr.product(csr.transpose(rows._replace(columns=count)), weights)

        def fillers(rows: Csr) -> set[int]:
            is_filled = kinds[rows.indices] == Column.SYMBOL
            return set((np.searchsorted(firsts, rows.indices[is_filled], "right") - 1).tolist())

        kinds, slopes = self.columns.kinds, pulled_back(row, csr.identity(1))
        waiting = fillers(row)
        while waiting:
            waiting.remove(number := max(waiting))
            columns, function, arguments, source = self.operations[number]
            factors = arguments[::-1]
            if function is not None:
                factors = (self._apply(function.derivative(), arguments[0], source),)
            weights = csr.take(slopes, columns)
            for argument, factor in zip(arguments, factors, strict=True):
                more = pulled_back(argument, self._times(weights, factor, source))
                slopes = csr.add(slopes, more)
                waiting |= fillers(argument)
        return slopes

    def _evaluate(self, expr: cp.Expression) -> Affine:
        name = type(expr).__name__
        if name not in _SMOOTH or expr.is_constant():
            return super()._evaluate(expr)
        x = self.rows(expr.args[0])
        if name in POWERS:
            return Affine(self._apply(elementary.power(self._exponent(expr)), x, expr))
        if name in elementary.BY_NAME:
            return Affine(self._apply(elementary.BY_NAME[name], x, expr))
        if name in ("rel_entr", "kl_div"):
            return Affine(self._divergence(expr))
        if name == "QuadForm":
            image = self.rows(expr.args[1] @ cp.vec(expr.args[0], order="F"))
            return Affine(_sums(self._times(x, image, expr), 1))
        x = csr.take(x, _groups(expr))
        if name == "quad_over_lin":
            squares = _sums(self._apply(elementary.power(2.0), x, expr), expr.size)
            inverse = self._apply(elementary.power(-1.0), self._spread(expr, 1), expr)
            return Affine(self._times(squares, inverse, expr))
        if name == "log_sum_exp":
            length = x.shape[0] // expr.size
            peaks = self._apply(elementary.peak(length), x, expr)
            total = _sums(self._apply(EXP, _minus(x, peaks), expr), expr.size)
            shift = csr.take(peaks, length * np.arange(expr.size))
            return Affine(csr.add(self._apply(LOG, total, expr), shift))
        return Affine(self._long_product(expr, x))

    def _product(self, expr: cp.Expression) -> Affine:
        if not isinstance(expr, MulExpression | DivExpression):
            return super()._product(expr)
        a, b = expr.args
        if isinstance(expr, DivExpression):
            if b.is_constant():
                return super()._product(expr)
            inverse = self._apply(RECIPROCAL, self.rows(b), expr)
            inverse = csr.take(inverse, self._numbering.spread(b, expr.shape))
            return Affine(self._times(self._spread(expr, 0), inverse, expr))
        if a.is_constant() or b.is_constant():
            return super()._product(expr)
        left, right = self._factors_of_terms(expr, self.rows(a), self.rows(b))
        return Affine(_sums(self._times(left, right, expr), expr.size))

    def _exponent(self, atom: cp.Expression) -> float:
        p = cp.Expression.cast_to_const(atom.p)
        if p.size != 1:
            raise InputError(f"The exponent of {quote(atom)} must be one number.")
        return flat(value_of(p)).item()

    def _divergence(self, atom: cp.Expression) -> Csr:
        x, y = self._spread(atom, 0), self._spread(atom, 1)
        cross = self._times(x, self._apply(LOG, y, atom), atom)
        negated = csr.add(self._apply(elementary.ENTR, x, atom), cross)
        linear = _minus(y, x) if type(atom).__name__ == "kl_div" else csr.zeros(atom.size, 0)
        return _minus(linear, negated)

    def _long_product(self, atom: cp.Expression, x: Csr) -> Csr:
        """`prod`, or `geo_mean` as a product of powers."""
        length = x.shape[0] // atom.size
        factors = [csr.take(x, np.arange(k, x.shape[0], length)) for k in range(length)]
        if type(atom).__name__ in MEANS:
            powers = (elementary.power(float(weight)) for weight in atom.w)
            factors = [self._apply(*pair, atom) for pair in zip(powers, factors, strict=True)]
        while len(factors) > 1:
            pairs = zip(factors[::2], factors[1::2], strict=False)
            factors = [self._times(*pair, atom) for pair in pairs] + factors[len(factors) & ~1 :]
        return factors[0]

    def _spread(self, atom: cp.Expression, side: int) -> Csr:
        arg = atom.args[side]
        return csr.take(self.rows(arg), self._numbering.spread(arg, atom.shape))

    def _apply(self, function: Elementary, rows: Csr, source: cp.Expression) -> Csr:
        return self._record(function, (rows,), source)

    def _times(self, left: Csr, right: Csr, source: cp.Expression) -> Csr:
        """A term with an empty factor is zero, whether or not the other one has a value."""
        is_live = (left.row_lengths() > 0) & (right.row_lengths() > 0)
        live = np.flatnonzero(is_live)
        terms = self._record(None, (csr.take(left, live), csr.take(right, live)), source)
        return csr.partial_selection(is_live, terms.indices, terms.columns, terms.data)

    def _record(
        self, function: Elementary | None, arguments: tuple[Csr, ...], source: cp.Expression
    ) -> Csr:
        if not (size := arguments[0].shape[0]):
            return csr.zeros(0, 0)
        entries = self.columns.block(len(self.operations), Column.SYMBOL, size)
        self.operations.append(Operation(entries.indices, function, arguments, source))
        return entries


def _groups(atom: cp.Expression) -> Indices:
    """The entries of the first argument, in runs that each give one entry of the atom."""
    arg, axis = atom.args[0], getattr(atom, "axis", None)
    entries = np.arange(arg.size).reshape(arg.shape, order="F")
    if axis is not None:
        axes = np.atleast_1d(axis) % arg.ndim
        entries = np.moveaxis(entries, axes, range(-len(axes), 0))
    return entries.reshape((atom.size, -1), order="F").ravel()


def _sums(rows: Csr, count: int) -> Csr:
    """The sums of `count` equal runs of rows."""
    size = rows.shape[0]
    return csr.product(csr.sums_of(np.arange(size).reshape(count, -1), size), rows)


def _minus(first: Csr, second: Csr) -> Csr:
    return csr.add(first, second.with_data(-second.data))
