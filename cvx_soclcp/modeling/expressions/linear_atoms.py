"""The matrix by which a linear atom acts on the entries of its arguments, taken by columns."""

from functools import lru_cache
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.wraps import Wrap
from cvxpy.cvxcore.python.canonInterface import get_problem_matrix
from cvxpy.lin_ops.lin_op import CONSTANT_ID

from ...support import csr
from ...support.compiled import Indices
from ...support.csr import INDEX, Csr
from ...support.errors import InputError
from ...support.inputs import as_floats, as_matrix, as_vector
from .values import flat

# By name, since the list differs between releases of CVXPY. CVXPY converts any other atom.
_REARRANGING = frozenset(
    ("index", "special_index", "reshape", "transpose", "Promote", "broadcast_to", "conj", "real")
    + ("Hstack", "Vstack", "Concatenate", "diag_vec", "diag_mat", "upper_tri")
)
_NAME = "A coefficient"
_SHAPES_KEPT = 64  # More than most models have, and still a bound on the memory.


class NotAffine(Exception):
    """The expression holds an atom that is neither linear nor a product of affine factors."""


def rearranges(atom: cp.Expression) -> bool:
    return type(atom).__name__ in _REARRANGING or isinstance(atom, Wrap)


class Numbering:
    """The position of each entry of a shape. Kept, so that a slice costs only its own size."""

    def __init__(self) -> None:
        self.of = lru_cache(maxsize=_SHAPES_KEPT)(self._number)

    @staticmethod
    def _number(shape: tuple[int, ...]) -> Indices:
        return np.arange(np.prod(shape, dtype=int)).reshape(shape, order="F")

    def spread(self, arg: cp.Expression, shape: tuple[int, ...]) -> Indices:
        """For each entry of `shape`, the entry of `arg` that is broadcast to it."""
        entries = self.of(arg.shape)
        if entries.size != self.of(shape).size:
            entries = np.broadcast_to(entries, shape)
        return entries.ravel("F")


def rearrangement(atom: cp.Expression, numbering: Numbering) -> Csr:
    """The atom itself moves the entries' positions to where the entries go."""
    if type(atom).__name__ == "diag_vec":
        return _with_zeros(atom.numeric([np.arange(1, atom.args[0].size + 1)]), atom.args[0].size)
    positions, count = [], 0
    for arg in atom.args:
        positions.append(numbering.of(arg.shape) + count if count else numbering.of(arg.shape))
        count += arg.size
    return csr.selection(np.ravel(atom.numeric(positions), "F"), count)


def addition(atom: cp.Expression, numbering: Numbering) -> Csr:
    picks, count = np.empty((atom.size, len(atom.args)), INDEX), 0
    for k, arg in enumerate(atom.args):
        picks[:, k] = numbering.spread(arg, atom.shape) + count
        count += arg.size
    return csr.sums_of(picks, count)


def summation(atom: cp.Expression, numbering: Numbering) -> Csr:
    entries = numbering.of(atom.args[0].shape)
    if atom.axis is not None:
        axes = np.atleast_1d(atom.axis) % entries.ndim
        entries = np.moveaxis(entries, axes, range(-len(axes), 0))
    return csr.sums_of(entries.reshape((atom.size, -1), order="F"), entries.size)


def with_coefficient(atom: cp.Expression, side: int, value: Any, numbering: Numbering) -> Csr:
    """The action of a product on its argument `side`, if the other one has this value."""
    arg, other, kind = atom.args[side], atom.args[1 - side], type(atom).__name__
    if kind in ("multiply", "DivExpression") or not (arg.ndim and other.ndim):
        factors = flat(value)[numbering.spread(other, atom.shape)]
        factors = as_vector(1 / factors if kind == "DivExpression" else factors, _NAME)
        return csr.selection(numbering.spread(arg, atom.shape), arg.size, factors)
    if kind == "MulExpression":
        return _matrix_product(atom, side, value, numbering)
    coefficient = cp.Constant(value if sp.issparse(value) else as_floats(value, _NAME))
    return _by_cvxpy(atom, [coefficient, None] if side else [None, coefficient])


