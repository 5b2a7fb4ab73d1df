"""The matrix by which a linear atom acts on the entries of its arguments, taken by columns."""

from functools import lru_cache
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.wraps import Wrap

from .. import csr
from ..compiled import Indices, Vector
from ..csr import INDEX, Csr
from ..inputs import as_matrix, as_vector
from .values import apply_atom, flat

# By name, since the list differs between releases of CVXPY. Any other atom is probed.
_REARRANGING = frozenset(
    ("index", "special_index", "reshape", "transpose", "Promote", "broadcast_to", "conj", "real")
    + ("Hstack", "Vstack", "Concatenate", "diag_vec", "diag_mat", "upper_tri")
)
_NAME = "A coefficient"


def rearranges(atom: cp.Expression) -> bool:
    return type(atom).__name__ in _REARRANGING or isinstance(atom, Wrap)


class Numbering:
    """The position of each entry of a shape. Kept, so that a slice costs only its own size."""

    def __init__(self) -> None:
        self.of = lru_cache(maxsize=64)(self._number)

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
    if kind == "MulExpression" and max(arg.ndim, other.ndim) <= 2:
        if other.ndim == 1:
            matrix = as_matrix(flat(value)[None, :], _NAME)
        else:
            matrix = as_matrix(value if side else value.T, _NAME)
        copies = arg.size // matrix.columns
        if copies == 1:
            return matrix
        pair = sp.eye_array(copies), matrix.to_scipy()
        return csr.from_scipy(sp.kron(*(pair if side else pair[::-1]), format="csr"))

    def image(entries: Vector, coefficient: Any) -> Vector:
        return flat(apply_atom(atom, [coefficient, entries] if side else [entries, coefficient]))

    if kind == "kron":
        factors = as_vector(image(np.ones(arg.shape), value), _NAME)
        picks = image(numbering.of(arg.shape), np.ones(other.shape))
        return csr.selection(picks, arg.size, factors)
    return _probe(lambda entries: image(entries, value), arg)


def probed(atom: cp.Expression, numbering: Numbering) -> Csr:
    arg = atom.args[0]
    if type(atom).__name__ in ("trace", "Trace") and arg.ndim == 2:
        return csr.sums_of(numbering.of(arg.shape).diagonal()[None, :], arg.size)
    return _probe(lambda entries: flat(apply_atom(atom, [entries])), arg)


def _probe(linear: Any, arg: cp.Expression) -> Csr:
    units = (np.eye(1, arg.size, j).reshape(arg.shape, order="F") for j in range(arg.size))
    return csr.transpose(csr.stack([as_matrix(linear(unit)[None, :], _NAME) for unit in units]))


def _with_zeros(positions: Indices, columns: int) -> Csr:
    """A selection from positions that count from 1, where 0 picks nothing."""
    picks = positions.ravel("F")
    return csr.selection(np.maximum(picks - 1, 0), columns, (picks > 0).astype(float))
