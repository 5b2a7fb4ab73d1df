"""Decide which rows of the table are x, which are y, and which are side constraints."""

from typing import NamedTuple

import numpy as np

from .. import csr
from ..compiled import Indices, Vector
from ..csr import Csr
from ..linalg.products import times
from ..problem import Cone, block_heads
from .columns import PRODUCT
from .likeness import NULL, Likeness, classify
from .pairing import UNUSED, Cones, Pairing, Terms
from .reading import LEFT, LORENTZ, NONNEG, RIGHT, SEMIDEFINITE, ZERO, Reader, Table

_LARGEST_EXPANSION = 10**8


class Structure(NamedTuple):
    """(x, y) is `factors` times the rows `pairs` of `rows`, and the rows `sides` lie in `omega`."""

    rows: Csr
    pairs: Indices
    factors: Vector
    sizes: Indices
    sides: Indices
    omega: Cone
    owners: Indices  # For each block, the inner product that it comes from, or −1.
    holds_for_any_data: bool


def recognize(reader: Reader, table: Table, data: Vector) -> Structure:
    """`data` has the values of the columns that are not variables."""
    terms, table = _split_products(reader, table)
    cones = _finite_cones(reader, table, times(table.rows, data))
    left, right = np.flatnonzero(table.kinds == LEFT), np.flatnonzero(table.kinds == RIGHT)
    pairs, factors, sizes = np.stack([left, right]), np.ones((2, len(left))), table.sizes[LEFT]
    owners, is_side = np.full(len(sizes), -1), np.ones(len(cones.heads) - 1, bool)
    nonneg, is_symbolic = cones.nonneg, True
    if len(terms.sums) or (len(nonneg) and len(sizes)):
        pairing, likeness, is_symbolic = _pair(reader, table, terms, cones, data)
        chosen, found_sizes = _blocks(pairing, likeness)
        pairs = np.hstack([pairs, pairing.rows[chosen].T])
        factors = np.hstack([factors, pairing.factors[chosen].T])
        leaders = chosen[block_heads(found_sizes)[:-1]]
        owners = np.append(owners, table.owners[terms.sums[leaders]])
        sizes, is_side = np.append(sizes, found_sizes), ~pairing.used_cones
        heads = block_heads(sizes)[:-1]
        implied = _signed_classes(likeness, pairs[:, heads], factors[:, heads])
        nonneg = nonneg[~np.isin(_signed_classes(likeness, nonneg, np.ones(1)), implied)]

    # A cone whose head is zero is a set of equations.
    lorentz_sizes = np.diff(cones.heads)
    is_point = is_side & (table.rows.row_lengths()[cones.members[cones.heads[:-1]]] == 0)
    zero = np.append(_equations(table, terms), cones.members[is_point.repeat(lorentz_sizes)])
    zero, is_side = zero[table.rows.row_lengths()[zero] > 0], is_side & ~is_point
    lorentz = cones.members[is_side.repeat(lorentz_sizes)]
    sides = np.concatenate([zero, nonneg, lorentz, np.flatnonzero(table.kinds == SEMIDEFINITE)])
    omega = Cone(len(zero), len(nonneg), lorentz_sizes[is_side], table.sizes[SEMIDEFINITE])
    return Structure(
        table.rows, pairs.ravel(), factors.ravel(), sizes, sides, omega, owners, is_symbolic
    )


def _equations(table: Table, terms: Terms) -> Indices:
    is_equation = table.kinds == ZERO
    is_equation[terms.sums] = False
    return np.flatnonzero(is_equation)


def _split_products(reader: Reader, table: Table) -> tuple[Terms, Table]:
    """The terms of the rows that hold products, and the table with their factors appended."""
    is_product, rows = reader.columns.kinds == PRODUCT, table.rows
    if not is_product.any():
        return Terms(np.zeros(0, int), np.zeros((0, 2), int), np.zeros(0)), table
    entries = np.flatnonzero(is_product[rows.indices])
    sums = np.searchsorted(rows.indptr, entries, side="right") - 1
    if (is_mixed := np.bincount(sums)[sums] != rows.row_lengths()[sums]).any():
        reader.refuse(
            table.owners[sums[is_mixed.argmax()]],
            "A product of variables is supported only as complementarity, so it must be compared "
            "with zero. Move other terms inside a factor, as in x @ (A @ x + q) == 0.",
        )
    products, count = (is_product.cumsum() - 1)[rows.indices[entries]], len(sums)
    factors = [csr.take(reader.columns.definitions(PRODUCT, side), products) for side in (0, 1)]
    kinds = np.concatenate([table.kinds, np.full(2 * count, -1)])
    kinds[sums[kinds[sums] == NONNEG]] = -1
    # An inequality reads −sum ≤ 0. An equation may be read either way, so guess.
    weights = rows.data[entries]
    is_negated = (kinds[sums] != ZERO) | (np.bincount(sums, np.sign(weights))[sums] < 0)
    factor_rows = len(table.kinds) + np.arange(2 * count).reshape(2, count).T
    return Terms(sums, factor_rows, np.where(is_negated, -weights, weights)), table._replace(
        rows=csr.stack([rows, *map(csr.without_zeros, factors)]),
        kinds=kinds,
        owners=np.concatenate([table.owners, table.owners[sums], table.owners[sums]]),
    )


