"""Rewrite rows by means of the equations that define a variable, such as y == A @ x + q."""

import numpy as np

from ...support import csr
from ...support.compiled import Indices
from ...support.csr import Csr
from ..expressions.columns import CONSTANT
from .proportional_rows import denoised_product

# A longer chain of definitions, each in terms of the next, is left as it is.
_LONGEST_CHAIN = 8


def without_defined_variables(rows: Csr, equations: Indices) -> Csr:
    """Rows with the same values wherever the rows `equations` vanish.

    An equation that a substitution has changed is never used: its entries may be rounding noise.
    """
    for _ in range(_LONGEST_CHAIN):
        system = csr.take(rows, equations)
        if not len(pivots := _pivots(system)):
            break
        owners, defined = system.entry_rows(), system.indices[pivots]
        rests = system.data.copy()
        rests[pivots] = 0
        definitions = csr.take(system.with_data(rests), owners[pivots], -1 / system.data[pivots])
        picks = np.arange(rows.columns)
        picks[defined] = rows.columns + np.arange(len(pivots))
        substitution = csr.take(csr.stack([csr.identity(rows.columns), definitions]), picks)
        rows = denoised_product(rows, substitution)
        equations = np.delete(equations, owners[np.isin(system.indices, defined)])
    return rows


def _pivots(system: Csr) -> Indices:
    """One entry in each of some equations, whose variable none of the others among them holds.

    Variables that only one equation holds come first.
    """
    owners, columns = system.entry_rows(), system.indices
    uses = np.bincount(columns)[columns]
    entries = np.flatnonzero(columns != CONSTANT)
    if (uses[entries] == 1).any():
        entries = entries[uses[entries] == 1]
    entries = entries[np.argsort(uses[entries], kind="stable")]
    entries = entries[np.unique(owners[entries], return_index=True)[1]]
    held = np.bincount(owners, np.isin(columns, columns[entries]))
    entries = entries[held[owners[entries]] == 1]
    return entries[np.unique(columns[entries], return_index=True)[1]]
