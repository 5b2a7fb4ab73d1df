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
from ..translation.translator import Translation
from ..verification.violations import Sized, ViolationMeter
from .checks import ModelCheck
from .model import Model
from .unpacking import point_of

# Nested powers can take a solve each to find their units, and a hopeless model must still end.
MOST_REFITS = 3


class GuessedUnitsCheck(ModelCheck):
    """For a first solve, whose units are a guess. If they were wrong, its residual says little."""

    def __init__(self, translation: Translation, tol: float) -> None:
        super().__init__(translation)
        self._tol = LOOSENING * tol
        self.has_doubted = False

    def objection(self, point: Vector) -> str:
        if (objection := super().objection(point)) or not self._is_in_doubt(point):
            return objection
        # Such a point must hold up when it is measured by its own sizes, and by no unit.
        values = self.translation.variable_values(point)
        meter = ViolationMeter(
            lambda variable: Sized(values[variable.id], np.abs(values[variable.id]))
        )
        reader = self.translation.reader
        owners = {*reader.written, *reader.convex}
        if all(meter.violation(reader.constraints[owner]) <= self._tol for owner in owners):
            return ""
        self.has_doubted = True
        return "The point found is far from the units of a power, and breaks a constraint."

    def _is_in_doubt(self, point: Vector) -> bool:
        if not (powers := self.translation.reader.powers):
            return False
        values = self.translation.variable_values(point)
        return any(power.asks_for(power.units_at(values), is_solved=True) for power in powers)


def refitted(
    model: Model,
    prob: cp.Problem,
    first: Result,
    check: GuessedUnitsCheck,
    algorithm: str,
    settings: Settings,
    started: float,
) -> Result:
    """A solution in better units, or else the `first` result, with the work of all the solves.

    If `check` doubted the first point, the last solve has more to say about the failure.
    """
    powers, last = model.translation.reader.powers, first
    if not powers or first.status == USER_LIMIT:
        return first
    first_units, values = [power.units for power in powers], _values(model, first)
    is_solved = first.status == OPTIMAL or check.has_doubted
    if not is_solved:
        # The point of a failed solve leans towards the wrong units. The other constraints do not.
        with suppress(InputError):  # A product may owe its sign to the domain of a power.
            rest = Model(cp.Problem(cp.Minimize(0), model.translation.reader.without_powers()))
            quiet = replace(settings, verbose=False, verify=False, callback=None)
            last = rest.run(algorithm, None, quiet, started, after=last)
            values |= _values(rest, last)
    for _ in range(MOST_REFITS):
        units = [power.units_at(values) for power in powers]
        if not any(p.asks_for(new, is_solved) for p, new in zip(powers, units, strict=True)):
            break
        set_units(model.translation, prob, units)
        last = model.run(algorithm, None, settings, started, after=last)
        if last.status == OPTIMAL:
            return last
        values, is_solved = _values(model, last), False
    if check.has_doubted:
        return last
    set_units(model.translation, prob, first_units)
    return replace(first, stages=last.stages, history=last.history, seconds=last.seconds)


def _values(model: Model, result: Result) -> dict[int, Vector]:
    return model.translation.variable_values(point_of(result))


def set_units(translation: Translation, prob: cp.Problem, units: list[Units]) -> None:
    powers = translation.reader.powers
    if any(power.units is not new for power, new in zip(powers, units, strict=True)):
        for power, new in zip(powers, units, strict=True):
            power.set_units(new)
        translation.update(prob)
