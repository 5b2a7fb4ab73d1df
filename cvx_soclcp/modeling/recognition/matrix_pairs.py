"""Find the inner products of semidefinite matrices, such as trace(X @ Y), in sums of products.

As in `dual_pairs`, each is never negative. So the terms that make one up can be taken out of a sum
that is at most zero, provided that the terms which are left are such inner products too.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...cones.blocks import block_heads
from ...cones.semidefinite.storage import stored_sizes
from ...support import csr
from ...support.compiled import Indices, Vector
from ...support.csr import Csr
from ..expressions.columns import Columns
from .bilinear_terms import collect_terms
from .defined_variables import without_defined_variables
from .dual_pairs import Terms
from .proportional_rows import EMPTY, Proportions, TooDense, denoised_product, find_proportions
from .table import NO_COLUMN, Row, Table

# How closely the weights of the terms must agree with those of an inner product.
_AGREEMENT = 1e-10

_Form = dict[tuple[int, int], float]  # The weight of each product of two classes of rows.


class MatrixPair(NamedTuple):
    """The table's rows of X and of Y, and the row that states that they are complementary."""

    left: Indices
    right: Indices
    source: int


class MatrixPairs(NamedTuple):
    """`terms` are those that no pair has used, and `sides` the rows of the other matrices."""

    table: Table
    terms: Terms
    pairs: list[MatrixPair]
    sides: list[Indices]
    holds_for_any_data: bool = True


def find_matrix_pairs(columns: Columns, table: Table, terms: Terms, data: Vector) -> MatrixPairs:
    left, right = (_matrices(table, kind) for kind in (Row.LEFT_MATRIX, Row.RIGHT_MATRIX))
    stated = [MatrixPair(x, y, x[0]) for x, y in zip(left, right, strict=True)]
    found = MatrixPairs(table, terms, stated, _matrices(table, Row.SEMIDEFINITE))
    if not (stated or (found.sides and len(terms.sums))):
        return found
    found = found._replace(table=(table := _without_repeated_equations(table)))
    if not found.sides:
        return found
    found = _with_pairs(found, table, terms, lambda rows: rows)
    expansion, equations = columns.expansion(data), table.where(Row.EQUATION)

    def by_value(rows: Csr) -> Csr:
        return denoised_product(rows, expansion)

    def given_equations(rows: Csr) -> Csr:
        return without_defined_variables(by_value(rows), equations)

    with suppress(TooDense):
        for simplify in (by_value, given_equations) if len(equations) else (by_value,):
            for side in (-1, None, 0, 1):
                table, terms = found.table, found.terms
                if not (len(terms.sums) and _without_paired(found).sides):
                    break
                if side != -1:
                    terms, table = collect_terms(terms, table, expansion, side)
                better = _with_pairs(found, table, terms, simplify)
                if len(better.pairs) > len(found.pairs):
                    found = better._replace(holds_for_any_data=False)
    return _without_repeats(_without_paired(found))


def _matrices(table: Table, kind: Row) -> list[Indices]:
    orders = table.sizes[Row.SEMIDEFINITE if kind == Row.SEMIDEFINITE else Row.LEFT_MATRIX]
    if not len(orders):
        return []
    return np.split(table.where(kind), block_heads(stored_sizes(orders))[1:-1])


def _without_repeated_equations(table: Table) -> Table:
    """X == X.T states each of its equations twice. One with a multiplier stays."""
    rows = table.where(Row.EQUATION)
    rows = rows[table.partners_of(rows) == NO_COLUMN]
    classes, kinds = find_proportions(csr.take(table.rows, rows)).classes, table.kinds.copy()
    kinds[np.delete(rows, np.unique(classes, return_index=True)[1])] = Row.REPEATED
    return table._replace(kinds=kinds)


