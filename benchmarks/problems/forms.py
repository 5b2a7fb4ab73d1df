"""The two forms in which a problem is handed to the solvers."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Sizes = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Case:
    """Find u = (z, x) with Au + b = (0, y), x and y in the cones, and <x, y> = 0."""

    name: str
    A: sp.csc_array
    b: Vector
    cones: Sizes
    n_free: int = 0

    @classmethod
    def load(cls, path: Path) -> Self:
        """Read `b`, `cones`, `n_free` and A's compressed columns `data`, `indices`, `indptr`."""
        with np.load(path) as stored:
            b, cones, n_free = stored["b"], stored["cones"], int(stored["n_free"])
            columns = stored["data"], stored["indices"], stored["indptr"]
        if n_free + cones.sum() != len(b):
            raise ValueError(f"n_free and cones cover {n_free + cones.sum()} of {len(b)} unknowns")
        A = sp.csc_array(columns, shape=(len(b), len(b)), dtype=float)
        A.check_format()
        return cls(path.stem, A, b.astype(float), cones.astype(np.int64), n_free)

    @property
    def nbytes(self) -> int:
        return _nbytes(self.b, self.A)


@dataclass(frozen=True, eq=False)
class Extended:
    """Find x and y in the cones with <x, y> = 0 and E(Mx − Ny) − r in the side cones."""

    M: sp.csr_array
    N: sp.csr_array
    E: sp.csr_array
    r: Vector
    cones: Sizes
    side_cones: Sizes

    @property
    def nbytes(self) -> int:
        return _nbytes(self.r, self.M, self.N, self.E)


def _nbytes(vector: Vector, *matrices: sp.csr_array | sp.csc_array) -> int:
    return vector.nbytes + sum(A.data.nbytes + A.indices.nbytes + A.indptr.nbytes for A in matrices)
