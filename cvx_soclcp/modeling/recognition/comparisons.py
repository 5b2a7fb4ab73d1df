"""Find the cones of each inner product. The cheapest way to compare rows is tried first."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...support.compiled import Indices, Vector
from ...support.csr import Csr
from ..constraints import advice
from ..expressions.columns import CONSTANT, Columns
from .bilinear_terms import collect_terms
from .defined_variables import without_defined_variables
from .dual_pairs import UNUSED, ConeRows, DualPairs, Terms
from .proportional_rows import EMPTY, Proportions, TooDense, denoised_product, find_proportions
from .strict_signs import strict_signs
from .table import Row, Table


class Match(NamedTuple):
    table: Table
    terms: Terms
    pairs: DualPairs
    proportions: Proportions
    holds_for_any_data: bool = False

    @property
    def failed(self) -> Indices:
        """The sums that have terms left over."""
        return np.unique(self.terms.sums[self.pairs.leader == UNUSED])


class Unmatched(Exception):
    """These constraints hold products that state no complementarity. `reason` is the first's."""

    def __init__(self, owners: Indices, reason: str) -> None:
        self.owners, self.reason = owners.tolist(), reason


def match(columns: Columns, table: Table, terms: Terms, cones: ConeRows, data: Vector) -> Match:
    """Compare the rows as written, then by their present values, then given the equations."""
    best = _pair(table, terms, cones, find_proportions(table.rows))._replace(
        holds_for_any_data=True
    )
    if not len(best.failed):
        return best
    expansion, equations = columns.expansion(data), table.where(Row.EQUATION)

    def by_value(rows: Csr) -> Csr:
        return denoised_product(rows, expansion)

    def given_equations(rows: Csr) -> Csr:
        return without_defined_variables(by_value(rows), equations)

    with suppress(TooDense):
        # Whatever matches by value also matches given the equations, but several times slower.
        for simplify in (by_value, given_equations) if len(equations) else (by_value,):
            best = _pair(best.table, best.terms, cones, find_proportions(simplify(best.table.rows)))
            for side in (None, 0, 1):
                if len(best.failed):
                    best = _with_collected_terms(best, cones, expansion, simplify, side)
            if len(best.failed):
                best = _with_signs(best, cones, simplify)
            if not len(best.failed):
                return best
    raise Unmatched(np.unique(table.origins.owners[best.failed]), _why_unmatched(best, cones))


def _with_signs(old: Match, cones: ConeRows, simplify: Callable[[Csr], Csr]) -> Match:
    """Let the bounds give signs to the factors that they keep away from zero."""
    rows, nonneg = (
        simplify(old.table.rows),
        np.append(cones.nonneg, cones.members[cones.heads[:-1]]),
    )
    proportions = find_proportions(rows)._replace(signs=strict_signs(rows, nonneg))
    return _pair(old.table, old.terms, cones, proportions)


def _with_collected_terms(
    old: Match, cones: ConeRows, expansion: Csr, simplify: Callable[[Csr], Csr], side: int | None
) -> Match:
    """One term for each variable, in the sums that failed."""
    new, table = collect_terms(old.terms.of(old.failed), old.table, expansion, side)
    proportions = find_proportions(simplify(table.rows))
    return _where_it_helps(
        old, lambda sums: _pair(table, old.terms.replacing(sums, new.of(sums)), cones, proportions)
    )


def _pair(table: Table, terms: Terms, cones: ConeRows, proportions: Proportions) -> Match:
    """An equation that fails is tried with the other sign."""
    first = Match(table, terms, DualPairs(terms, cones, proportions), proportions)
    if UNUSED not in first.pairs.leader:
        return first
    is_equation = table.kinds[terms.sums] == Row.BILINEAR_EQUATION
    return _where_it_helps(
        first, lambda sums: _negated(first, np.isin(terms.sums, sums) & is_equation, cones)
    )