def _with_pairs(
    old: MatrixPairs, table: Table, terms: Terms, simplify: Callable[[Csr], Csr]
) -> MatrixPairs:
    """`terms` are the old ones, possibly rewritten. They replace those of the sums that yield."""
    if not len(terms.sums):
        return old
    proportions = find_proportions(simplify(table.rows))
    search, pairs, kinds = _Search(old.sides, proportions), list(old.pairs), table.kinds.copy()
    weights, is_left = terms.weights.copy(), np.ones(len(terms.sums), bool)
    classes, order = np.sort(proportions.classes[terms.rows]), terms.sums.argsort(kind="stable")
    order = order[np.isin(classes[order], search.classes).all(axis=1)]
    signs = np.zeros(len(kinds))
    for own in np.split(order, np.flatnonzero(np.diff(terms.sums[order])) + 1):
        if not len(own):
            continue
        total, (left, right) = terms.sums[own[0]], terms.rows[own].T
        form = _form(proportions, left, right, weights[own])
        keys, sign = set(form), 0.0 if kinds[total] == Row.BILINEAR_EQUATION else 1.0
        for x, y, signs[total] in search.take_pairs(form, sign):
            pairs.append(MatrixPair(x, y, total))
        used = keys - set(form)
        is_left[own] = [tuple(key) not in used for key in classes[own].tolist()]
    # The sign of such a sum is now settled, so the other terms must not try the opposite one.
    sums = np.flatnonzero(signs)
    kinds[sums], weights = Row.BILINEAR_NONNEG, weights * signs[terms.sums]
    is_left &= (signs[terms.sums] != 0) & (classes[:, 0] != EMPTY)
    rest = old.terms.replacing(
        sums, Terms(terms.sums[is_left], terms.rows[is_left], weights[is_left])
    )
    return old._replace(table=table._replace(kinds=kinds), terms=rest, pairs=pairs)


class _Search:
    def __init__(self, matrices: list[Indices], proportions: Proportions) -> None:
        self._matrices, self._proportions = matrices, proportions
        self.classes = proportions.classes[np.concatenate(matrices)]
        # For each class, the matrices that have it, by their size and the place where they do.
        self._holders: dict[int, dict[tuple[int, int], list[int]]] = defaultdict(dict)
        for matrix, rows in enumerate(matrices):
            for place, own in enumerate(proportions.classes[rows].tolist()):
                self._holders[own].setdefault((len(rows), place), []).append(matrix)

    def take_pairs(self, form: _Form, sign: float) -> Iterator[tuple[Indices, Indices, float]]:
        """Take inner products out of `form`. All have one sign: `sign`, unless that is 0."""
        tried = set()
        for key in list(form):
            for a, b in self._candidates(*key):
                if key not in form:
                    break
                if (a, b) in tried:
                    continue
                tried.add((a, b))
                x, y = self._matrices[a], self._matrices[b]
                wanted = _form(self._proportions, x, y, np.ones(len(x)))
                ratios = np.array([form.get(k, 0.0) / weight for k, weight in wanted.items()])
                if not len(ratios) or ratios[0] == 0 or sign * ratios[0] < 0:
                    continue
                if (np.abs(ratios / ratios[0] - 1) <= _AGREEMENT).all():
                    for used in wanted:
                        del form[used]
                    yield x, y, (sign := np.sign(ratios[0]))

    def _candidates(self, first: int, second: int) -> Iterator[tuple[int, int]]:
        ours, theirs = self._holders[first], self._holders[second]
        for spot in ours.keys() & theirs.keys():
            yield from ((min(a, b), max(a, b)) for a in ours[spot] for b in theirs[spot])


def _form(proportions: Proportions, left: Indices, right: Indices, weights: Vector) -> _Form:
    classes, scales = proportions.classes, proportions.scales
    keys = np.sort([classes[left], classes[right]], axis=0).T.tolist()
    form: _Form = defaultdict(float)
    for (a, b), weight in zip(keys, (weights * scales[left] * scales[right]).tolist(), strict=True):
        if a != EMPTY:
            form[a, b] += weight
    return {key: weight for key, weight in form.items() if weight}


def _without_paired(found: MatrixPairs) -> MatrixPairs:
    paired = {rows[0] for pair in found.pairs for rows in pair[:2]}
    return found._replace(sides=[rows for rows in found.sides if rows[0] not in paired])


def _without_repeats(found: MatrixPairs) -> MatrixPairs:
    """Without the side constraints that a pair implies, as X >> 0 does that of PSD=True."""
    if not (found.pairs and found.sides):
        return found
    matrices = [*found.sides, *(rows for pair in found.pairs for rows in pair[:2])]
    classes, scales, _ = find_proportions(csr.take(found.table.rows, np.concatenate(matrices)))
    heads, names = block_heads(np.array([len(rows) for rows in matrices])), []
    for own in map(slice, heads[:-1], heads[1:]):
        shape = scales[own] / (np.abs(scales[own]).max() or 1.0)
        names.append((classes[own].tobytes(), shape.tobytes()))
    implied = set(names[len(found.sides) :])
    kept = [rows for rows, name in zip(found.sides, names, strict=False) if name not in implied]
    return found._replace(sides=kept)
