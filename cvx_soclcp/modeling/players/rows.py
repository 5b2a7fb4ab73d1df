"""Small operations on sparse rows."""

import numpy as np

from ...support import csr
from ...support.compiled import Indices, Vector
from ...support.csr import INDEX, Csr


def only(matrix: Csr, is_kept: Indices) -> Csr:
    """The matrix with only these of its entries."""
    indptr = np.append(0, is_kept.cumsum())[matrix.indptr].astype(INDEX)
    return Csr(indptr, matrix.indices[is_kept], matrix.data[is_kept], matrix.columns)


def scaled(matrix: Csr, factors: Vector) -> Csr:
    """Each row times its factor."""
    return matrix.with_data(matrix.data * factors.repeat(matrix.row_lengths()))


def absolute(matrix: Csr) -> Csr:
    return matrix.with_data(np.abs(matrix.data))


def placed(parts: list[Csr], places: list[Indices], count: int) -> Csr:
    """A square matrix that has the rows of each part at its places, and no others."""
    stacked = csr.stack([csr.zeros(1, count), *parts])
    picks = np.zeros(count, np.int64)
    picks[np.concatenate([np.zeros(0, INDEX), *places])] = np.arange(1, stacked.shape[0])
    return csr.take(stacked, picks)
