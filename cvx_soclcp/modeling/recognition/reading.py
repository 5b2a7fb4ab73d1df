"""Read a model's constraints into one table of affine rows."""

from collections import defaultdict
from typing import NamedTuple, NoReturn

import cvxpy as cp
import numpy as np
from cvxpy.constraints import PSD, Equality, Zero

from ...cones.semidefinite import triangle
from ...data.infinity import HUGE
from ...support import csr
from ...support.compiled import Indices, Vector
from ...support.csr import Csr
from ...support.errors import InputError
from ..constraints.attributes import attribute_constraints
from ..constraints.complementarity import BoxComplements, Complements, JointComplements
from ..constraints.power_units import Power
from ..constraints.rewriting import (
    Rewriting,
    rewrite_box,
    rewrite_convex,
    rewrite_extrema,
    rewrite_squares,
)
from ..constraints.slacks import Slack, as_slack
from ..expressions.affine_maps import BILINEAR, VOLATILE, AffineMaps, NotAffine
from ..expressions.columns import Columns
from ..expressions.identifiers import reserve_ids
from ..expressions.quoting import quote
from ..expressions.values import at_zero, flat, value_of

# What a row is for. LEFT and RIGHT are the two sides of `complements`.
ZERO, NONNEG, LORENTZ, SEMIDEFINITE, LEFT, RIGHT = range(6)
# Rows that hold products are marked later, and their factors are appended.
SUM_ZERO, SUM_NONNEG, FACTOR = range(6, 9)


class Table(NamedTuple):
    """`sizes` has the block sizes for LORENTZ and LEFT, and the matrix orders for SEMIDEFINITE."""

    rows: Csr
    kinds: Indices
    owners: Indices  # The constraint that each row comes from.
    sizes: dict[int, Indices]


