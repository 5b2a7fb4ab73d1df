"""The rows of the table that hold products of variables, as sums of terms."""

import numpy as np
import scipy.sparse as sp

from ...support import csr
from ...support.csr import Csr
from ..expressions.columns import CONSTANT, Column, Columns
from .dual_pairs import Terms
from .proportional_rows import denoised_product
from .table import Row, Table


def split_products(columns: Columns, table: Table) -> tuple[Terms, Table]:
    """The terms, and the table with their factors appended. A linear term has the factor 1."""
    is_product, rows = columns.kinds == Column.PRODUCT, table.rows
    if not is_product.any():
        return Terms(np.zeros(0, int), np.zeros((0, 2), int), np.zeros(0)), table
    entry_rows, is_sum = rows.entry_rows(), np.zeros(len(table.kinds), bool)
    is_sum[entry_rows[is_product[rows.indices]]] = True
    entries = np.flatnonzero(is_sum[entry_rows])
    sums, used = entry_rows[entries], rows.indices[entries]
    linear = used[~is_product[used]]
    picks = (is_product.cumsum() - 1)[used]
    picks[~is_product[used]] = np.count_nonzero(is_product) + np.arange(len(linear))
    left, right = (
        csr.stack([columns.definitions(Column.PRODUCT, side), csr.selection(plain, rows.columns)])
        for side, plain in enumerate((linear, np.full(len(linear), CONSTANT)))
    )
    is_equation = table.kinds == Row.EQUATION
    bilinear = np.where(is_equation, Row.BILINEAR_EQUATION, Row.BILINEAR_NONNEG)
    kinds = np.where(is_sum, bilinear, table.kinds)
    left, right = (csr.without_zeros(csr.take(factors, picks)) for factors in (left, right))
    factor_rows, table = table._replace(kinds=kinds).with_factors(sums, left, right)
    # An inequality reads −sum ≤ 0. An equation may be read either way, so guess.
    weights = rows.data[entries]
    is_negated = ~is_equation[sums] | (np.bincount(sums, np.sign(weights))[sums] < 0)
    return Terms(sums, factor_rows, np.where(is_negated, -weights, weights)), table


def collect_terms(
    terms: Terms, table: Table, expansion: Csr, side: int | None
) -> tuple[Terms, Table]:
    """The same sums with one term for each variable: x·Ax + q·x becomes x·(Ax + q).

    The variables come out of factor `side`, or else the shorter one, but never out of a constant.
    """
    factors = denoised_product(csr.take(table.rows, terms.rows.ravel()), expansion)
    count = len(terms.sums)
    varies = np.bincount(factors.entry_rows()[factors.indices != CONSTANT], minlength=2 * count) > 0
    costs = factors.row_lengths() if side is None else np.tile([side, 1 - side], count)
    chosen = np.where(varies, costs, np.inf).reshape(count, 2).argmin(axis=1)
    keys, others = (csr.take(factors, 2 * np.arange(count) + k) for k in (chosen, 1 - chosen))
    owners = keys.entry_rows()
    names, groups = np.unique(terms.sums[owners] * keys.columns + keys.indices, return_inverse=True)
    gather = sp.coo_array(
        (keys.data * terms.weights[owners], (groups, owners)), shape=(len(names), count)
    )
    sums, variables = np.divmod(names, keys.columns)
    gathered = denoised_product(csr.from_scipy(gather), others)
    factor_rows, table = table.with_factors(sums, csr.selection(variables, keys.columns), gathered)
    return Terms(sums, factor_rows, np.ones(len(sums))), table
