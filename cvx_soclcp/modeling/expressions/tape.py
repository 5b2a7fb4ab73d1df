"""The values and the sparse Jacobian of smooth rows, a whole level of operations at a time."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from ...linalg.products import absolute_times, times
from ...support import csr
from ...support.compiled import Indices, Vector
from ...support.csr import INDEX, Csr
from .columns import Column
from .elementary import NONNEGATIVE, NONZERO
from .smooth_maps import Operation, SmoothMaps

# An argument that is negative by this share of its terms is a zero with a rounding error.
_ROUNDING = 2.0**-50


class _Level(NamedTuple):
    """Operations that need only the levels before. Each has a slice of all their `arguments`."""

    operations: list[Operation]
    slices: list[slice]
    arguments: Csr
    results: Indices  # For each argument, the level's entry that it enters.


class Fault(NamedTuple):
    """An expression that has no finite value, what it needs of its argument, and what it got."""

    source: cp.Expression
    needs: str
    argument: float


class Tape:
    """The rows `outputs`, as a function of the columns `inputs`, which are variables and data.

    Only the entries that they need are evaluated, and those of `guards`, which limit the domain.
    """

    def __init__(self, maps: SmoothMaps, outputs: Csr, guards: Csr) -> None:
        self.inputs = np.flatnonzero(maps.columns.kinds != Column.SYMBOL)
        places, count = np.zeros(maps.columns.count, INDEX), len(self.inputs)
        places[self.inputs] = np.arange(count)
        self._levels: list[_Level] = []
        for operations in _by_level(maps, np.append(outputs.indices, guards.indices)):
            rows = csr.stack([rows for op in operations for rows in op.arguments])
            arguments = rows._replace(indices=places[rows.indices], columns=count)
            slices, results, first, end = [], [], count, 0
            for op in operations:
                places[op.columns] = own = count + np.arange(len(op.columns))
                results += [own - first] * len(op.arguments)
                slices.append(slice(end, end := end + len(own) * len(op.arguments)))
                count += len(own)
            self._levels.append(_Level(operations, slices, arguments, np.concatenate(results)))
        self._outputs = outputs._replace(indices=places[outputs.indices], columns=count)

    def values(self, inputs: Vector) -> Vector:
        """All NaN outside the domain."""
        values = self._sweep(inputs)[0]
        if not np.isfinite(values).all():
            return np.full(self._outputs.shape[0], np.nan)
        return times(self._outputs, values)

    def jacobian(self, inputs: Vector, seed: Csr) -> Csr:
        """The derivative in any unknowns, given that of the inputs. An infinite slope gives 0."""
        for level, arguments in zip(self._levels, self._sweep(inputs)[1], strict=True):
            seed = csr.stack([seed, csr.product(_chain(level, arguments), seed)])
        return csr.product(self._outputs, seed)

    def fault(self, inputs: Vector) -> Fault | None:
        """The first operation that fails."""
        for level, arguments in zip(self._levels, self._sweep(inputs)[1], strict=True):
            for op, own in zip(level.operations, level.slices, strict=True):
                if (is_bad := ~np.isfinite(_result(op, arguments[own]))).any():
                    needs = op.function.needs if op.function else ""
                    return Fault(op.source, needs, arguments[own][is_bad.argmax()])
        return None

    def restricted_arguments(self, inputs: Vector, seed: Csr) -> tuple[Vector, Csr]:
        """The arguments that are safe where positive, with their Jacobian, as far as known."""
        values, slopes = [np.zeros(0)], [csr.zeros(0, seed.columns)]
        for level, arguments in zip(self._levels, self._sweep(inputs)[1], strict=True):
            room = np.full(len(arguments), np.nan)
            for op, own in zip(level.operations, level.slices, strict=True):
                if op.function and op.function.needs == NONZERO:
                    room[own] = np.where(arguments[own] < 0, np.nan, arguments[own])
                elif op.function and op.function.needs:
                    room[own] = arguments[own] - op.function.floor
            picks = np.flatnonzero(np.isfinite(room))
            values.append(room[picks])
            slopes.append(csr.product(csr.take(level.arguments, picks), seed))
            seed = csr.stack([seed, csr.product(_chain(level, arguments), seed)])
        return np.concatenate(values), csr.stack(slopes)

    def steep_arguments(self, inputs: Vector, seed: Csr) -> Csr:
        """The Jacobian of the arguments at which a slope is infinite."""
        found = [csr.zeros(0, seed.columns)]
        for level, arguments in zip(self._levels, self._sweep(inputs)[1], strict=True):
            picks = np.flatnonzero(~np.isfinite(_slopes(level, arguments)))
            found.append(csr.product(csr.take(level.arguments, picks), seed))
            seed = csr.stack([seed, csr.product(_chain(level, arguments), seed)])
        return csr.stack(found)

    @np.errstate(all="ignore")
    def _sweep(self, inputs: Vector) -> tuple[Vector, list[Vector]]:
        """The values of all columns, and each level's arguments."""
        values, found = inputs, []
        for level in self._levels:
            arguments, results = times(level.arguments, values), [values]
            for op, own in zip(level.operations, level.slices, strict=True):
                if op.function and op.function.needs == NONNEGATIVE and arguments[own].min() < 0:
                    rows = csr.take(level.arguments, np.arange(own.start, own.stop))
                    noise = _ROUNDING * absolute_times(rows, np.abs(values))
                    arguments[own][(arguments[own] < 0) & (arguments[own] >= -noise)] = 0
                results.append(_result(op, arguments[own]))
            values = np.concatenate(results)
            found.append(arguments)
        return values, found


@np.errstate(all="ignore")
def _result(operation: Operation, arguments: Vector) -> Vector:
    if operation.function is None:
        return np.multiply(*arguments.reshape(2, -1))
    return operation.function.formulas[0](arguments)


@np.errstate(all="ignore")
def _slopes(level: _Level, arguments: Vector) -> Vector:
    slopes = np.empty(len(arguments))
    for op, own in zip(level.operations, level.slices, strict=True):
        if op.function is None:
            slopes[own] = arguments[own].reshape(2, -1)[::-1].ravel()
        else:
            slopes[own] = op.function.formulas[1](arguments[own])
    return slopes


def _chain(level: _Level, arguments: Vector) -> Csr:
    """The derivative of a level's entries in the columns before it."""
    slopes = _slopes(level, arguments)
    slopes[~np.isfinite(slopes)] = 0
    by_entry = csr.transpose(csr.selection(level.results, level.results[-1] + 1, slopes))
    return csr.product(by_entry, level.arguments)


def _by_level(maps: SmoothMaps, wanted: Indices) -> list[list[Operation]]:
    """The operations that these columns need, each cut down to the entries that are needed."""
    is_needed, needed = np.zeros(maps.columns.count, bool), []
    is_needed[wanted] = True
    for op in reversed(maps.operations):
        if len(picks := np.flatnonzero(is_needed[op.columns])):
            arguments = tuple(csr.take(rows, picks) for rows in op.arguments)
            needed.append(op._replace(columns=op.columns[picks], arguments=arguments))
            for rows in arguments:
                is_needed[rows.indices] = True
    depths = np.zeros(maps.columns.count, np.int64)
    levels: list[list[Operation]] = []
    for op in reversed(needed):
        depth = max(depths[rows.indices].max(initial=0) for rows in op.arguments)
        depths[op.columns] = depth + 1
        if depth == len(levels):
            levels.append([])
        levels[depth].append(op)
    return levels
