"""Find the variables of a game that no player chooses and no other constraint determines."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra, maximum_bipartite_matching

from ...support import csr
from ...support.compiled import Indices
from ...support.csr import Csr
from ..expressions.columns import Column
from ..players.reading import GameReader
from ..players.slopes import NOBODY
from ..recognition.roles import Roles
from ..recognition.table import NO_COLUMN
from ..translation.translator import Translation

_MOST_NAMES = 3  # Enough to show the kind of the mistake.


def undetermined(translation: Translation) -> str:
    """A warning about such variables, or ""."""
    reader, roles = translation.reader, translation.assembly.roles
    if not isinstance(reader, GameReader):
        return ""
    owners, partners = (
        reader.game.slopes.owners,
        roles.table.partners_of(np.arange(len(roles.table.kinds))),
    )
    is_open = np.zeros(reader.columns.count, bool)
    is_open[: len(owners)] = (owners == NOBODY) & (
        reader.columns.kinds[: len(owners)] == Column.VARIABLE
    )
    is_open[partners[partners != NO_COLUMN]] = False
    if is_open.any():
        is_open &= _is_underdetermined(_pattern(reader, roles))
    is_open[: len(owners)] |= (owners >= 0) & ~reader.is_held
    names = []
    for variable in reader.variables if is_open.any() else ():
        entries = reader.columns.variable(variable)
        if len(loose := entries.entry_rows()[is_open[entries.indices]]):
            index = ", ".join(map(str, np.unravel_index(loose[0], variable.shape, order="F")))
            more = f" and {len(loose) - 1} more of its entries" * (len(loose) > 1)
            names.append(variable.name() + f"[{index}]{more}" * (len(loose) < variable.size))
    if not names:
        return ""
    shown = ", ".join(names[:_MOST_NAMES] + ["..."] * (len(names) > _MOST_NAMES))
    return (
        f"Nothing determines {shown}, so the solution is one of many. A variable needs a player "
        "who owns it and whose problem holds it, or else an equation or a complementarity."
    )


def _pattern(reader: GameReader, roles: Roles) -> sp.csr_array:
    """The variables in each equation and each pair. A player's row counts for its partner too."""
    table, count = roles.table, reader.columns.count

    def variables_in(rows: Indices) -> Csr:
        partners = table.partners_of(rows)
        is_paired = partners != NO_COLUMN
        own = csr.partial_selection(is_paired, partners[is_paired], count, np.ones(is_paired.sum()))
        return csr.add(csr.take(table.rows, rows), own)

    pairs = csr.add(*map(variables_in, np.split(roles.pairs, 2)))
    rows = csr.stack([variables_in(roles.sides[: roles.omega.zero]), pairs])
    rows = csr.product(rows, reader.columns.expansion())
    is_variable = reader.columns.kinds[rows.indices] == Column.VARIABLE
    return csr.without_zeros(rows.with_data(is_variable.astype(float))).to_scipy()


def _is_underdetermined(pattern: sp.csr_array) -> Indices:
    """The columns that some largest matching leaves without a row (Dulmage and Mendelsohn)."""
    row_of = maximum_bipartite_matching(pattern, perm_type="row")
    is_matched, count = row_of >= 0, pattern.shape[1]
    # A column without a row can take that of any column whose row it occurs in.
    rows = csr.partial_selection(
        is_matched, row_of[is_matched], pattern.shape[0], np.ones(is_matched.sum())
    )
    takes_from = sp.csr_matrix((rows.to_scipy() @ pattern).T, shape=(count, count))
    return np.isfinite(dijkstra(takes_from, indices=np.flatnonzero(~is_matched), min_only=True))
