"""A problem's objective as a quadratic in w = (x, y, z), with further constraints for its atoms."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from ...search.quadratic import Quadratic
from ...support.errors import InputError
from ..expressions.affine_maps import AffineMaps, NotAffine
from ..expressions.columns import CONSTANT, Column, Columns
from ..expressions.identifiers import reserve_ids
from ..expressions.quoting import quote
from ..expressions.values import refusing_deep_nesting
from ..players.objectives import Cost
from .translator import Translation, without_objective


class _LeadersCost(Cost):
    """Each square gets a variable: sum_squares(Ax − b) stays sparse, and nothing cancels."""

    def __init__(self, objective: cp.Minimize) -> None:
        self.definitions: list[tuple[cp.Variable, cp.Expression]] = []
        super().__init__(objective, lambda expr: not expr.is_constant())

    def _square(self, term: cp.Expression, x: cp.Expression) -> cp.Expression:
        if not isinstance(x, cp.Variable):
            self.definitions.append((cp.Variable(x.shape), x))
            x = self.definitions[-1][0]
        return super()._square(term, x)


class Objective:
    """The user's objective is `sign` times `quadratic`, minimized over the solutions of `model`."""

    @refusing_deep_nesting()
    def __init__(self, prob: cp.Problem) -> None:
        self._objective = prob.objective
        reserve_ids([*prob.variables(), *prob.parameters(), *prob.constraints])
        try:
            self._cost = cost = _LeadersCost(prob.objective)
        except InputError as error:
            raise self._refusal(str(error).replace(" of its objective", "")) from None
        self.sign = cost.sign
        # What each added variable stands for, in an order in which they can be worked out.
        self.meanings = [(e.variable, e.meaning) for e in cost.epigraphs] + cost.definitions
        further = [epigraph.constraint() for epigraph in cost.epigraphs]
        further += [variable == meaning for variable, meaning in cost.definitions]
        self._further = further
        self.model = without_objective(prob, further, cost.quadratic.variables())

    @refusing_deep_nesting()
    def translation(self) -> Translation:
        """An error in a constraint that the user never wrote is one in the objective."""
        try:
            return Translation(self.model)
        except InputError as error:
            for constraint in self._further:
                _, is_ours, reason = str(error).partition(f"{quote(constraint)}. ")
                if is_ours:
                    raise self._refusal(reason) from None
            raise

    @refusing_deep_nesting()
    def quadratic(self, translation: Translation) -> Quadratic:
        columns, variables = Columns(), self._cost.quadratic.variables()
        (maps := AffineMaps(columns)).write_sums_out()
        try:
            row = maps.of(self._cost.quadratic).rows
            data = columns.data()
        except NotAffine:
            raise self._refusal("It holds a product that is not supported.") from None
        except InputError as error:
            raise self._refusal(str(error)) from None
        weights = self.sign * np.bincount(row.indices, row.data, columns.count)
        expansion = columns.expansion(data).to_scipy()
        left, right = (
            columns.definitions(Column.PRODUCT, k).to_scipy() @ expansion for k in (0, 1)
        )
        is_product = columns.kinds == Column.PRODUCT
        half = left.T @ sp.diags_array(weights[is_product]) @ right
        Q, c = sp.csr_array(half + half.T), (weights * ~is_product) @ expansion
        if not (np.isfinite(Q.data).all() and np.isfinite(c).all()):
            raise self._refusal("Its data holds NaN or inf.")
        constant = c[CONSTANT] + Q[CONSTANT, CONSTANT] / 2
        c = c + Q[[CONSTANT]].toarray()[0]
        self._check_epigraphs(columns, Q.diagonal(), c)

        ours, theirs = (
            np.concatenate([[], *(each.variable(v).indices for v in variables)]).astype(np.int64)
            for each in (columns, translation.reader.columns)
        )
        ours, first = np.unique(ours, return_index=True)
        assembly, size = translation.assembly, 2 * translation.problem.n + translation.problem.p
        factors = assembly.column_values(np.ones(size))[theirs[first]]
        places = ours, assembly.places_of(theirs[first])
        substitution = sp.csr_array((factors, places), shape=(columns.count, size))
        Q = sp.csc_array(substitution.T @ Q @ substitution)
        return Quadratic(Q, c @ substitution, float(constant))

    def _check_epigraphs(self, columns: Columns, curvature: np.ndarray, c: np.ndarray) -> None:
        """The objective must press each variable against the term that it stands for."""
        used = {variable.id for variable in self._cost.quadratic.variables()}
        for variable, _, sign, term in self._cost.epigraphs:
            if variable.id not in used:
                continue
            own = columns.variable(variable).indices
            if (sign * c[own] < 0).any() or (curvature[own] < 0).any():
                raise self._refusal(
                    f"The term {quote(term)} curves the wrong way. Apart from products of affine "
                    "expressions, what is minimized must be convex, and what is maximized concave. "
                    "For an exact maximum, add a variable t with t == cp.maximum(a, b)."
                )

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"Cannot use the objective {quote(self._objective)}. {reason}")
