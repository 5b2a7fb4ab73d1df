"""Rewrite rows by means of the equations that define a variable, such as y == A @ x + q."""

import numpy as np

from .. import csr
from ..compiled import Indices
from ..csr import Csr
from .columns import ONE
from .likeness import denoised_product

# A longer chain of definitions, each in terms of the next, is left as it is.
_ROUNDS = 8


def without_defined_variables(rows: Csr, equations: Indices) -> Csr:
    """Rows with the same values wherever the rows `equations` vanish.

    An equation defines a variable that no other equation holds, so the substitution is exact.
    """
    for _ in range(_ROUNDS):
        system = csr.take(rows, equations)
        is_sole = np.bincount(system.indices, minlength=rows.columns) == 1
        is_sole[ONE] = False
        entries, owners = np.flatnonzero(is_sole[system.indices]), system.entry_rows()
        if not len(entries):
            break
        entries = entries[np.argsort(np.abs(system.data[entries]) != 1, kind="stable")]
        defining, first = np.unique(owners[entries], return_index=True)
        pivots = entries[first]
        rests = system.data.copy()
        rests[pivots] = 0
        definitions = csr.take(system.with_data(rests), defining, -1 / system.data[pivots])
        picks = np.arange(rows.columns)
        picks[system.indices[pivots]] = rows.columns + np.arange(len(pivots))
        substitution = csr.take(csr.stack([csr.identity(rows.columns), definitions]), picks)
        rows = denoised_product(rows, substitution)
    return rows