class Reader:
    """Remembers what it has worked out, so that reading again costs only what has changed."""

    def __init__(self, problem: cp.Problem) -> None:
        objective = problem.objective.expr
        if not (objective.is_constant() or objective.is_zero()):
            raise InputError(
                f"The objective {quote(problem.objective)} is not constant. A complementarity "
                "problem has no objective: use cp.Minimize(0), and state x @ y == 0 or any "
                "optimality conditions as constraints."
            )
        at_zero(objective)  # An unset parameter is refused here too.
        reserve_ids(problem)
        self.columns = Columns()
        self.maps = AffineMaps(self.columns)
        self.constraints: list[cp.Constraint] = []
        self._numbers: list[int] = []  # The place of each in the problem. Attributes have none.
        for number, constraint in enumerate(problem.constraints):
            parts = constraint.parts if isinstance(constraint, JointComplements) else [constraint]
            self.constraints += parts
            self._numbers += [number] * len(parts)
        self.variables: list[cp.Variable] = sorted(problem.variables(), key=lambda v: v.id)
        for variable in self.variables:
            try:
                self.columns.variable(variable)
            except InputError as error:
                users = (c for c in self.constraints if any(v is variable for v in c.variables()))
                raise InputError(f"Cannot use {quote(next(users, variable))}. {error}") from None
            self.constraints += attribute_constraints(variable)
        self.convex: set[int] = set()  # The constraints that went through CVXPY's reduction.
        self._rewritings: dict[int, Rewriting] = {}
        self._slacks: dict[cp.Constraint, Slack | None] = {}

    @property
    def powers(self) -> list[Power]:
        return [power for rewriting in self._rewritings.values() for power in rewriting.powers]

    def without_powers(self) -> list[cp.Constraint]:
        owners = {owner for owner, rewriting in self._rewritings.items() if rewriting.powers}
        return [c for owner, c in enumerate(self.constraints) if owner not in owners]

    @property
    def meanings(self) -> list[tuple[cp.Variable, cp.Expression]]:
        return [pair for rewriting in self._rewritings.values() for pair in rewriting.meanings]

    def describe(self, owner: int) -> str:
        is_written = owner < len(self._numbers)
        source = f"constraint {self._numbers[owner]}," if is_written else "the variable attribute"
        return f"{source} {quote(self.constraints[owner])}"

    def refuse(self, owner: int, reason: str) -> NoReturn:
        raise InputError(f"Cannot use {self.describe(owner)}. {reason}") from None

    def retry_as_convex(self, owners: list[int]) -> bool:
        """Stop reading the convex ones among these constraints as products. False if none is."""
        convex = [i for i in owners if i not in self.convex and self.constraints[i].is_dcp()]
        for owner in convex:
            self._take_as_convex(owner)
        return bool(convex)

    def _take_as_convex(self, owner: int) -> None:
        self._rewritings[owner] = rewrite_convex(self.constraints[owner])
        self.convex.add(owner)

    def is_current(self) -> bool:
        try:
            are_current = (rewriting.is_current() for rewriting in self._rewritings.values())
            return all(are_current) and np.array_equal(self._huge_data(), self._huge)
        except InputError:  # A new reader raises it again, and names the constraint.
            return False

    def _huge_data(self) -> Vector:
        """The parameters' huge values, which decide whether a bound is one."""
        data = self.columns.data()
        return np.zeros(0) if data is None else np.where(np.abs(data) >= HUGE, data, 0.0)

    def read(self) -> Table:
        self.maps.forget(VOLATILE)
        self._parts: list[Csr] = [csr.zeros(0, 0)]
        self._labels: list[tuple[int, int, int]] = [(ZERO, 0, 0)]
        self._sizes: dict[int, list[Indices]] = defaultdict(lambda: [np.zeros(0, np.int64)])
        for owner, constraint in enumerate(self.constraints):
            self._owner = owner
            try:
                self._read_or_rewrite(constraint)
            except InputError as error:
                self.refuse(owner, str(error))
        if not self.maps.coefficients:
            self.maps.forget()
        rows = csr.without_zeros(csr.stack([*self._parts, csr.zeros(0, self.columns.count)]))
        kinds, owners, counts = np.array(self._labels).T
        sizes = {kind: np.concatenate(self._sizes[kind]) for kind in (LORENTZ, SEMIDEFINITE, LEFT)}
        self._parts, self._huge = [], self._huge_data()
        return Table(rows, kinds.repeat(counts), owners.repeat(counts), sizes)

    def _read_or_rewrite(self, constraint: cp.Constraint) -> None:
        if isinstance(constraint, BoxComplements) and self._owner not in self._rewritings:
            self._rewritings[self._owner] = rewrite_box(constraint)
        if self._owner not in self._rewritings:
            try:
                return self._read(constraint)
            except NotAffine:
                if rewriting := rewrite_squares(constraint) or rewrite_extrema(constraint):
                    self._rewritings[self._owner] = rewriting
                else:
                    self._take_as_convex(self._owner)
        for simpler in self._rewritings[self._owner].constraints:
            try:
                self._read(simpler)
            except NotAffine:
                raise InputError("CVXPY could not reduce it to affine cone constraints.") from None

    def _read(self, constraint: cp.Constraint) -> None:
        if isinstance(constraint, Complements):
            x, y, *openings = constraint.args
            for opening in openings:
                if not self._checked_opening(opening).all():
                    raise InputError(
                        f"The factor {quote(opening)} on its norm is zero, which makes the slacks "
                        "orthogonal at any point. State the two cones, r[0] >= 0 and r @ u == 0 "
                        "as separate constraints."
                    )
            self._add(LEFT, self._linear(x), constraint.sizes)
            self._add(RIGHT, self._linear(y))
        elif not all(arg.size for arg in constraint.args[:1]):
            return
        elif isinstance(constraint, Equality | Zero):
            self._add(ZERO, self.maps.of(constraint.expr).rows)
        elif isinstance(constraint, PSD):
            self._read_semidefinite(constraint.args[0])
        else:
            if constraint not in self._slacks:
                self._slacks[constraint] = as_slack(constraint)
            self._read_slack(self._slacks[constraint], type(constraint).__name__)

    def _read_slack(self, slack: Slack | None, name: str) -> None:
        if slack is None:
            raise InputError(
                f"It needs the cone {name}, but only zero, nonnegative, second-order and "
                "semidefinite cones are supported. Approximate it with those."
            )
        if slack.tails is None or not slack.tails.size:
            self._add(NONNEG, self.maps.of(slack.heads).rows)
            return
        rows = csr.stack([self._linear(slack.heads), self._linear(slack.tails)])
        if slack.opening is not None:
            self._checked_opening(slack.opening)
        self._add(
            LORENTZ, rows if slack.heads.size == 1 else csr.take(rows, slack.order), slack.sizes
        )

    def _read_semidefinite(self, matrices: cp.Expression) -> None:
        """As in CVXPY, the constraint is on the symmetric part."""
        order, rows = matrices.shape[-1], self._linear(matrices)
        entries = np.arange(matrices.size).reshape(matrices.shape, order="F")
        i, j, factors = triangle(order)
        count = matrices.size // order**2
        halves: Vector = np.tile(factors / 2, count)
        upper, lower = (
            csr.take(rows, entries[..., a, b].ravel(), halves) for a, b in ((i, j), (j, i))
        )
        self._add(SEMIDEFINITE, csr.add(upper, lower), np.full(count, order))

    def _linear(self, expr: cp.Expression) -> Csr:
        rows, traits = self.maps.of(expr)
        if traits & BILINEAR:
            raise NotAffine
        return rows

    def _checked_opening(self, opening: cp.Expression) -> Vector:
        self.maps.coefficients.update((p.id, p) for p in opening.parameters())
        if ((values := flat(value_of(opening))) < 0).any():
            raise InputError(f"The factor {quote(opening)} on its norm must not be negative.")
        return values

    def _add(self, kind: int, rows: Csr, sizes: Indices | None = None) -> None:
        self._parts.append(rows)
        self._labels.append((kind, self._owner, len(rows.indptr) - 1))
        if sizes is not None:
            self._sizes[kind].append(sizes)
