"""Let stated rows stand in for the factors of products, and check what the translation left out.

The translation compares rows at the parameters' present values. What it finds equal may part.
"""

import numpy as np

from ...cones.blocks import block_heads
from ...linalg.products import absolute_times, times
from ...search.derivatives.linearization import BROKEN, ZERO_IN_SIDE
from ...support import csr
from ...support.compiled import Vector
from ..expressions.columns import Column
from ..recognition.proportional_rows import EMPTY
from ..recognition.roles import Roles
from ..recognition.table import Row
from ..translation.translator import Translation


def stated_roles(translation: Translation) -> Roles | None:
    """The same pairs and sides without a factor of a product. None if they have none as it is.

    A factor may be multiplied out beyond recognition, but it is a multiple of a row with a sign.
    """
    roles = translation.assembly.roles
    table, rows = roles.table, np.append(roles.pairs, roles.sides)
    if not len(found := np.flatnonzero(table.kinds[rows] == Row.FACTOR)):
        return None
    assert roles.proportions is not None
    classes, scales, _ = roles.proportions
    heads = table.where(Row.LORENTZ)[block_heads(table.sizes[Row.LORENTZ])[:-1]]
    signed, nothing = np.append(heads, table.where(Row.NONNEG)), len(table.kinds)
    by_class = np.full((classes.max() + 1, 2), -1)
    by_class[classes[signed], (scales[signed] < 0).astype(int)] = signed
    by_class[EMPTY] = nothing
    factors, old = np.append(roles.factors, np.ones(len(roles.sides))), rows[found]
    side = (scales[old] * factors[found] < 0).astype(int)
    new = by_class[classes[old], side]
    new = np.where(new < 0, by_class[classes[old], 1 - side], new)
    if (new < 0).any():
        translation.reader.refuse(
            table.origins.owners[old[new.argmin()]], "For a derivative, state it with complements."
        )
    rows[found] = new
    factors[found] *= np.where(new == nothing, 1.0, scales[old] / np.append(scales, 1.0)[new])
    empty, count = csr.zeros(1, table.rows.columns), len(roles.pairs)
    return roles._replace(
        table=table.with_factors(np.zeros(1, int), empty, empty)[1],
        pairs=rows[:count],
        factors=factors[:count],
        sides=rows[count:],
    )


def keeps_other_rows(
    translation: Translation, values: Vector, changes: Vector, sizes: Vector, moves: Vector
) -> bool:
    """Whether the constraints that seemed implied still hold, to first order.

    The columns have these `values`, and `changes` up to these `sizes`. The rows move by `moves`.
    """
    columns, roles = translation.reader.columns, translation.assembly.roles
    table, expansion = roles.table, columns.expansion()
    values = times(expansion, values * (columns.kinds != Column.INNER))
    changes, sizes = times(expansion, changes), absolute_times(expansion, sizes)
    left, right = (columns.definitions(Column.PRODUCT, side) for side in (0, 1))
    is_product, magnitudes = columns.kinds == Column.PRODUCT, np.abs(values)
    for a, b in ((left, right), (right, left)):
        changes[is_product] += times(a, changes) * times(b, values)
        sizes[is_product] += absolute_times(a, sizes) * absolute_times(b, magnitudes)
    moves = np.append(moves, np.zeros(len(table.kinds)))[: len(table.kinds)]
    errors, terms = (
        times(table.rows, changes) + moves,
        absolute_times(table.rows, sizes) + abs(moves),
    )

    is_other = np.ones(len(table.kinds), bool)
    is_other[roles.sides] = False
    vanishing = Row.EQUATION, Row.BILINEAR_EQUATION, Row.BILINEAR_NONNEG
    zero = np.flatnonzero(is_other & np.isin(table.kinds, vanishing))
    signed = np.flatnonzero(is_other & (table.kinds == Row.NONNEG))
    rows = csr.take(table.rows, signed)
    margins = ZERO_IN_SIDE * absolute_times(rows, magnitudes)
    tight = np.append(zero, signed[(times(rows, values) <= margins) & (margins < np.inf)])
    return not (np.abs(errors[tight]) > BROKEN * terms[tight]).any()