def _finite_cones(reader: Reader, table: Table, constants: Vector) -> Cones:
    """The cone constraints, without those whose bound is infinite."""
    members, sizes = np.flatnonzero(table.kinds == LORENTZ), table.sizes[LORENTZ]
    heads, is_bound = members[block_heads(sizes)[:-1]], table.kinds == NONNEG
    nonneg = np.flatnonzero(is_bound & np.isfinite(constants))
    is_bound[heads] = True
    if (is_bad := ~np.isfinite(constants) & ~(is_bound & (constants == np.inf))).any():
        reader.refuse(
            table.owners[is_bad.argmax()],
            "Its data holds NaN or a misplaced inf. Only a bound that restricts nothing, as in "
            "x <= inf, may be infinite.",
        )
    is_finite = np.isfinite(constants[heads])
    is_point = (table.rows.row_lengths()[heads] == 0).repeat(sizes)
    zero = np.append(np.flatnonzero(table.kinds == ZERO), members[is_point])
    return Cones(members[is_finite.repeat(sizes)], block_heads(sizes[is_finite]), nonneg, zero)


def _pair(
    reader: Reader, table: Table, terms: Terms, cones: Cones, data: Vector
) -> tuple[Pairing, Likeness, bool]:
    """Compare the rows as they are written, and only if that fails by their present values."""
    likeness, is_symbolic = classify(table.rows), True
    pairing = _pair_either_way(table, terms, cones, likeness)
    if UNUSED in pairing.leader:
        expansion = reader.columns.expansion(data)
        if csr.product_size(table.rows, expansion) <= _LARGEST_EXPANSION:
            likeness = classify(csr.without_zeros(csr.product(table.rows, expansion)))
            pairing, is_symbolic = _pair_either_way(table, terms, cones, likeness), False
    if UNUSED in pairing.leader:
        unused = np.flatnonzero(pairing.leader == UNUSED)
        unused = unused[table.owners[terms.sums[unused]] == table.owners[terms.sums[unused[0]]]]
        reason = _why_unpaired(likeness.classes[terms.rows[unused]], cones, likeness)
        reader.refuse(table.owners[terms.sums[unused[0]]], reason)
    return pairing, likeness, is_symbolic


def _pair_either_way(table: Table, terms: Terms, cones: Cones, likeness: Likeness) -> Pairing:
    pairing = Pairing(terms, cones, likeness)
    failed = terms.sums[pairing.leader == UNUSED]
    to_negate = np.isin(terms.sums, failed[table.kinds[failed] == ZERO])
    if not to_negate.any():
        return pairing
    negated = terms._replace(weights=np.where(to_negate, -terms.weights, terms.weights))
    options = pairing, Pairing(negated, cones, likeness)
    return min(options, key=lambda option: np.count_nonzero(option.leader == UNUSED))


def _why_unpaired(sides: Indices, cones: Cones, likeness: Likeness) -> str:
    in_cones = np.append(likeness.classes[np.append(cones.members, cones.nonneg)], NULL)
    lacks_cone = ~np.isin(sides, in_cones).all(axis=0)
    if lacks_cone.any():
        which = (
            "both factors"
            if lacks_cone.all()
            else f"its {('left', 'right')[lacks_cone.argmax()]} factor"
        )
        return (
            f"No cone constraint covers {which}. Each side of an inner product needs one on the "
            "very same affine expression: add x >= 0, cp.SOC or in_cone, or use complements."
        )
    return (
        "The cones of its factors are not dual to each other, so it does not state "
        "complementarity. It must set whole inner products to zero (== 0 or <= 0), each between "
        "two cones of the same size: x >= 0 goes with y >= 0, and norm(x[1:]) <= mu * x[0] with "
        "mu * norm(y[1:]) <= y[0]."
    )


def _blocks(pairing: Pairing, likeness: Likeness) -> tuple[Indices, Indices]:
    """The terms block after block, and the block sizes. A block that is stated twice counts once."""
    terms = np.flatnonzero(pairing.leader >= 0)
    terms = terms[np.lexsort((pairing.rows[terms, 0], pairing.leader[terms]))]
    sizes = np.unique(pairing.leader[terms], return_counts=True)[1]
    leaders = terms[block_heads(sizes)[:-1]]
    rays = _signed_classes(likeness, pairing.rows[leaders], pairing.factors[leaders])
    names = np.sort(np.where(sizes[:, None] == 1, -1 - rays, pairing.rows[leaders]), axis=1)
    # Between two given cones there are several inner products, which differ by reflections.
    is_first = sizes > 1
    is_first[np.unique(names[:, 0] * 2**31 + names[:, 1], return_index=True)[1]] = True
    return terms[is_first.repeat(sizes)], sizes[is_first]


def _signed_classes(likeness: Likeness, rows: Indices, factors: Vector) -> Indices:
    """Equal for two rows, each times its factor, if they are positive multiples of each other."""
    return 2 * likeness.classes[rows] + (np.sign(factors) * likeness.scales[rows] < 0)
