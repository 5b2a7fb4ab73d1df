"""Find the cones of each inner product. The cheapest way to compare rows is tried first."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...support.compiled import Indices, Vector
from ...support.csr import Csr
from ..constraints import advice
from ..expressions.columns import ONE, Columns
from .bilinear_terms import collect
from .defined_variables import without_defined_variables
from .dual_pairs import UNUSED, Cones, Pairing, Terms
from .proportional_rows import NULL, Likeness, TooDense, classify, denoised_product
from .reading import SEMIDEFINITE, SUM_ZERO, ZERO, Table
from .strict_signs import strict_signs


class Match(NamedTuple):
    table: Table
    terms: Terms
    pairing: Pairing
    likeness: Likeness
    holds_for_any_data: bool = False

    @property
    def failed(self) -> Indices:
        """The sums that have terms left over."""
        return np.unique(self.terms.sums[self.pairing.leader == UNUSED])


class Unmatched(Exception):
    """These constraints hold products that state no complementarity. `reason` is the first's."""

    def __init__(self, owners: Indices, reason: str) -> None:
        self.owners, self.reason = owners.tolist(), reason


def match(columns: Columns, table: Table, terms: Terms, cones: Cones, data: Vector) -> Match:
    """Compare the rows as written, then by their present values, then given the equations."""
    best = _pair(table, terms, cones, classify(table.rows))._replace(holds_for_any_data=True)
    if not len(best.failed):
        return best
    expansion, equations = columns.expansion(data), np.flatnonzero(table.kinds == ZERO)

    def by_value(rows: Csr) -> Csr:
        return denoised_product(rows, expansion)

    def given_equations(rows: Csr) -> Csr:
        return without_defined_variables(by_value(rows), equations)

    with suppress(TooDense):
        for simplify in (by_value, given_equations) if len(equations) else (by_value,):
            best = _pair(best.table, best.terms, cones, classify(simplify(best.table.rows)))
            for side in (None, 0, 1):
                if len(best.failed):
                    best = _with_collected_terms(best, cones, expansion, simplify, side)
            if len(best.failed):
                best = _with_signs(best, cones, simplify)
            if not len(best.failed):
                return best
    raise Unmatched(np.unique(table.owners[best.failed]), _why_unmatched(best, cones))


def _with_signs(old: Match, cones: Cones, simplify: Callable[[Csr], Csr]) -> Match:
    """Let the bounds give signs to the factors that they keep away from zero."""
    rows, nonneg = (
        simplify(old.table.rows),
        np.append(cones.nonneg, cones.members[cones.heads[:-1]]),
    )
    likeness = classify(rows)._replace(signs=strict_signs(rows, nonneg))
    return _pair(old.table, old.terms, cones, likeness)


def _with_collected_terms(
    old: Match, cones: Cones, expansion: Csr, simplify: Callable[[Csr], Csr], side: int | None
) -> Match:
    """Collect the terms of the sums that failed. Those that fail again stay as they were."""
    new, table = collect(old.terms.of(old.failed), old.table, expansion, side)
    likeness = classify(simplify(table.rows))
    trial = _pair(table, old.terms.replacing(old.failed, new), cones, likeness)
    mended = np.setdiff1d(old.failed, trial.failed)
    if not len(mended) or not len(trial.failed):
        return trial if len(mended) else old
    return _pair(table, old.terms.replacing(mended, new.of(mended)), cones, likeness)


def _pair(table: Table, terms: Terms, cones: Cones, likeness: Likeness) -> Match:
    """An equation that fails is tried with the other sign."""
    first = Match(table, terms, Pairing(terms, cones, likeness), likeness)
    if UNUSED not in first.pairing.leader:
        return first
    to_negate = np.isin(terms.sums, first.failed) & (table.kinds[terms.sums] == SUM_ZERO)
    if not to_negate.any():
        return first
    negated = _negated(first, to_negate, cones)
    mended = np.setdiff1d(first.failed, negated.failed)
    if not len(negated.failed) or not len(mended):
        return negated if len(mended) else first
    return _negated(first, np.isin(terms.sums, mended), cones)


def _negated(old: Match, is_chosen: Indices, cones: Cones) -> Match:
    terms = old.terms._replace(weights=np.where(is_chosen, -old.terms.weights, old.terms.weights))
    return old._replace(terms=terms, pairing=Pairing(terms, cones, old.likeness))


def _why_unmatched(failure: Match, cones: Cones) -> str:
    table, terms, pairing, likeness, _ = failure
    failed = failure.failed
    first = failed[table.owners[failed].argmin()]
    is_left_over = (table.owners[terms.sums] == table.owners[first]) & (pairing.leader == UNUSED)
    factors, rows = terms.rows[is_left_over], table.rows
    is_one = (rows.row_lengths() == 1) & (np.append(rows.indices, 0)[rows.indptr[:-1]] == ONE)
    # A lone product may be an either-or. It is bounded from below if its weight is negative.
    products = np.flatnonzero((terms.sums == first) & ~is_one[terms.rows[:, 1]])
    is_lone, is_equation = len(products) == 1, table.kinds[first] == SUM_ZERO
    is_from_below = is_lone and not is_equation and terms.weights[products[0]] < 0
    if is_one[factors[:, 1]].any():
        return (
            "A product of variables is supported only as complementarity, so it must be compared "
            "with zero. Move other terms inside a factor, as in x @ (A @ x + q) == 0. For a "
            "convex bound on x @ x, use cp.sum_squares."
            + (f" {advice.EITHER_NONNEG}" if is_from_below else "")
        )
    says_nothing = first not in _negated(failure, terms.sums == first, cones).failed
    if is_from_below and not says_nothing:
        return advice.SAME_SIGN
    in_cones = np.append(likeness.classes[np.append(cones.members, cones.nonneg)], NULL)
    if likeness.signs is not None:
        in_cones = np.append(in_cones, likeness.classes[likeness.signs != 0])
    lacks_cone = ~np.isin(likeness.classes[factors], in_cones).all(axis=0)
    if lacks_cone.any():
        side = ("left", "right")[lacks_cone.argmax()]
        which = "both factors" if lacks_cone.all() else f"its {side} factor"
        hint = ""
        if NULL in likeness.classes[cones.members[cones.heads[:-1]]]:
            hint = " With mu = 0, norm(r[1:]) <= mu * r[0] does not say that r[0] >= 0."
        elif SEMIDEFINITE in table.kinds:
            hint = " A semidefinite cone can only be a side constraint."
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
