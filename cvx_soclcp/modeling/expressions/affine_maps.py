"""Turn a CVXPY expression into a sparse matrix over the model's columns.

CVXPY's own canonicalization multiplies all factors out, and knows no product of two variables.
"""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.unary_operators import NegExpression

from ...support import csr
from ...support.compiled import Indices
from ...support.csr import Csr
from . import linear_atoms as atoms
from .columns import Column, Columns
from .linear_atoms import NotAffine
from .values import flat, value_of

# What a matrix can involve: a parameter as a coefficient, an inner factor, a product of variables,
# the unknowns of a running sum.
VOLATILE, FACTORED, BILINEAR, SUMMED = 1, 2, 4, 8
# Up to this length, a running sum's triangle costs less than further unknowns would.
_SHORT_SUM = 8


class Affine(NamedTuple):
    """One row for each entry of an expression."""

    rows: Csr
    traits: int = 0


class AffineMaps:
    _keeps_factors_apart = True

    def __init__(self, columns: Columns) -> None:
        self.columns = columns
        self.coefficients: dict[int, cp.Parameter] = {}  # The parameters that multiply variables.
        self._known: dict[int, tuple[cp.Expression, Affine]] = {}
        self._numbering = atoms.Numbering()
        self._writes_sums_out = False

    def of(self, expr: cp.Expression) -> Affine:
        if (known := self._known.get(id(expr))) is None:
            known = self._known[id(expr)] = expr, self._evaluate(expr)
        return known[1]

    def forget(self, trait: int | None = None) -> None:
        """Drop the maps that have this trait, or all of them."""
        kept = self._known.items() if trait else ()
        self._known = {key: known for key, known in kept if not known[1].traits & (trait or 0)}

    def write_sums_out(self) -> None:
        """From now on, give running sums no unknowns of their own."""
        self._writes_sums_out = True
        self.columns.drop_running_sums()
        self.forget()

    def _evaluate(self, expr: cp.Expression) -> Affine:
        if isinstance(expr, cp.Variable):
            return Affine(self.columns.variable(expr))
        if expr.is_constant():
            if isinstance(expr, cp.Constant) or not (expr.size and expr.parameters()):
                return Affine(csr.selection(np.zeros(expr.size), 1, flat(value_of(expr))))
            if not (atoms.rearranges(expr) or isinstance(expr, NegExpression)):
                return Affine(self.columns.datum(expr))
        if isinstance(expr, NegExpression):
            rows, traits = self.of(expr.args[0])
            return Affine(rows.with_data(-rows.data), traits)
        if isinstance(expr, AddExpression):
            action = atoms.addition
        elif atoms.rearranges(expr):
            action = atoms.rearrangement
        elif isinstance(expr, Sum):
            action = atoms.summation
        elif isinstance(expr, cp.cumsum):
            return self._running_sums(expr)
        elif isinstance(expr, AffAtom) and len(expr.args) == 2:
            return self._product(expr)
        elif isinstance(expr, AffAtom) and len(expr.args) == 1 and expr.is_atom_affine():
            action = atoms.linear
        else:
            raise NotAffine
        args, traits = [self.of(arg) for arg in expr.args], 0
        for arg in args:
            traits |= arg.traits
        stacked = csr.stack([arg.rows for arg in args])
        return Affine(csr.product(action(expr, self._numbering), stacked), traits)

    def _running_sums(self, expr: cp.cumsum) -> Affine:
        """As in CVXPY, long sums are new unknowns, whose differences equal the terms."""
        terms, traits = self.of(expr.args[0])
        if self._writes_sums_out or traits & BILINEAR or atoms.line_length(expr) <= _SHORT_SUM:
            return Affine(csr.product(atoms.running_sums(expr, self._numbering), terms), traits)
        key = self._key_of_sums(expr, Affine(terms, traits))
        sums = self.columns.running_sums(key, expr, terms, atoms.differences(expr, self._numbering))
        return Affine(sums, traits & VOLATILE | SUMMED)

    def _key_of_sums(self, expr: cp.cumsum, terms: Affine) -> Any:
        """Two spellings of one sum share their unknowns, unless a parameter could part them."""
        if terms.traits & VOLATILE:
            return id(expr)
        return expr.axis, expr.args[0].shape, *(part.tobytes() for part in terms.rows[:3])

    def _product(self, expr: cp.Expression) -> Affine:
        side = int(expr.args[0].is_constant())
        coefficient = expr.args[1 - side]
        if side and isinstance(expr, DivExpression):
            raise NotAffine
        if not coefficient.is_constant():
            return self._bilinear(expr)
        rows, traits = self.of(expr.args[side])
        action = atoms.with_coefficient(expr, side, value_of(coefficient), self._numbering)
        for parameter in coefficient.parameters():
            self.coefficients[parameter.id] = parameter
            traits |= VOLATILE
        is_matrix = type(expr) is MulExpression and coefficient.ndim == 2
        may_be_factored = self._keeps_factors_apart and is_matrix and not traits & BILINEAR
        if may_be_factored and _mixes(action) and _mixes(rows):
            # Keep E apart from Mx − Ny. There is room for two factors, so a third one is merged.
            if traits & FACTORED:
                rows = csr.product(rows, self.columns.expansion())
            rows, traits = self.columns.define(Column.INNER, expr, rows), traits | FACTORED
        return Affine(csr.product(action, rows), traits)

    def _bilinear(self, expr: cp.Expression) -> Affine:
        a, b = expr.args
        left, right = self.of(a), self.of(b)
        traits = left.traits | right.traits
        if traits & BILINEAR or not isinstance(expr, MulExpression):
            raise NotAffine
        factors = self._factors_of_terms(expr, left.rows, right.rows)
        terms = self.columns.define(Column.PRODUCT, expr, *factors)
        sums = csr.sums_of(terms.indices.reshape(expr.size, -1), terms.columns)
        return Affine(sums, traits | BILINEAR)

    def _factors_of_terms(self, product: cp.Expression, left: Csr, right: Csr) -> tuple[Csr, Csr]:
        a, b = product.args
        if a.shape == b.shape and (a.ndim <= 1 or isinstance(product, cp.multiply)):
            return left, right
        first, second = self._entries_of_terms(product)
        return csr.take(left, first), csr.take(right, second)

    def _entries_of_terms(self, product: cp.Expression) -> list[Indices]:
        """For each term of a product, the entry of each factor."""
        a, b = product.args
        if isinstance(product, cp.multiply) or not (a.ndim and b.ndim):
            return [self._numbering.spread(arg, product.shape) for arg in (a, b)]
        if max(a.ndim, b.ndim) > 2:
            raise NotAffine
        rows = self._numbering.of(a.shape).reshape(-1, a.shape[-1])
        columns = self._numbering.of(b.shape).reshape(b.shape[0], -1)
        return [picks.ravel() for picks in np.broadcast_arrays(rows, columns.T[:, None])]


def _mixes(matrix: Csr) -> bool:
    """Whether some row has several entries. Otherwise a product with it cannot fill in."""
    return bool(matrix.row_lengths().max(initial=0) > 1)
