"""Turn arrays as people pass them into checked ones. Kernels index with nothing else."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from .compiled import Indices, Vector, kernel
from .csr import INDEX, MAX_ENTRIES, Csr, transpose
from .errors import InputError

_CLEAN, _UNSORTED, _CORRUPT = range(3)
_BY_ROWS = sp.csr_array, sp.csr_matrix


def as_floats(value: Any, name: str) -> Vector:
    """A new float64 array of the same shape."""
    if type(value) is np.ndarray and value.dtype.kind == "f":
        return value.astype(np.float64, order="C")
    if sp.issparse(value):
        return _from_sparse(value, name).to_scipy().toarray().reshape(value.shape)
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries. Fill them first.")
    try:
        array = np.asarray(value)
        if value is not None and array.dtype.kind in "biufO":
            return array.astype(np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a rectangular array of real numbers: {error}") from None
    found = "None" if value is None else array.dtype.name
    raise InputError(f"{name} must hold real numbers, not {found}.")


def as_vector(value: Any, name: str, size: int | None = None) -> Vector:
    """A new finite vector, from a scalar, a vector, a row or a column."""
    if type(value) is not np.ndarray and sp.issparse(value):
        _check_is_vector(value.shape, name)  # Before a large matrix is made dense.
    array = as_floats(value, name)
    if array.ndim != 1:
        _check_is_vector(array.shape, name)
        array = array.reshape(-1)
    if size is not None and len(array) != size:
        raise InputError(f"{name} has {len(array)} entries, but {size} are needed.")
    if not _all_finite(array):
        bad = int(np.argmin(np.isfinite(array)))
        raise InputError(f"{name} must be finite (no NaN or inf), but entry {bad} is {array[bad]}.")
    return array


def as_sizes(value: Any, name: str) -> Indices:
    """A new vector of block sizes."""
    sizes = as_vector(value, name)
    if not _all_counts(sizes):
        bad = sizes[(sizes < 1) | (sizes > MAX_ENTRIES) | (sizes % 1 != 0)][0]
        raise InputError(
            f"The block sizes in {name} must be positive integers, but one is {bad:g}."
        )
    return sizes.astype(np.int64)


def as_matrix(value: Any, name: str) -> Csr:
    """A finite matrix without duplicate entries. It may share memory with `value`."""
    if isinstance(value, Csr):
        return value
    if type(value) in _BY_ROWS and (matrix := _as_it_stands(value)):
        return matrix
    if not sp.issparse(value):
        value = as_floats(value, name)
        value = value if value.ndim else value.reshape(1, 1)
    if value.ndim != 2:
        raise InputError(f"{name} must be a matrix, but its shape is {value.shape}.")
    if isinstance(value, np.ndarray):
        matrix = Csr(*_nonzeros(value, int(np.count_nonzero(value))), value.shape[1])
    else:
        matrix = _from_sparse(value, name)
    if not _all_finite(matrix.data):
        raise InputError(f"{name} must be finite, but it holds NaN or inf.")
    return matrix


def check_is_square(shape: tuple[int, ...], name: str) -> None:
    if shape[0] != shape[1]:
        raise InputError(f"{name} must be square, but its shape is {shape}.")


def _check_is_vector(shape: tuple[int, ...], name: str) -> None:
    if math.prod(shape) not in (0, 1, *shape):
        raise InputError(f"{name} must be a vector, but its shape is {shape}.")


def _as_it_stands(value: Any) -> Csr | None:
    """The usual case, in few calls. None if the matrix needs converting, or has a fault."""
    indptr, indices, data, shape = value.indptr, value.indices, value.data, value.shape
    if len(shape) != 2 or len(indptr) != shape[0] + 1 or len(indices) != len(data):
        return None
    for array, kind in (indptr, np.int32), (indices, np.int32), (data, np.float64):
        if not (array.dtype == kind and array.ndim == 1 and array.flags.carray):
            return None
    arrays = indptr.view(INDEX), indices.view(INDEX), data, int(shape[1])
    return Csr(*arrays) if _is_clean(*arrays) else None


def _from_sparse(value: Any, name: str) -> Csr:
    """Rows with ascending indices. A sparse vector becomes one row."""
    if value.ndim > 2:
        raise InputError(f"{name} is sparse and has more than two axes: {value.shape}.")
    if value.format not in ("csr", "csc"):
        value = _compress(value, name)
    data = value.data
    if not (data.dtype == np.float64 and data.flags.carray):
        data = as_floats(data, name)
    by_rows, shape = value.format == "csr", (1, *value.shape)[-2:]
    matrix, is_sorted = _checked(value, data, shape if by_rows else shape[::-1], name)
    if not is_sorted:
        merged = matrix.to_scipy()
        merged.sum_duplicates()
        matrix = _from_sparse(merged, name)
    return matrix if by_rows else transpose(matrix)


def _checked(value: Any, data: Vector, shape: tuple[int, ...], name: str) -> tuple[Csr, bool]:
    """The pointers and indices of `value` with this data, and whether the indices ascend."""
    indptr, indices = _as_index(value.indptr), _as_index(value.indices)
    if len(indptr) == shape[0] + 1 and indptr[-1] <= min(len(indices), len(data)):
        matrix = Csr(indptr, indices[: indptr[-1]], data[: indptr[-1]], int(shape[1]))
        if (state := _inspect(matrix)) != _CORRUPT:
            return matrix, state == _CLEAN
    raise _corrupt(name, "its indices are out of range.")


def _compress(matrix: Any, name: str) -> sp.csr_array:
    """SciPy's conversions trust the structure and can crash on a broken one, so check it first."""
    if matrix.format == "bsr":
        blocks = tuple(np.floor_divide(matrix.shape, matrix.blocksize))
        _checked(matrix, np.zeros(len(matrix.data)), blocks, name)
    if matrix.format == "dia" and len(matrix.offsets) != len(matrix.data):
        raise _corrupt(name, "it needs one offset for each diagonal.")
    if matrix.format == "lil" and [*map(len, matrix.rows)] != [*map(len, matrix.data)]:
        raise _corrupt(name, "each row needs one index for each entry.")
    try:
        entries = matrix.tocoo()
        # Floats first: duplicates of a small integer type could overflow when they are summed.
        data = as_floats(entries.data, name)
        return sp.csr_array((data, (entries.row, entries.col)), shape=(1, *entries.shape)[-2:])
    except InputError:
        raise
    except ValueError as error:
        raise _corrupt(name, str(error)) from None


