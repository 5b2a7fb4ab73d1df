"""A start in the domain of a model's maps."""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

from ...data.problem import arrays_of
from ...linalg.products import times
from ...support import csr
from ...support.compiled import Vector
from ...support.errors import InputError
from ..expressions.columns import Column
from ..expressions.values import ValueSource
from .maps import ModelMap, complaint
from .translator import NonlinearTranslation

# Each round repairs one level of nested functions, or is one Newton step on a curved argument.
_ROUNDS = 12
# Where that fails, as on an overflow, these multiples of the point are tried, and then random ones.
_SIZES = 0.1, 10.0, 1e-3, 1e3, 1e-6, 0.0
# Newton's method takes a step for each factor e of an exponential, so a guess stays below this.
_MODERATE = 1e30


def find_start(
    translation: NonlinearTranslation, given: ValueSource, last: Vector | None = None
) -> Vector:
    """The point with the `given` values, or one near it if that is outside the domain.

    `last` has the columns of an earlier solution, which supply the multipliers.
    """
    affine, model = translation.affine, translation.map
    columns, lower, upper = affine.reader.columns, *_bounds(translation)
    values = _center(translation, lower, upper) if last is None else last.copy()
    written = {variable.id for variable in translation.lifting.variables}
    is_given = columns.read_variables(values, lambda v: given(v) if v.id in written else None)
    values = np.nan_to_num(values, nan=1.0, posinf=1.0, neginf=1.0)
    limits = (np.inf,) if is_given else (_MODERATE, np.inf)
    trials = ((limit, trial) for limit in limits for trial in _trials(model, values, lower, upper))
    for limit, trial in trials:
        if (np.abs(outputs := model.tape.values(model.inputs(trial))) < limit).all():
            break
    else:
        raise InputError(
            "No point was found at which the model can be evaluated. At the first that was tried, "
            f"{complaint(model.tape, model.inputs(values))}. If there is such a point, give it to "
            "the variables as their values, and pass warm_start=True."
        )
    trial[model.outputs], known = outputs, {variable.id for variable in affine.reader.variables}

    def value(variable: cp.Variable) -> Any:
        return columns.value(variable, trial) if variable.id in known else None

    completed = affine.columns_at(value, last)
    assert completed is not None
    return translation.point(completed)


def _center(translation: NonlinearTranslation, lower: Vector, upper: Vector) -> Vector:
    """Ones, but on the axes of the cones and inside the bounds."""
    problem = translation.affine.problem
    w = arrays_of(problem).cones.to_pair(np.r_[np.zeros(problem.n), np.ones(problem.p)], 1.0)
    values = translation.affine.assembly.column_values(w)
    margin = np.minimum((upper - lower) / 2, 1)
    return np.clip(values, lower + margin, upper - margin)


def _bounds(translation: NonlinearTranslation) -> tuple[Vector, Vector]:
    """Those that the rays and inequalities on a single variable put on each column."""
    affine = translation.affine
    roles, is_unknown = affine.assembly.roles, affine.reader.columns.kinds != Column.DATUM
    is_ray = np.tile((roles.sizes == 1).repeat(roles.sizes), 2)
    sides = roles.sides[roles.omega.zero :][: roles.omega.nonneg]
    pairs = csr.take(affine.assembly.pairs, np.flatnonzero(is_ray))
    rows = csr.stack([pairs, csr.take(roles.table.rows, sides)])
    owners, is_slope = rows.entry_rows(), is_unknown[rows.indices]
    is_sole = is_slope & (np.bincount(owners, is_slope)[owners] == 1)
    slopes, columns = rows.data[is_sole], rows.indices[is_sole]
    limits = -times(rows, affine.data)[owners[is_sole]] / slopes
    lower, upper = np.full(len(is_unknown), -np.inf), np.full(len(is_unknown), np.inf)
    np.maximum.at(lower, columns[slopes > 0], limits[slopes > 0])
    np.minimum.at(upper, columns[slopes < 0], limits[slopes < 0])
    return lower, np.maximum(upper, lower)


def _trials(model: ModelMap, values: Vector, lower: Vector, upper: Vector) -> Iterator[Vector]:
    yield values
    random = np.random.default_rng(0)
    others = [size * random.standard_normal(len(values)) for size in _SIZES]
    # Bounds that exclude the whole domain are for the solve to report.
    for low, high in (
        (lower, upper),
        (np.full(len(values), -np.inf), np.full(len(values), np.inf)),
    ):
        for trial in (values, *(size * values for size in _SIZES), *others):
            yield (trial := np.clip(trial, low, high))
            for _ in range(_ROUNDS):
                if (step := _step_inside(model, trial, low, high)) is None:
                    break
                yield (trial := trial + step)


def _step_inside(model: ModelMap, values: Vector, lower: Vector, upper: Vector) -> Vector | None:
    """The shortest step that leaves each linearized argument half the room that all can have."""
    room, jacobian = model.tape.restricted_arguments(model.inputs(values), model.seed)
    if (room > 0).all():
        return None
    slopes, count = jacobian.to_scipy(), len(values)
    norms = abs(slopes).sum(axis=1)
    moves = np.flatnonzero(norms > 0)
    slopes, room = sp.diags_array(1 / norms[moves]) @ slopes[moves], room[moves] / norms[moves]
    # The unknowns are the step's positive part, its negative part, and the room.
    rows = sp.hstack([-slopes, slopes, np.ones((len(moves), 1))])
    limits = np.c_[np.zeros(2 * count + 1), np.r_[upper - values, values - lower, 2.0]]
    widest = linprog(np.r_[np.zeros(2 * count), -1.0], rows, room, bounds=limits)
    if not widest.success:
        return None
    limits[-1] = widest.x[-1] / 2
    shortest = linprog(np.r_[np.ones(2 * count), 0.0], rows, room, bounds=limits)
    return shortest.x[:count] - shortest.x[count:-1] if shortest.success else None
