"""Read a model's constraints into one table of affine rows."""

import copy
from collections import defaultdict
from itertools import islice
from typing import Any, NoReturn

import cvxpy as cp
import numpy as np
from cvxpy.constraints import PSD, Equality, Zero

from ...cones.semidefinite.storage import triangle
from ...support import csr
from ...support.compiled import Indices, Vector
from ...support.csr import Csr
from ...support.errors import InputError
from ..constraints.advice import AFFINE_ONLY
from ..constraints.attributes import attribute_constraints
from ..constraints.complementarity import (
    BoxComplements,
    Complements,
    JointComplements,
    MatrixComplements,
)
from ..constraints.optimality import Optimizes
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
from ..expressions.linear_atoms import line_length
from ..expressions.quoting import quote
from ..expressions.values import at_zero, flat, value_of
from .proportional_rows import MOST_ENTRIES
from .table import NO_ENTRY, Origins, Row, Table

_HIDDEN = np.array([NO_ENTRY])  # What all entries of an auxiliary constraint stand for.
_NOT_AFFINE = f"Its map is not affine. {AFFINE_ONLY}"


class Reader:
    """Remembers what it has worked out, so that reading again costs only what has changed."""

    def __init__(self, problem: cp.Problem) -> None:
        at_zero(problem.objective.expr)  # An unset parameter is refused here too.
        self.variables: list[cp.Variable] = sorted(problem.variables(), key=lambda v: v.id)
        self.added: list[cp.Variable] = []  # Further ones that `constraints` hold.
        duals = [dual for c in problem.constraints for dual in c.dual_variables]
        reserve_ids([*self.variables, *problem.constraints, *duals])
        self.columns = Columns()
        self.maps = AffineMaps(self.columns)
        self.constraints: list[cp.Constraint] = []
        self._numbers: list[int] = []  # The place of each in the problem. Attributes have none.
        for number, constraint in enumerate(problem.constraints):
            parts = constraint.parts if isinstance(constraint, JointComplements) else [constraint]
            self.constraints += parts
            self._numbers += [number] * len(parts)
        for variable in self.variables:
            try:
                self.columns.variable(variable)
            except InputError as error:
                users = (c for c in self.constraints if any(v is variable for v in c.variables()))
                user = next(users, variable)
                name = user.player if isinstance(user, Optimizes) else quote(user)
                raise InputError(f"Cannot use {name}. {error}") from None
            self.constraints += attribute_constraints(variable)
        self.convex: set[int] = set()  # The constraints that went through CVXPY's reduction.
        self._rewritings: dict[int, Rewriting] = {}
        self._slacks: dict[cp.Constraint, Slack | None] = {}
        self._sum_owners: dict[Any, int] = {}  # The first constraint that holds each running sum.

    @property
    def powers(self) -> list[Power]:
        return [power for rewriting in self._rewritings.values() for power in rewriting.powers]

    @property
    def written(self) -> list[int]:
        """The places of the constraints that the values of `variables` can be held against."""
        return list(range(len(self.constraints)))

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

    def retry_with_sums_written_out(self) -> bool:
        """Only as triangles are cumsum(2 * x) and 2 * cumsum(x) alike. False if that cannot be."""
        atoms = [sums.atom for sums in self.columns.sums.values()]
        if not 0 < sum(atom.size * line_length(atom) / 2 for atom in atoms) <= MOST_ENTRIES:
            return False
        self.maps.write_sums_out()
        return True

    def _take_as_convex(self, owner: int) -> None:
        if not self.convex:  # Nothing else makes parameters, and finding the model's takes time.
            reserve_ids(p for constraint in self.constraints for p in constraint.parameters())
        self._rewritings[owner] = rewrite_convex(self.constraints[owner])
        self.convex.add(owner)

    def is_current(self) -> bool:
        try:
            return all(rewriting.is_current() for rewriting in self._rewritings.values())
        except InputError:  # A new reader raises it again, and names the constraint.
            return False

    def read(self) -> Table:
        self.maps.forget(VOLATILE)
        self._parts: list[Csr] = [csr.zeros(0, 0)]
        self._labels: list[tuple[int, int, int]] = [(0, 0, 0)]
        self._entries: list[Indices] = [np.zeros(0, np.int64)]
        self._sizes: dict[Row, list[Indices]] = defaultdict(lambda: [np.zeros(0, np.int64)])
        self._stands_for: Indices | None
        sums = self.columns.sums
        for owner, constraint in enumerate(self.constraints):
            self._owner, known = owner, len(sums)
            try:
                self._read_or_rewrite(constraint)
            except InputError as error:
                self.refuse(owner, str(error))
            if len(sums) > known:
                new = islice(reversed(sums), len(sums) - known)
                self._sum_owners.update(dict.fromkeys(new, owner))
        for key, running in sums.items():
            self._owner, self._stands_for = self._sum_owners[key], _HIDDEN
            self._add(Row.EQUATION, running.equations)
        if not self.maps.coefficients:
            self.maps.forget()
        rows = csr.without_zeros(csr.stack([*self._parts, csr.zeros(0, self.columns.count)]))
        kinds, owners, counts = np.array(self._labels).T
        origins = Origins(owners.repeat(counts), np.concatenate(self._entries))
        sized = Row.LORENTZ, Row.SEMIDEFINITE, Row.LEFT, Row.LEFT_MATRIX
        sizes = {kind: np.concatenate(self._sizes[kind]) for kind in sized}
        self._parts, self._entries = [], []
        return Table(rows, kinds.repeat(counts), origins, sizes)

    def rows_over(self, maps: AffineMaps) -> Csr:
        """The rows that the constraints stated in the last `read`, from other maps."""
        twin = copy.copy(self)
        twin.maps, twin._sizes = maps, defaultdict(list)
        twin._parts, twin._labels, twin._entries = [csr.zeros(0, 0)], [], []
        for twin._owner, constraint in enumerate(self.constraints):
            if not isinstance(constraint, Optimizes):
                Reader._read_or_rewrite(twin, constraint)
        return csr.stack(twin._parts)

    def _read_or_rewrite(self, constraint: cp.Constraint) -> None:
        self._stands_for = None
        if isinstance(constraint, BoxComplements) and self._owner not in self._rewritings:
            self._rewritings[self._owner] = rewrite_box(constraint)
        if self._owner not in self._rewritings:
            try:
                return self._read(constraint)
            except NotAffine:
                self._rewrite(constraint)
        rewriting = self._rewritings[self._owner]
        for simpler in rewriting.constraints:
            self._stands_for = rewriting.entries.get(id(simpler), _HIDDEN)
            try:
                self._read(simpler)
            except NotAffine:
                if isinstance(constraint, BoxComplements):
                    raise InputError(_NOT_AFFINE) from None
                raise InputError("CVXPY could not reduce it to affine cone constraints.") from None

    def _rewrite(self, constraint: cp.Constraint) -> None:
        if rewriting := rewrite_squares(constraint) or rewrite_extrema(constraint):
            self._rewritings[self._owner] = rewriting
        elif isinstance(constraint, Complements | MatrixComplements):
            raise InputError(_NOT_AFFINE)
        else:
            self._take_as_convex(self._owner)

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
            self._add(Row.LEFT, self._linear(x), constraint.sizes)
            self._add(Row.RIGHT, self._linear(y))
        elif isinstance(constraint, MatrixComplements):
            self._read_matrices(Row.LEFT_MATRIX, constraint.args[0])
            self._read_matrices(Row.RIGHT_MATRIX, constraint.args[1])
        elif not all(arg.size for arg in constraint.args[:1]):
            return
        elif isinstance(constraint, Equality | Zero):
            self._add(Row.EQUATION, self.maps.of(constraint.expr).rows)
        elif isinstance(constraint, PSD):
            self._read_matrices(Row.SEMIDEFINITE, constraint.args[0])
        else:
            if constraint not in self._slacks:
                self._slacks[constraint] = as_slack(constraint)
            self._read_slack(self._slacks[constraint], type(constraint).__name__)

    def _read_slack(self, slack: Slack | None, name: str) -> None:
        if slack is None:
            raise InputError(
                f"It needs the cone {name}, but only zero, nonnegative, second-order and "
                "semidefinite cones are supported. Approximate it with those, or, outside a "
                "player's problem, add a slack and write it as a nonlinear equation."
            )
        if slack.tails is None or not slack.tails.size:
            self._add(Row.NONNEG, self.maps.of(slack.heads).rows)
            return
        rows = csr.stack([self._linear(slack.heads), self._linear(slack.tails)])
        if slack.opening is not None:
            self._checked_opening(slack.opening)
        rows, sizes = rows if slack.heads.size == 1 else csr.take(rows, slack.order), slack.sizes
        self._add(Row.LORENTZ, rows, sizes, np.arange(len(sizes)).repeat(sizes))

    def _read_matrices(self, kind: Row, matrices: cp.Expression) -> None:
        """As in CVXPY, the constraint is on the symmetric part."""
        order, rows = matrices.shape[-1], self._linear(matrices)
        entries = np.arange(matrices.size).reshape(matrices.shape, order="F")
        i, j, factors = triangle(order)
        count = matrices.size // order**2
        halves: Vector = np.tile(factors / 2, count)
        upper, lower = (
            csr.take(rows, entries[..., a, b].ravel(), halves) for a, b in ((i, j), (j, i))
        )
        self._add(kind, csr.add(upper, lower), np.full(count, order), entries[..., i, j].ravel())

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

    def _add(
        self, kind: Row, rows: Csr, sizes: Indices | None = None, entries: Indices | None = None
    ) -> None:
        """`entries` are those of the constraint being read, which may stand for the user's."""
        count = len(rows.indptr) - 1
        entries = np.arange(count) if entries is None else entries
        if self._stands_for is not None:
            entries = self._stands_for.take(entries, mode="clip")
        self._parts.append(rows)
        self._entries.append(entries)
        self._labels.append((kind, self._owner, count))
        if sizes is not None:
            self._sizes[kind].append(sizes)