def _matrix_product(atom: cp.Expression, side: int, value: Any, numbering: Numbering) -> Csr:
    """Each entry of a product, batched or not, is a line of the coefficient times one of `arg`."""
    arg = atom.args[side]
    if value.ndim == 1:
        lines = flat(value)[None, :]
    else:
        lines = value if side else value.T if value.ndim == 2 else value.swapaxes(-1, -2)
    matrix = as_matrix(lines if lines.ndim == 2 else lines.reshape(-1, lines.shape[-1]), _NAME)
    if arg.size == matrix.columns and value.ndim <= 2:
        return matrix
    entries = np.atleast_2d(numbering.of(arg.shape))
    entries = entries.swapaxes(-1, -2) if side and arg.ndim > 1 else entries
    numbers = np.arange(matrix.shape[0]).reshape(lines.shape[:-1])
    pair = np.broadcast_arrays(numbers[..., :, None], entries[..., None, :, 0])
    picks, firsts = ((part if side else part.swapaxes(-1, -2)).ravel("F") for part in pair)
    if len(picks) != atom.size:
        raise InputError("This release of CVXPY gives a batched product the wrong shape.")
    rows, stride = csr.take(matrix, picks), entries.strides[-1] // entries.itemsize
    columns = firsts.repeat(rows.row_lengths()) + stride * rows.indices.astype(np.int64)
    return Csr(rows.indptr, columns.astype(INDEX), rows.data, arg.size)


def linear(atom: cp.Expression, numbering: Numbering) -> Csr:
    """Any other linear atom of one argument."""
    if type(atom).__name__ == "imag":  # CVXPY has no matrix for it, and all data is real.
        return csr.zeros(atom.size, atom.size)
    return _by_cvxpy(atom, [None])


def line_length(atom: cp.cumsum) -> int:
    """The number of terms in the longest of the running sums."""
    return atom.size if atom.axis is None or not atom.ndim else atom.shape[atom.axis]


def running_sums(atom: cp.cumsum, numbering: Numbering) -> Csr:
    """The triangle of ones, whose size is quadratic. `differences` is its inverse."""
    terms, sums = _lines(atom, numbering)
    later, earlier = np.tril_indices(sums.shape[1])
    places = sums[:, later].ravel(), terms[:, earlier].ravel()
    return csr.from_scipy(sp.coo_array((np.ones(len(places[0])), places), (atom.size,) * 2))


def differences(atom: cp.cumsum, numbering: Numbering) -> Csr:
    """The matrix that takes the running sums back to their terms."""
    terms, sums = _lines(atom, numbering)
    places = np.append(terms, terms[:, 1:]), np.append(sums, sums[:, :-1])
    signs = np.repeat([1.0, -1.0], [sums.size, sums[:, 1:].size])
    return csr.from_scipy(sp.coo_array((signs, places), (atom.size,) * 2))


def _lines(atom: cp.cumsum, numbering: Numbering) -> tuple[Indices, Indices]:
    """The positions of the terms and of the sums, with a row for each line that is summed along."""
    terms, sums = numbering.of(atom.args[0].shape), numbering.of(atom.shape)
    if atom.axis is None or not sums.ndim:
        return terms.reshape(1, -1), sums.reshape(1, -1)
    lines = np.moveaxis(sums, atom.axis, -1).reshape(-1, line_length(atom))
    return lines, lines


def _by_cvxpy(atom: cp.Expression, constants: list[cp.Constant | None]) -> Csr:
    """CVXPY's matrix for the atom, as a function of the argument that has no constant here."""
    unknown = cp.Variable(atom.args[constants[0] is not None].shape)
    alone = atom.copy([unknown if constant is None else constant for constant in constants])
    try:
        operator, equations = alone.canonical_form
    except NotImplementedError:
        raise NotAffine from None
    if equations:
        raise NotAffine
    backend = "SCIPY" if max(part.ndim for part in (atom, *atom.args)) > 2 else None
    layout = unknown.size, {unknown.id: 0}, {CONSTANT_ID: 1}, {CONSTANT_ID: 0}
    entries = get_problem_matrix([operator], *layout, atom.size, backend).tocoo()  # One column.
    columns, rows = np.divmod(entries.row, atom.size)
    matrix = sp.coo_array((entries.data, (rows, columns)), (atom.size, unknown.size + 1))
    return as_matrix(matrix.tocsr()[:, :-1], _NAME)


def _with_zeros(positions: Indices, columns: int) -> Csr:
    """A selection from positions that count from 1, where 0 picks nothing."""
    picks = positions.ravel("F")
    return csr.selection(np.maximum(picks - 1, 0), columns, (picks > 0).astype(float))
