"""The derivatives of a solution of a problem that is given as arrays."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ...data.problem import ExtendedSOCLCP, split
from ...data.result import INACCURATE, OPTIMAL, Result
from ...linalg.products import times
from ...support.compiled import Vector
from ...support.errors import InputError
from ...support.inputs import as_matrix, as_vector
from ...systems.workspace import Workspace
from .inverses import probe
from .linearization import DEPENDENT, Linearization, warning_for

# A point that misses the rows by more than this, in natural units, solves some other problem.
_FOREIGN = 1e-3


class Change(NamedTuple):
    """The change of a solution, to first order."""

    x: Vector
    y: Vector
    z: Vector


class Gradient(NamedTuple):
    """A gradient in a problem's data. Each matrix has the pattern of the problem's own."""

    M: sp.csr_array
    N: sp.csr_array
    P: sp.csr_array
    E: sp.csr_array
    r: Vector


class Sensitivity:
    """The derivatives of a solution with respect to the arrays of its problem.

    It factors the linearized problem, and all calls of its methods share those factors. Where the
    solution is degenerate or not unique, it warns, and gives the derivative of least squares.

    Parameters
    ----------
    problem : ExtendedSOCLCP
        Its matrices must have entries, which a `LinearOperator` has not.
    result : Result
        A solution of it.

    Raises
    ------
    InputError
        If `result` is no solution of `problem`.
    """

    def __init__(self, problem: ExtendedSOCLCP, result: Result) -> None:
        if not (isinstance(problem, ExtendedSOCLCP) and isinstance(result, Result)):
            raise InputError(
                "Sensitivity takes an ExtendedSOCLCP and its Result. For a cvxpy.Problem, use "
                "backward(prob) or derivative(prob)."
            )
        if result.status not in (OPTIMAL, INACCURATE):
            raise InputError(
                f"Only a solution has a derivative, and the status is {result.status}."
            )
        point, workspace = np.concatenate([result.x, result.y, result.z]), Workspace()
        scaled = workspace.scale(problem)
        fits = (len(result.x), len(result.z)) == (problem.n, problem.p)
        if not fits or scaled.error(w := point / scaled.columns) > _FOREIGN * (1 + abs(w).max()):
            raise InputError("The result is not a solution of this problem.")
        self._problem, self._point = problem, Change(*split(point, problem.n))
        self._linear = linear = Linearization(problem, point, workspace)
        dr = probe(len(problem.r)) / scaled.rows
        if doubts := linear.doubts or [DEPENDENT] * (not linear.keeps_rows(linear.forward(dr), dr)):
            warnings.warn(warning_for(doubts), stacklevel=2)

    def derivative(
        self, *, M: Any = None, N: Any = None, P: Any = None, E: Any = None, r: Any = None
    ) -> Change:
        """The change of the solution for a change of the data.

        Parameters
        ----------
        M, N, P, E, r : array_like or sparse matrix, optional
            The change of each array, with its shape and any pattern. None is no change.

        Returns
        -------
        Change
            A named tuple with the changes of `x`, `y` and `z`.
        """
        problem, (x, y, z) = self._problem, self._point
        inner = self._image("M", M, x) - self._image("N", N, y) + self._image("P", P, z)
        dr = -(problem.E @ inner) - self._image("E", E, self._inner())
        if r is not None:
            dr += as_vector(r, "The change of r", len(dr))
        return Change(*split(self._linear.forward(dr), problem.n))

    def backward(self, *, x: Any = None, y: Any = None, z: Any = None) -> Gradient:
        """The gradient in the data of a function of the solution.

        Parameters
        ----------
        x, y, z : array_like, optional
            The function's gradient in each part of the solution. None is zero.

        Returns
        -------
        Gradient
            A named tuple with the gradients in `M`, `N`, `P`, `E` and `r`. Those in the matrices
            are CSR arrays on the nonzero entries of the problem's own.
        """
        problem, point = self._problem, self._point
        parts = [
            np.zeros(len(own))
            if part is None
            else as_vector(part, f"The gradient {name}", len(own))
            for name, part, own in zip("xyz", (x, y, z), point, strict=True)
        ]
        in_r = self._linear.backward(np.concatenate(parts))
        inner = in_r @ problem.E
        return Gradient(
            _outer_on(problem.M, -inner, point.x),
            _outer_on(problem.N, inner, point.y),
            _outer_on(problem.P, -inner, point.z),
            _outer_on(problem.E, -in_r, self._inner()),
            in_r,
        )

    def _inner(self) -> Vector:
        problem, (x, y, z) = self._problem, self._point
        return problem.M @ x - problem.N @ y + problem.P @ z

    def _image(self, name: str, change: Any, v: Vector) -> Vector:
        shape = getattr(self._problem, name).shape
        if change is None:
            return np.zeros(shape[0])
        if (matrix := as_matrix(change, f"The change of {name}")).shape != shape:
            raise InputError(f"The change of {name} has the shape {matrix.shape}, not {shape}.")
        return times(matrix, v)


def _outer_on(pattern: sp.csr_array, left: Vector, right: Vector) -> sp.csr_array:
    rows, columns = pattern.tocoo().coords
    return sp.csr_array((left[rows] * right[columns], (rows, columns)), pattern.shape)