def _where_it_helps(old: Match, changing: Callable[[Indices], Match]) -> Match:
    """Try a change on all sums that failed, and keep it for those that it mends."""
    trial = changing(old.failed)
    if not len(trial.failed):
        return trial
    mended = np.setdiff1d(old.failed, trial.failed)
    return changing(mended) if len(mended) else old


def _negated(old: Match, is_chosen: Indices, cones: ConeRows) -> Match:
    terms = old.terms._replace(weights=np.where(is_chosen, -old.terms.weights, old.terms.weights))
    return old._replace(terms=terms, pairs=DualPairs(terms, cones, old.proportions))


def _why_unmatched(failure: Match, cones: ConeRows) -> str:
    table, terms, pairs, proportions, _ = failure
    failed = failure.failed
    first = failed[table.origins.owners[failed].argmin()]
    is_left_over = (table.origins.owners[terms.sums] == table.origins.owners[first]) & (
        pairs.leader == UNUSED
    )
    factors, rows = terms.rows[is_left_over], table.rows
    is_one = (rows.row_lengths() == 1) & (np.append(rows.indices, 0)[rows.indptr[:-1]] == CONSTANT)
    # A lone product may be an either-or. It is bounded from below if its weight is negative.
    products = np.flatnonzero((terms.sums == first) & ~is_one[terms.rows[:, 1]])
    is_lone, is_equation = len(products) == 1, table.kinds[first] == Row.BILINEAR_EQUATION
    is_from_below = is_lone and not is_equation and terms.weights[products[0]] < 0
    if is_one[factors[:, 1]].any():
        return (
            "A product of variables is supported only as complementarity, so it must be compared "
            "with zero. Move other terms inside a factor, as in x @ (A @ x + q) == 0. For a "
            f"convex bound on x @ x, use cp.sum_squares. {advice.AS_EQUATION}"
            + (f" {advice.EITHER_NONNEG}" if is_from_below else "")
        )
    says_nothing = first not in _negated(failure, terms.sums == first, cones).failed
    if is_from_below and not says_nothing:
        return advice.SAME_SIGN
    in_cones = np.append(proportions.classes[np.append(cones.members, cones.nonneg)], EMPTY)
    if proportions.signs is not None:
        in_cones = np.append(in_cones, proportions.classes[proportions.signs != 0])
    lacks_cone = ~np.isin(proportions.classes[factors], in_cones).all(axis=0)
    if lacks_cone.any():
        side = ("left", "right")[lacks_cone.argmax()]
        which = "both factors" if lacks_cone.all() else f"its {side} factor"
        hint = ""
        if EMPTY in proportions.classes[cones.members[cones.heads[:-1]]]:
            hint = " With mu = 0, norm(r[1:]) <= mu * r[0] does not say that r[0] >= 0."
        elif Row.SEMIDEFINITE in table.kinds:
            hint = (
                " For matrices, state X >> 0, Y >> 0 and cp.trace(X @ Y) == 0, which implies "
                "X @ Y == 0. X or Y must be symmetric, as a variable with symmetric=True is."
            )
        elif is_lone:
            either_or = advice.EITHER_ZERO if is_equation else advice.OPPOSITE_SIGNS
            hint = f" That is right only if each factor keeps one sign. {either_or}"
        return (
            f"No cone constraint covers {which}. Each side of an inner product needs one on the "
            "same affine expression: add x >= 0, cp.norm(v) <= t or in_cone, or use complements."
            + hint
        )
    if says_nothing:
        return (
            "An inner product of dual cones is never negative, so this says nothing. "
            "For complementarity write == 0 or <= 0; otherwise leave it out."
        )
    return (
        "The cones of its factors are not dual to each other, so it does not state "
        "complementarity. It must set whole inner products to zero (== 0 or <= 0), each between "
        "two cones of the same size: x >= 0 goes with y >= 0, and norm(x[1:]) <= mu * x[0] with "
        "mu * norm(y[1:]) <= y[0]."
    )
