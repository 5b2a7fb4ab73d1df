"""All rows of a model in one matrix, each with its kind and the constraint that it comes from."""

from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from ...support import csr
from ...support.compiled import Indices
from ...support.csr import Csr

NO_ENTRY = -1  # Of a row that only defines an unknown which the user never wrote.
NO_COLUMN = -1  # The partner of a row that is not known to determine any column.


class Row(IntEnum):
    """What a row is for."""

    EQUATION = auto()
    NONNEG = auto()
    LORENTZ = auto()
    SEMIDEFINITE = auto()
    LEFT = auto()  # The first side of `complements`.
    RIGHT = auto()
    LEFT_MATRIX = auto()  # The same for semidefinite cones.
    RIGHT_MATRIX = auto()
    BILINEAR_EQUATION = auto()  # It holds products of variables.
    BILINEAR_NONNEG = auto()
    FACTOR = auto()  # Of one such product.
    REPEATED = auto()  # An equation that another row states too.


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
    """`sizes` has the block sizes for LORENTZ and LEFT, and the matrix orders for SEMIDEFINITE
    and LEFT_MATRIX.

    In a model with players, `partners` has the column that each of the first rows determines.
    """

    rows: Csr
    kinds: Indices
    origins: Origins
    sizes: dict[Row, Indices]
    partners: Indices | None = None

    def partners_of(self, rows: Indices) -> Indices:
        known = np.zeros(0, np.int64) if self.partners is None else self.partners
        return np.append(known, NO_COLUMN).take(rows, mode="clip")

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
