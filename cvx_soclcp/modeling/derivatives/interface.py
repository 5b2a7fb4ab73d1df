"""`backward` and `derivative`, which read and set the attributes `gradient` and `delta`."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import cvxpy as cp
import numpy as np

from ...data.result import INACCURATE, OPTIMAL
from ...search.derivatives.linearization import warning_for
from ...support.errors import InputError
from ..constraints.optimality import Multiplier
from ..expressions.quoting import quote
from ..expressions.values import flat, refusing_deep_nesting
from ..solving.registration import solved_model
from ..solving.unpacking import point_of
from ..translation.translator import has_objective
from .model import ModelDerivative
from .parameters import as_gradient, checked, random_change


def backward(prob: cp.Problem) -> None:
    """Set each parameter's `gradient` from those of the variables, as `Problem.backward` does.

    A variable's `gradient` is that of some loss at the solution, and a parameter's is then that of
    the same loss. None counts as all ones for a variable, and as zero for a `dual`. The gradient
    of a sparse or diagonal parameter is a `coo_array` on its pattern.

    Parameters
    ----------
    prob : cvxpy.Problem
        A model that `method="soclcp"` or another of this package's methods has solved.

    Raises
    ------
    InputError
        If it has not been solved that way, or has an objective.
    cvxpy.SolverError
        If the solve found no solution.

    Warns
    -----
    UserWarning
        If the solution is degenerate or not unique. The derivative is then that of least squares.
    """
    with _linearized(prob, "backward") as linear:
        gradients = []
        for variable in linear.variables():
            given, default = checked(variable, "gradient"), not isinstance(variable, Multiplier)
            gradients.append(
                np.full(variable.size, 1.0 * default) if given is None else flat(given)
            )
        sums = linear.backward(gradients)
        found = [as_gradient(p, sums.get(p.id)) for p in prob.parameters()]
        _assign(prob.parameters(), "gradient", found)


def derivative(prob: cp.Problem) -> None:
    """Set each variable's `delta` from those of the parameters, as `Problem.derivative` does.

    A parameter's `delta` is a change of its value, and None is no change. That of a variable, or
    of a `dual`, is then the change of the solution, to first order.

    Parameters
    ----------
    prob : cvxpy.Problem
        A model that `method="soclcp"` or another of this package's methods has solved.

    Raises
    ------
    InputError
        If it has not been solved that way, has an objective, or has no solution.

    Warns
    -----
    UserWarning
        If the solution is degenerate or not unique. The derivative is then that of least squares.
    """
    with _linearized(prob, "derivative") as linear:
        deltas, variables = (
            {p.id: checked(p, "delta") for p in prob.parameters()},
            linear.variables(),
        )
        changes = zip(variables, linear.forward(lambda leaf: deltas.get(leaf.id)), strict=True)
        _assign(variables, "delta", [change.reshape(v.shape, order="F") for v, change in changes])


@contextmanager
def _linearized(prob: cp.Problem, name: str) -> Iterator[ModelDerivative]:
    """The linearization is kept until the next solve."""
    if not isinstance(prob, cp.Problem):
        raise InputError(
            f"{name} takes a cvxpy.Problem, not a {type(prob).__name__}. For arrays, use "
            f"Sensitivity(problem, result).{name}."
        )
    if has_objective(prob):
        raise InputError(
            f"{name} cannot differentiate a solution that the objective {quote(prob.objective)} "
            "chose. If the problem is convex, state it as a player, with optimizes."
        )
    model = solved_model(prob)
    if model is None:
        raise InputError(f'{name} needs a solve first. Call prob.solve(method="soclcp").')
    if (result := prob.solver_stats.extra_stats).status not in (OPTIMAL, INACCURATE):
        error = cp.SolverError if name == "backward" else InputError  # As in CVXPY.
        raise error(f"Only a solution has a derivative, and the status is {result.status}.")
    with refusing_deep_nesting(), np.errstate(all="ignore"):
        if model.derivative is None:
            values, random = model.parameters_at_solve(prob), np.random.default_rng(0)
            trial = {p.id: random_change(p, values[p.id], random) for p in prob.parameters()}
            model.derivative = ModelDerivative(
                model.translation,
                model.workspace,
                point_of(result),
                values,
                lambda leaf: trial.get(leaf.id),
            )
        yield model.derivative
    if model.derivative.doubts:
        warnings.warn(warning_for(model.derivative.doubts), stacklevel=4)


def _assign(leaves: list[Any], attribute: str, values: list[Any]) -> None:
    for leaf, value in zip(leaves, values, strict=True):
        if not np.isfinite(value.data if hasattr(value, "nnz") else value).all():
            raise InputError(
                f"The {attribute} of {leaf.name()} is not finite. An expression has an infinite "
                "slope at the present values, as a square root has at zero."
            )
    for leaf, value in zip(leaves, values, strict=True):
        setattr(leaf, attribute, value)
