"""A long `cumsum` has unknowns of its own, since its matrix is a full triangle."""

from typing import Any

import cvxpy as cp
import numpy as np

from ...support import csr
from ..expressions.linear_atoms import line_length
from .reading import ZERO, Reader, Table

_LARGEST_TRIANGLE = 5 * 10**7


def with_equations(reader: Reader, table: Table) -> Table:
    """Append the equations that define the unknowns of each `cumsum`."""
    if not (sums := reader.columns.sums.values()):
        return table
    users: dict[tuple[int, ...], int] = {}
    for owner, constraint in enumerate(reader.constraints):
        for atom in _cumsums(constraint):
            users.setdefault(_leaves(atom), owner)
    owners = [users.get(_leaves(s.atom), 0) for s in sums]
    owners_of_rows = np.repeat(owners, [s.atom.size for s in sums])
    return table._replace(
        rows=csr.without_zeros(csr.stack([table.rows, *(s.equations for s in sums)])),
        kinds=np.append(table.kinds, np.full(len(owners_of_rows), ZERO)),
        owners=np.append(table.owners, owners_of_rows),
    )


def _cumsums(item: Any) -> list[cp.cumsum]:
    inner = [atom for arg in item.args for atom in _cumsums(arg)]
    return [item, *inner] if isinstance(item, cp.cumsum) else inner


def _leaves(atom: cp.Expression) -> tuple[int, ...]:
    """They identify an atom also in a copy that a rewriting has made."""
    return tuple(leaf.id for leaf in atom.variables() + atom.parameters())


def retry_written_out(reader: Reader) -> bool:
    """Only as triangles are cumsum(2 * x) and 2 * cumsum(x) alike. False if that is no option."""
    atoms = [sums.atom for sums in reader.columns.sums.values()]
    if not 0 < sum(atom.size * line_length(atom) / 2 for atom in atoms) <= _LARGEST_TRIANGLE:
        return False
    reader.maps.write_sums_out()
    return True
