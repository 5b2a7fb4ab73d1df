"""All rows of a model in one matrix, each with its kind and the constraint that it comes from."""

from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from ...support import csr
from ...support.compiled import Indices
from ...support.csr import Csr

NO_ENTRY = -1  # Of a row that only defines an unknown which the user never wrote.


class Row(IntEnum):
    """What a row is for."""

    EQUATION = auto()
    NONNEG = auto()
    LORENTZ = auto()
    SEMIDEFINITE = auto()
    LEFT = auto()  # The first side of `complements`.
    RIGHT = auto()
    BILINEAR_EQUATION = auto()  # It holds products of variables.
    BILINEAR_NONNEG = auto()
    FACTOR = auto()  # Of one such product.


class Origins(NamedTuple):
    """For each row, its constraint's place in `Reader.constraints`, and the entry of that.

    Entries count by columns. All rows of a Lorentz cone have the entry of its head in `cp.SOC` or
    in an inequality of norms, whereas `complements` counts the entries of its sides.
    """

    owners: Indices
    entries: Indices

    def of(self, rows: Indices) -> "Origins":
        return Origins(self.owners[rows], self.entries[rows])


class Table(NamedTuple):
    """`sizes` has the block sizes for LORENTZ and LEFT, and the matrix orders for SEMIDEFINITE."""

    rows: Csr
    kinds: Indices
    origins: Origins
    sizes: dict[Row, Indices]

    def where(self, kind: Row) -> Indices:
        return np.flatnonzero(self.kinds == kind.value)

    def with_factors(self, sums: Indices, left: Csr, right: Csr) -> tuple[Indices, "Table"]:
        """Append two factors for each of the rows `sums`. Returns their places, too."""
        places = len(self.kinds) + np.arange(2 * len(sums)).reshape(2, -1).T
        return places, self._replace(
            rows=csr.stack([self.rows, left, right]),
            kinds=np.append(self.kinds, np.full(2 * len(sums), Row.FACTOR.value)),
            origins=self.origins.of(np.concatenate([np.arange(len(self.kinds)), sums, sums])),
        )
