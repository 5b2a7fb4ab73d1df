"""The affine maps of the expressions inside the players' problems."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import cvxpy as cp
from cvxpy.atoms.affine.binary_operators import MulExpression
from cvxpy.atoms.affine.sum import Sum

from ...support import csr
from ...support.csr import Csr
from ..expressions import linear_atoms as atoms
from ..expressions.affine_maps import BILINEAR, SUMMED, Affine, AffineMaps
from ..expressions.columns import Column
from .aggregates import SHORT, AggregateNames


class InnerMaps(AffineMaps):
    """Long rows become aggregates. The unknowns of a running sum belong to its holders alone."""

    _keeps_factors_apart = False

    def __init__(
        self, outer: AffineMaps, aggregates: AggregateNames | None, writes_sums_out: bool = False
    ) -> None:
        super().__init__(outer.columns)
        self.coefficients, self._writes_sums_out = outer.coefficients, writes_sums_out
        self._aggregates = aggregates
        self._totals: dict[Any, Affine] = {}
        self._holders: Hashable = None
        self._summed: list[int] = []

    def read_for(self, holders: Hashable) -> None:
        """Say which players hold the expressions that come next."""
        if holders != self._holders:
            while self._summed:
                self._known.pop(self._summed.pop(), None)
            self._holders = holders

    def _evaluate(self, expr: cp.Expression) -> Affine:
        # Each of many firms may write cp.sum(q) anew.
        total = (id(expr.args[0]), str(expr.axis)) if isinstance(expr, Sum) else None
        if total in self._totals:
            return self._totals[total]
        rows, traits = super()._evaluate(expr)
        is_long = len(rows.data) > SHORT and rows.row_lengths().max() > SHORT
        if is_long and self._aggregates and not traits & BILINEAR:
            rows = self._aggregates.of(rows)
        if traits & SUMMED:
            self._summed.append(id(expr))
        elif total:
            self._totals[total] = Affine(rows, traits)
        return Affine(rows, traits)

    def _key_of_sums(self, expr: cp.cumsum, terms: Affine) -> Any:
        return self._holders, id(expr)


class Product(NamedTuple):
    """The columns `entries` stand for the products of the rows `left` and `right`."""

    node: cp.Expression
    entries: Csr
    left: Csr
    right: Csr


class CostMaps(InnerMaps):
    """An objective as one row, over columns that may stand for products.

    A parameter that multiplies an affine term is a factor of such a product. In the gradient it
    is then a constant, whose changes need no new matrix.
    """

    def __init__(self, affine: InnerMaps, aggregates: AggregateNames) -> None:
        super().__init__(affine, aggregates)
        self.products: list[Product] = []
        # The test of convexity cannot see through the equations of a running sum.
        self._affine, self._plain = affine, InnerMaps(affine, aggregates, writes_sums_out=True)

    def _product(self, expr: cp.Expression) -> Affine:
        if isinstance(expr, MulExpression):
            for factor, other in (expr.args, expr.args[::-1]):
                is_small = isinstance(expr, cp.multiply) or factor.ndim < 2
                if is_small and factor.is_constant() and factor.parameters() and other.is_affine():
                    return self._bilinear(expr)
        return super()._product(expr)

    def _bilinear(self, expr: cp.Expression) -> Affine:
        if not isinstance(expr, MulExpression):
            raise atoms.NotAffine
        a, b = expr.args
        maps = self._affine if a is b or a.is_constant() or b.is_constant() else self._plain
        left, right = maps.of(a), maps.of(b)
        factors = self._factors_of_terms(expr, left.rows, right.rows)
        name = "product", len(self.products)
        terms = self.columns.block(name, Column.SYMBOL, factors[0].shape[0])
        self.products.append(Product(expr, terms, *factors))
        sums = csr.sums_of(terms.indices.reshape(expr.size, -1), terms.columns)
        return Affine(sums, left.traits | right.traits | BILINEAR)

    def _running_sums(self, expr: cp.cumsum) -> Affine:
        return self._affine.of(expr) if expr.is_affine() else super()._running_sums(expr)
