"""A CVXPY problem as an `ExtendedSOCLCP`, kept up to date as its parameters change."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from ...data.infinity import HUGE
from ...data.problem import ExtendedSOCLCP
from ...linalg.products import times
from ...support.collector import collector_paused
from ...support.compiled import Vector
from ...support.errors import InputError
from ..expressions.values import ValueSource, flat, leaf_value, refusing_deep_nesting, value_of
from ..players.reading import reader_for
from ..recognition.comparisons import Unmatched
from ..recognition.reading import Reader
from ..recognition.roles import recognize
from .assembly import Assembly


def translate(prob: cp.Problem | ExtendedSOCLCP) -> ExtendedSOCLCP:
    """The arrays M, N, P, E, r and the cones of a CVXPY problem, at its parameters' values.

    Parameters
    ----------
    prob : cvxpy.Problem or ExtendedSOCLCP
        A model, whose objective plays no part. An `ExtendedSOCLCP` is returned as it is.

    Returns
    -------
    ExtendedSOCLCP
        The problem that the solver sees.

    Raises
    ------
    InputError
        If a constraint cannot be used. The message quotes it and says what to write instead.
    """
    return prob if isinstance(prob, ExtendedSOCLCP) else Translation(prob).problem


def has_objective(prob: Any) -> bool:
    objective = prob.objective.expr if isinstance(prob, cp.Problem) else None
    return objective is not None and not (objective.is_constant() or objective.is_zero())


def without_objective(
    prob: cp.Problem, further: Sequence[cp.Constraint] = (), variables: Sequence[cp.Variable] = ()
) -> cp.Problem:
    """The constraints alone. An infinite bound keeps each variable that none of them holds."""
    constraints = [*prob.constraints, *further]
    held = {v.id for constraint in constraints for v in constraint.variables()}
    loose = {v.id: v for v in (*prob.objective.variables(), *variables) if v.id not in held}
    return cp.Problem(
        cp.Minimize(0),
        constraints + [(cp.real(v) if v.is_complex() else v) <= np.inf for v in loose.values()],
    )


class Translation:
    reader: Reader
    assembly: Assembly
    data: Vector  # The values of the columns that are not variables.

    @refusing_deep_nesting()
    def __init__(self, prob: cp.Problem) -> None:
        if not isinstance(prob, cp.Problem):
            hint = " Solve it with friction.solve, or pass its relaxation, problem.to_soclcp()."
            raise InputError(
                f"Expected an ExtendedSOCLCP or a cvxpy.Problem, not a {type(prob).__name__}."
                + (hint if hasattr(prob, "to_soclcp") else "")
            )
        self._start(prob)

    @property
    def problem(self) -> ExtendedSOCLCP:
        return self.assembly.problem

    @refusing_deep_nesting()
    def update(self, prob: cp.Problem) -> None:
        """New constants change r alone. New coefficients redo the maps that they enter."""
        coefficients = self.reader.maps.coefficients
        try:
            data = self.reader.columns.data()
            is_same = all(
                _equal(value_of(coefficients[i]), old) for i, old in self._coefficients.items()
            )
        except InputError:  # A new start raises it again, and names the constraint.
            data = None
        if data is None or not (self.reader.is_current() and self._has_same_huge_values(data)):
            self._start(prob)
        elif not is_same:
            self._build()
        elif not np.array_equal(data, self.data):
            roles = self.assembly.roles
            if roles.holds_for_any_data and self._has_same_infinities(data):
                self.assembly.set_data(data)
                self.data = data
            else:
                self._build()

    def is_current(self) -> bool:
        """Whether the parameters still give the numbers that were translated."""
        data, coefficients = self.reader.columns.data(), self.reader.maps.coefficients
        is_same = all(_equal(value_of(coefficients[i]), v) for i, v in self._coefficients.items())
        is_same &= data is not None and np.array_equal(data, self.data, equal_nan=True)
        return is_same and self.reader.is_current()

    def variable_values(self, w: Vector) -> dict[int, Vector]:
        reader, values = self.reader, self.assembly.column_values(w)
        return {v.id: reader.columns.value(v, values) for v in reader.variables + reader.added}

    def columns_at(
        self, of_variable: ValueSource = leaf_value, hidden: Vector | None = None
    ) -> Vector | None:
        """The columns at these values of the variables, or None if no variable has one.

        `hidden` supplies the variables without a value, and those that the user never wrote.
        """
        values = self.data.copy() if hidden is None else self.data + hidden
        if hidden is None:
            for variable, meaning in self.reader.meanings:
                with suppress(InputError):  # A variable has no value.
                    entries = self.reader.columns.variable(variable).indices
                    values[entries] = flat(value_of(meaning, of_variable))
        return values if self.reader.columns.read_variables(values, of_variable) else None

    @collector_paused()
    def _start(self, prob: cp.Problem) -> None:
        self.reader = reader_for(without_objective(prob) if has_objective(prob) else prob)
        self._build()

    @np.errstate(all="ignore")  # Data that is not finite is found and refused afterwards.
    def _build(self) -> None:
        reader = self.reader
        table, data = reader.read(), reader.columns.data()
        assert data is not None
        try:
            roles = recognize(reader, table, data)
        except Unmatched as failure:
            if not (reader.retry_as_convex(failure.owners) or reader.retry_with_sums_written_out()):
                reader.refuse(failure.owners[0], failure.reason)
            return self._build()
        self.data, self.assembly = data, Assembly(reader.columns, roles, data)
        coefficients = self.reader.maps.coefficients
        self._coefficients = {
            i: value_of(parameter).copy() for i, parameter in coefficients.items()
        }

    def _has_same_huge_values(self, data: Vector) -> bool:
        """They decide whether a bound is one."""
        is_huge = (np.abs(data) >= HUGE) | (np.abs(self.data) >= HUGE)
        return np.array_equal(data[is_huge], self.data[is_huge])

    def _has_same_infinities(self, data: Vector) -> bool:
        if np.isfinite(data).all() and np.isfinite(self.data).all():
            return True
        rows = self.assembly.roles.table.rows
        old, new = times(rows, self.data), times(rows, data)
        return bool(((old == new) | (np.isfinite(old) & np.isfinite(new))).all())


def _equal(new: Any, old: Any) -> bool:
    if sp.issparse(new) and sp.issparse(old):
        return not (new != old).nnz
    return np.array_equal(flat(new), flat(old))
