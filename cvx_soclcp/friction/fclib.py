"""Read the HDF5 files of FCLIB, the Frictional Contact Library."""

import os
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..support.errors import InputError, import_extra
from .problem import GlobalProblem, LocalProblem

_COMPRESSED_COLUMNS, _COMPRESSED_ROWS = -1, -2
# A message names this many of a foreign file's groups, which is enough to recognize it.
_MOST_NAMES_SHOWN = 8
_EQUALITIES, _ROLLING = "equality constraints", "rolling friction"
_UNSUPPORTED = {
    "fclib_local": {"V": _EQUALITIES, "R": _EQUALITIES, "vectors/s": _EQUALITIES},
    "fclib_global": {"G": _EQUALITIES, "vectors/b": _EQUALITIES},
}


def read_fclib(
    path: str | os.PathLike[str], *, mirror_triangle: bool = True
) -> LocalProblem | GlobalProblem:
    """Read a problem from an FCLIB file, which needs the extra `fclib`.

    Stored solutions and guesses are ignored.

    Parameters
    ----------
    path : str or os.PathLike
        The HDF5 file.
    mirror_triangle : bool, optional
        Whether to complete an M or a W of which the file holds only one triangle.

    Returns
    -------
    LocalProblem or GlobalProblem
        The problem, in the form that the file has.

    Raises
    ------
    InputError
        If the file is damaged or of another kind, or has equality constraints or rolling friction.
    OSError
        If the file cannot be opened.
    """
    h5py = import_extra("h5py", "fclib")
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read_fclib takes a path, not a {type(path).__name__}.")
    with open(path, "rb"):  # A missing or unreadable file raises Python's usual error.
        pass
    try:
        if not h5py.is_hdf5(path):
            raise InputError("it is not an HDF5 file." if os.path.getsize(path) else "it is empty.")
        with h5py.File(path, "r") as file:
            return _read_problem(file, mirror_triangle)
    except InputError as error:
        cause = str(error)
    except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:  # All from h5py.
        fault = "truncated" if "truncated" in str(error) else "truncated or damaged"
        cause = f"it is {fault}. HDF5 says: {error}"
    raise InputError(f"Cannot read {os.fspath(path)}: {cause}")


def _read_problem(file: Any, mirror_triangle: bool) -> LocalProblem | GlobalProblem:
    kind = _kind(file)
    group = file[kind]
    for name, meaning in (_UNSUPPORTED[kind] | {"vectors/mu_r": _ROLLING}).items():
        if name in group and not _is_empty(group[name]):
            raise InputError(f"it has {meaning} ({kind}/{name}), which is not supported.")
    dim = _integer(group, "spacedim")
    if dim not in (2, 3):
        raise InputError(f"its spacedim is {dim}, and only 2 and 3 are supported.")

    square = _matrix(group, "W" if kind == "fclib_local" else "M")
    if mirror_triangle:
        square = _mirrored(square)
    if kind == "fclib_local":
        q = _array(group, "vectors/q", square.shape[0])
        return LocalProblem(square, q, _array(group, "vectors/mu", len(q) // dim), dim)
    H = _matrix(group, "H")
    f, w = _array(group, "vectors/f", square.shape[0]), _array(group, "vectors/w", H.shape[1])
    return GlobalProblem(square, H, f, w, _array(group, "vectors/mu", len(w) // dim), dim)


def _kind(file: Any) -> str:
    for kind in _UNSUPPORTED:
        if kind in file and _is_group(file[kind]):
            return kind
    names = [str(name) for name in file]
    for name in names:
        if name.startswith("fclib") and "rolling" in name:
            raise InputError(f"it has {_ROLLING} ({name}), which is not supported.")
    raise InputError(
        "it is an HDF5 file of another kind, with no group fclib_local or fclib_global. "
        f"It holds {', '.join(names[:_MOST_NAMES_SHOWN]) or 'nothing'}."
    )


def _matrix(parent: Any, name: str) -> sp.coo_array:
    group = _member(parent, name)
    rows, columns, nz = (_integer(group, field) for field in ("m", "n", "nz"))
    if min(rows, columns) < 0:
        raise InputError(f"{group.name} has the negative size {rows} × {columns}.")
    if nz >= 0:
        # FCLIB's header gives a triplet's row to p, but the files that exist give it to i.
        i, j = _indices(group, "i", nz, rows), _indices(group, "p", nz, columns)
    elif nz == _COMPRESSED_COLUMNS:
        j, i = _expand(group, columns, rows)
    elif nz == _COMPRESSED_ROWS:
        i, j = _expand(group, rows, columns)
    else:
        raise InputError(f"{group.name} has the storage kind nz = {nz}, which is not supported.")
    values = _array(group, "x", len(i)).astype(float)
    return sp.coo_array((values, (i, j)), shape=(rows, columns))


def _expand(group: Any, lines: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    """For each entry of a compressed matrix, its line and its place in that line."""
    starts = _indices(group, "p", lines + 1, 2**62)
    if starts[0] != 0 or (np.diff(starts) < 0).any():
        raise InputError(f"the pointers in {group.name}/p do not ascend from 0.")
    places = _indices(group, "i", starts[-1], length)
    return np.repeat(np.arange(lines), np.diff(starts)), places


def _mirrored(matrix: sp.coo_array) -> sp.coo_array:
    upper, lower = sp.triu(matrix, 1), sp.tril(matrix, -1)
    if matrix.shape[0] != matrix.shape[1] or (upper.count_nonzero() and lower.count_nonzero()):
        return matrix
    return matrix + (upper + lower).T


def _indices(group: Any, name: str, count: int, end: int) -> np.ndarray:
    indices = _array(group, name, count)
    is_valid = (indices >= 0) & (indices < end) & (np.trunc(indices) == indices)
    if not is_valid.all():
        raise InputError(
            f"the index {indices[~is_valid][0]} in {group.name}/{name} is out of range."
        )
    return indices.astype(np.int64)


def _integer(group: Any, name: str) -> int:
    value = _array(group, name, 1)[0]
    if not (float(value).is_integer() and abs(value) < 2**31):
        raise InputError(f"{group.name}/{name} must be a 32-bit integer, but is {value}.")
    return int(value)


def _array(group: Any, name: str, count: int) -> np.ndarray:
    """The first `count` numbers. Writers often store a whole buffer, with anything after them."""
    if count == 0:
        return np.zeros(0)
    dataset = _member(group, name)
    if _is_group(dataset) or dataset.dtype.kind not in "iuf":
        raise InputError(f"{dataset.name} is not an array of real numbers.")
    if (size := dataset.size or 0) < count:
        raise InputError(f"{dataset.name} is truncated: it has {size} of {count} entries.")
    return dataset[:count] if dataset.ndim == 1 else np.ravel(dataset[()])[:count]


def _member(group: Any, name: str) -> Any:
    if not _is_group(group) or name not in group:
        raise InputError(f"{group.name}/{name} is missing.")
    return group[name]


def _is_group(member: Any) -> bool:
    return hasattr(member, "keys")


def _is_empty(member: Any) -> bool:
    if _is_group(member):
        return "n" in member and _integer(member, "n") == 0
    return not member.size
