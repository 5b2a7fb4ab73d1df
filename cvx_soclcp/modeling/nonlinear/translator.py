"""A CVXPY problem with smooth maps as a `NonlinearProblem`."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from ...cones.specification import Cone
from ...data.nonlinear import NonlinearProblem, joined_matrix, with_equations, with_matrix
from ...support import csr
from ...support.compiled import Vector
from ...support.errors import InputError
from ..expressions.quoting import quote
from ..expressions.values import at_zero, refusing_deep_nesting
from ..translation.translator import Translation, has_objective
from .lifting import Lifting
from .maps import ModelMap, PointMap


class NonlinearTranslation:
    """`affine` translates the lifted model. `problem` is that with φ for the further variables.

    A lifted point is one of `affine.problem`, and a point is one of `problem`.
    """

    problem: NonlinearProblem

    @refusing_deep_nesting()
    def __init__(self, prob: cp.Problem) -> None:
        if has_objective(prob):
            raise InputError(
                f"The objective {quote(prob.objective)} is not constant, and this model has "
                "nonlinear conditions, over which no objective can be optimized. Use "
                "cp.Minimize(0), or state the objective as a player's, with optimizes."
            )
        at_zero(prob.objective.expr)
        try:
            self._lift(prob, keeps_products=True)
        except InputError:
            self._lift(prob, keeps_products=False)
        self._has_parameters = bool(prob.parameters())
        self._build()

    @refusing_deep_nesting()
    def update(self, prob: cp.Problem) -> None:
        if self._has_parameters:
            try:
                self.affine.update(self.lifting.prob)
            except InputError:  # A player's quadratic may have ceased to be convex.
                self._lift(prob, keeps_products=False)
            self._build()

    def lifted_point(self, w: Vector) -> Vector:
        point = self.padded(w)
        point[self._dropped] = self.smooth.value(w)[self._is_dropped]
        return point

    def padded(self, w: Vector) -> Vector:
        """The lifted point with zeros for the unknowns that φ replaces."""
        point = np.zeros(len(self._is_kept))
        point[self._is_kept] = w
        return point

    def point(self, values: Vector) -> Vector:
        """w for these values of the affine model's columns."""
        return self.affine.assembly.point(values)[self._is_kept]

    def _lift(self, prob: cp.Problem, keeps_products: bool) -> None:
        self.lifting = Lifting(prob, keeps_products)
        self.affine = Translation(self.lifting.prob)

    def _build(self) -> None:
        """φ replaces the further variables in z. One that is in x or y gets an equation."""
        lifted, assembly = self.affine.problem, self.affine.assembly
        self.map = ModelMap(self.lifting, self.affine.reader.columns)
        assert isinstance(lifted.omega, Cone)
        matrix, zero = joined_matrix(lifted), lifted.omega.zero
        size, count = matrix.shape[1], len(self.map.outputs)
        factors = assembly.column_values(np.ones(size))
        used = np.flatnonzero(factors)
        entries = factors[used], (used, assembly.places_of(used))
        to_columns = sp.csr_array(entries, (len(factors), size))

        places = assembly.places_of(self.map.outputs)
        self._is_dropped = places >= 2 * lifted.n
        self._dropped, self._is_kept = places[self._is_dropped], np.ones(size, bool)
        self._is_kept[self._dropped] = False
        kept, paired = np.flatnonzero(self._is_kept), np.flatnonzero(~self._is_dropped)
        entries = np.ones(len(self._dropped)), (self._dropped, np.flatnonzero(self._is_dropped))
        weights = matrix @ sp.csr_array(entries, (size, count))

        matrix = with_equations(matrix, zero, -to_columns[self.map.outputs[paired]])[:, kept]
        weights = with_equations(weights, zero, sp.eye_array(count, format="csr")[paired])
        r = np.insert(lifted.r, zero, np.zeros(len(paired)))
        omega = replace(lifted.omega, zero=zero + len(paired))
        self.smooth = PointMap(self.map, csr.from_scipy(to_columns[:, kept]))
        self.problem = NonlinearProblem(with_matrix(lifted, matrix, r, omega), weights, self.smooth)