def _corrupt(name: str, cause: str) -> InputError:
    return InputError(f"{name} is a corrupt sparse matrix: {cause}")


def _as_index(array: Indices) -> Indices:
    """Unsigned indices, among which a negative or a huge one stays out of range."""
    if array.dtype == np.int32 and array.flags.carray:
        return array.view(INDEX)
    return np.minimum(array.astype(np.uint64), MAX_ENTRIES + 1).astype(INDEX)


@kernel
def _nonzeros(array: Vector, entries: int) -> tuple[Indices, Indices, Vector]:
    indptr = np.empty(array.shape[0] + 1, INDEX)
    indices, data = np.empty(entries, INDEX), np.empty(entries)
    indptr[0] = count = 0
    for i in range(array.shape[0]):
        for j in range(array.shape[1]):
            if array[i, j] != 0:
                indices[count], data[count] = j, array[i, j]
                count += 1
        indptr[i + 1] = count
    return indptr, indices, data


@kernel
def _all_finite(values: Vector) -> bool:
    finite = True
    for k in range(len(values)):
        finite &= abs(values[k]) < np.inf
    return finite


@kernel
def _all_counts(values: Vector) -> bool:
    counts = True
    for value in values:
        counts &= 1 <= value <= MAX_ENTRIES and value == int(value)
    return counts


@kernel
def _is_clean(indptr: Indices, indices: Indices, data: Vector, columns: int) -> bool:
    is_whole = indptr[-1] == len(data)
    return (
        is_whole and _inspect(Csr(indptr, indices, data, columns)) == _CLEAN and _all_finite(data)
    )


@kernel
def _inspect(matrix: Csr) -> int:
    in_range, ascending = matrix.indptr[0] == 0, True
    for k in range(len(matrix.indices)):
        in_range &= matrix.indices[k] < matrix.columns
    for i in range(len(matrix.indptr) - 1):
        if not matrix.indptr[i] <= matrix.indptr[i + 1] <= len(matrix.indices):
            return _CORRUPT
        row = matrix.indices[matrix.indptr[i] : matrix.indptr[i + 1]]
        for k in range(len(row) - 1):
            ascending &= row[k] < row[k + 1]
    if not in_range:
        return _CORRUPT
    return _CLEAN if ascending else _UNSORTED
