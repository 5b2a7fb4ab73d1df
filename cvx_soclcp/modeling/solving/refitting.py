"""Solve again if a power turns out to have been in the wrong units.

The size of its argument may be set by other constraints, and then only a solve reveals it.
"""

from contextlib import suppress
from dataclasses import replace

import cvxpy as cp
import numpy as np

from ...data.report import LOOSENING
from ...data.result import OPTIMAL, USER_LIMIT, Result
from ...data.settings import Settings
from ...support.compiled import Vector
from ...support.errors import InputError
from ..constraints.power_units import Units
from ..verification.violations import Checker, Sized
from .model import Model

_ROUNDS = 3


def refitted(
    model: Model,
    prob: cp.Problem,
    result: Result,
    algorithm: str,
    settings: Settings,
    started: float,
) -> Result:
    """A solution in better units, or else `result`, which counts the work of all the solves.

    A solution in wrong units that better ones cannot confirm must hold up without any units.
    """
    powers, last = model.translation.reader.powers, result
    if not powers or result.status == USER_LIMIT:
        return result
    first_units, point = [power.units for power in powers], _point(model, result)
    if result.status != OPTIMAL:
        # The point of a failed solve leans towards the wrong units. The other constraints do not.
        with suppress(InputError):  # A product may owe its sign to the domain of a power.
            rest = Model(cp.Problem(cp.Minimize(0), model.translation.reader.without_powers()))
            quiet = replace(settings, verbose=False, verify=False, callback=None)
            last = rest.resume(last, algorithm, None, quiet, started)
            point |= _point(rest, last)
    is_solved, first_point = result.status == OPTIMAL, point
    for _ in range(_ROUNDS):
        units = [power.units_at(point) for power in powers]
        if not any(p.asks_for(new, is_solved) for p, new in zip(powers, units, strict=True)):
            break
        _set_units(model, prob, units)
        last = model.resume(last, algorithm, None, settings, started)
        if last.status == OPTIMAL:
            return last
        point, is_solved = _point(model, last), False
    is_in_doubt = result.status == OPTIMAL and not is_solved
    if is_in_doubt and not _holds(model, first_point, LOOSENING * settings.tol):
        return last
    _set_units(model, prob, first_units)
    return replace(result, stages=last.stages, history=last.history, seconds=last.seconds)


def _holds(model: Model, point: dict[int, Vector], tol: float) -> bool:
    """Whether the constraints hold as written, measured by the point's own sizes and no unit."""
    checker = Checker(lambda variable: Sized(point[variable.id], np.abs(point[variable.id])))
    return all(checker.violation(c) <= tol for c in model.translation.reader.constraints)


def _point(model: Model, result: Result) -> dict[int, Vector]:
    return model.translation.variable_values(np.concatenate([result.x, result.y, result.z]))


def _set_units(model: Model, prob: cp.Problem, units: list[Units]) -> None:
    powers = model.translation.reader.powers
    if any(power.units is not new for power, new in zip(powers, units, strict=True)):
        for power, new in zip(powers, units, strict=True):
            power.set_units(new)
        model.translation.update(prob)
