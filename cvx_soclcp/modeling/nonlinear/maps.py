"""The values of a lifted model's further variables, as a function of the user's."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from ...linalg.products import times
from ...support import csr
from ...support.compiled import Indices, Vector
from ...support.csr import Csr
from ...support.errors import InputError
from ..expressions.columns import Columns
from ..expressions.linear_atoms import NotAffine
from ..expressions.quoting import quote
from ..expressions.smooth_maps import SmoothMaps
from ..expressions.tape import Tape
from .lifting import Lifting


class ModelMap:
    """φ has an entry for each of the affine model's columns `outputs`.

    The tape's inputs are `data + seed @ values`, for the values of that model's columns.
    """

    def __init__(self, lifting: Lifting, columns: Columns) -> None:
        self.maps = maps = SmoothMaps()
        ours, theirs = (_columns_of(lifting.variables, c) for c in (maps.columns, columns))
        rows, guards = [self._rows(variable.meaning) for variable in lifting.stand_ins], []
        outputs: list[cp.Variable] = list(lifting.stand_ins)
        self.shares: list[Csr] = []  # Each player's gradient, in the columns of `maps`.
        for player in lifting.players:
            guards.append(self._rows(player.smooth))
            owned = csr.stack([maps.rows(item) for item in player.written.owned])
            # An entry may be owned twice, as that of a symmetric matrix is.
            shares = owned.with_data(1 / np.bincount(owned.indices)[owned.indices])
            self.shares.append(shares)
            rows.append(csr.product(shares, maps.gradient(guards[-1])))
            outputs += player.gradients
        self.outputs = _columns_of(outputs, columns)
        self.tape = Tape(maps, *(csr.stack([csr.zeros(0, 0), *part]) for part in (rows, guards)))
        data = maps.columns.data()
        assert data is not None
        self.data = data[self.tape.inputs]
        if not np.isfinite(self.data).all():
            raise InputError("A parameter in a nonlinear expression holds NaN or inf.")
        places = np.searchsorted(self.tape.inputs, ours), theirs
        shape = len(self.data), columns.count
        self.seed = csr.from_scipy(sp.coo_array((np.ones(len(ours)), places), shape))

    def inputs(self, values: Vector) -> Vector:
        return self.data + times(self.seed, values)

    def slopes(self, values: Vector) -> Csr:
        """The Jacobian of φ in the affine model's columns, at these values of them."""
        return self.tape.jacobian(self.inputs(values), self.seed)

    def _rows(self, expr: cp.Expression) -> Csr:
        try:
            return self.maps.rows(expr)
        except NotAffine:
            raise InputError(f"Cannot use {quote(expr)}. Its product is not supported.") from None
        except InputError as error:
            raise InputError(f"Cannot use {quote(expr)}. {error}") from None


class PointMap:
    """The same as a function of w, where `to_columns` gives the affine model's columns."""

    def __init__(self, model: ModelMap, to_columns: Csr) -> None:
        self._tape, self._data = model.tape, model.data
        self._seed = csr.product(model.seed, to_columns)
        self.last_outside: Vector | None = None  # The inputs of the last failure.

    def inputs(self, w: Vector) -> Vector:
        return self._data + times(self._seed, w)

    def value(self, w: Vector) -> Vector:
        values = self._tape.values(inputs := self.inputs(w))
        if np.isnan(values[:1]).any():
            self.last_outside = inputs
        return values

    def jacobian(self, w: Vector) -> sp.csr_array:
        return self._tape.jacobian(self.inputs(w), self._seed).to_scipy()


def complaint(tape: Tape, inputs: Vector) -> str:
    """Why the tape has no value at these inputs."""
    if (fault := tape.fault(inputs)) is None or not fault.needs:
        return f"{quote(fault.source) if fault else 'a sum of its terms'} overflows"
    return (
        f"{quote(fault.source)} has the argument {fault.argument:.3g}, which must be {fault.needs}"
    )


def _columns_of(variables: list[cp.Variable], columns: Columns) -> Indices:
    parts = [np.unique(columns.variable(variable).indices) for variable in variables]
    return np.concatenate([np.zeros(0, np.int64), *parts]).astype(np.int64)
