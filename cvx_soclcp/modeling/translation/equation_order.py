"""Put each equation in the place of the free unknown that it determines.

The optimality conditions of a convex program then have the form of a saddle point.
"""

import numpy as np

from ...support import csr
from ...support.compiled import Indices, Vector
from ...support.csr import Csr
from ..players.rows import placed
from ..recognition.proportional_rows import MOST_ENTRIES
from ..recognition.roles import Roles
from ..recognition.table import NO_COLUMN


def in_order_of_unknowns(roles: Roles, free: Indices) -> tuple[Roles, Vector]:
    """The roles with their equations in the order of the columns `free`, and each one's sign."""
    table, count = roles.table, roles.omega.zero
    equations, signs = roles.sides[:count], np.ones(count)
    if table.partners is None:
        return roles, signs
    partners = table.partners_of(equations)
    stated, unpaired = np.flatnonzero(partners == NO_COLUMN), np.setdiff1d(free, partners)
    if len(stated) and len(unpaired):
        rows = csr.take(table.rows, equations[stated])
        choices, signs[stated] = _mirror_images(rows, _columns_in_conditions(roles, unpaired))
        choices[
            np.setdiff1d(np.arange(len(choices)), np.unique(choices, return_index=True)[1])
        ] = -1
        left_over = np.setdiff1d(np.arange(len(unpaired)), choices)
        without = np.flatnonzero(choices < 0)[: len(left_over)]
        choices[without] = left_over[: len(without)]
        partners[stated] = np.append(unpaired, NO_COLUMN)[choices]
    order = np.argsort(np.where(partners == NO_COLUMN, table.rows.columns, partners), kind="stable")
    return roles._replace(sides=np.append(equations[order], roles.sides[count:])), signs[order]


def _columns_in_conditions(roles: Roles, columns: Indices) -> Csr:
    """For each of these columns, its entries in the players' rows, by those rows' partners."""
    table = roles.table
    assert table.partners is not None
    paired = np.flatnonzero(table.partners != NO_COLUMN)
    square = placed([csr.take(table.rows, paired)], [table.partners[paired]], table.rows.columns)
    return csr.take(csr.transpose(square), columns)


def _mirror_images(rows: Csr, columns: Csr) -> tuple[Indices, Vector]:
    """For each row, the most nearly parallel column or −1, and the sign that opposes the two.

    The equation that clears a market mirrors the way in which its price enters the players' rows.
    """
    choices, signs = np.full(rows.shape[0], -1), np.ones(rows.shape[0])
    owners = columns.entry_rows()
    directions = csr.transpose(
        columns.with_data(columns.data / np.sqrt(np.bincount(owners, columns.data**2))[owners])
    )
    if csr.product_size(rows, directions) <= MOST_ENTRIES:
        overlaps = csr.without_zeros(csr.product(rows, directions))
        filled = np.flatnonzero(overlaps.row_lengths())
        best = np.lexsort((-np.abs(overlaps.data), overlaps.entry_rows()))[overlaps.indptr[filled]]
        choices[filled], signs[filled] = overlaps.indices[best], -np.sign(overlaps.data[best])
    return choices, signs
