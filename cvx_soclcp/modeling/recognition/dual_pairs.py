"""Split sums of products into inner products of dual cones.

Such an inner product is never negative, so a sum of them vanishes only if each one does. Any
split that uses up all terms is therefore right; a wrong guess can only leave terms over.
"""

from collections import defaultdict, deque
from typing import NamedTuple

import numpy as np

from ...support.compiled import Indices, Vector
from .proportional_rows import EMPTY, Proportions

# How closely the openings of two cones must be each other's inverse: mu and 1 / mu round.
_DUALITY = 1e-10
UNUSED, VANISHES = -1, -2


class Terms(NamedTuple):
    """The terms k of one sum add up to at most zero: Σ weights[k]·rows[k, 0]·rows[k, 1] ≤ 0."""

    sums: Indices
    rows: Indices
    weights: Vector

    def of(self, sums: Indices, invert: bool = False) -> "Terms":
        is_chosen = np.isin(self.sums, sums, invert=invert)
        return Terms(*(part[is_chosen] for part in self))

    def replacing(self, sums: Indices, new: "Terms") -> "Terms":
        return Terms(*map(np.concatenate, zip(self.of(sums, invert=True), new, strict=True)))


class ConeRows(NamedTuple):
    """What is known about the table's rows. Lorentz cone b has members[heads[b] : heads[b + 1]]."""

    members: Indices
    heads: Indices
    nonneg: Indices
    zero: Indices


class DualPairs:
    """Term k becomes an entry factors[k, 0]·rows[k, 0] of x, and likewise one of y.

    `leader[k]` is the term that heads its block, or UNUSED, or VANISHES.
    """

    def __init__(self, terms: Terms, cones: ConeRows, proportions: Proportions) -> None:
        self._terms, self._cones, self._scales = terms, cones, proportions.scales
        self._signs = proportions.signs
        self._classes, self._sides = proportions.classes, proportions.classes[terms.rows]
        self._weights = terms.weights * proportions.scales[terms.rows].prod(axis=1)
        self.leader = np.full(len(terms.sums), UNUSED)
        self.rows, self.factors = terms.rows.copy(), np.ones(terms.rows.shape)
        self.used_cones = np.zeros(len(cones.heads) - 1, bool)
        if len(self.used_cones) and len(self.leader):
            self._pair_in_order()
            self._pair_by_search()
        self._pair_rays()

    def _weight(self, terms: Indices, first: Indices, second: Indices) -> Vector:
        """The weight of terms as products of these rows. NaN, where one is zero, fits anything."""
        return self._weights[terms] / self._scales[first] / self._scales[second]

    def _accept(self, terms: Indices, leaders: Indices, first: Indices, second: Indices) -> None:
        self.leader[terms] = leaders
        self.rows[terms, 0], self.rows[terms, 1] = first, second
        self.factors[terms, 1] = weights = self._weight(terms, first, second)
        sizes = np.nan_to_num(self.factors[leaders, 1], nan=1.0)
        self.factors[terms, 1] = np.where(weights < 0, -sizes, sizes)

    def _pair_in_order(self) -> None:
        """All at once, guessing that the i-th use of a row means the i-th cone that has it.

        The search finds the same pairs, but takes over ten times as long.
        """
        members, heads = self._cones.members, self._cones.heads
        sizes, slots = np.diff(heads), _take_turns(self._sides.T.ravel(), self._classes[members])
        slots = slots.reshape(2, -1).T
        terms = np.flatnonzero((slots >= 0).all(axis=1))
        if not len(terms):
            return
        slots = slots[terms]
        cones = np.arange(len(sizes)).repeat(sizes)[slots]
        order = np.lexsort(
            (slots[:, 0], cones[:, 0] * len(sizes) + cones[:, 1], self._terms.sums[terms])
        )
        terms, slots, cones = terms[order], slots[order], cones[order]
        is_new = np.append(
            True, np.diff(cones, axis=0).any(axis=1) | (np.diff(self._terms.sums[terms]) != 0)
        )
        starts, group = np.flatnonzero(is_new), is_new.cumsum() - 1
        start, count = starts[group], np.bincount(group)[group]
        places, (first, second) = slots - heads[cones], members[slots].T
        weights = self._weight(terms, first, second)
        fits = (sizes[cones] == count[:, None]).all(axis=1) & _is_dual(weights, weights[start])
        fits &= (places[:, 0] == np.arange(len(terms)) - start) & (places[start, 1] == 0)
        spot = start + np.minimum(places[:, 1], count - 1)
        fits &= np.bincount(spot)[spot] == 1
        fits = np.logical_and.reduceat(fits, starts)[group]
        self._accept(terms[fits], terms[start[fits]], first[fits], second[fits])
        self.used_cones[cones[fits]] = True

    def _pair_by_search(self) -> None:
        """One block at a time, for repeated rows and for terms with their factors swapped."""
        members, heads = self._cones.members, self._cones.heads
        head_classes = self._classes[members[heads[:-1]]]
        unused = np.flatnonzero(self.leader == UNUSED)
        leaders = unused[np.isin(self._sides[unused], head_classes).all(axis=1)]
        if not len(leaders):
            return
        with_head: dict[int, deque[int]] = defaultdict(deque)
        with_head_and_tail = defaultdict(list)
        for cone in np.lexsort((-np.diff(heads), self.used_cones)):
            head, *tails = self._classes[members[heads[cone] : heads[cone + 1]]].tolist()
            with_head[head].append(cone)
            for tail in set(tails):
                with_head_and_tail[head, tail].append(cone)
        # For each sum and class, the terms with such a factor, and their other factor's class.
        self._open: dict[tuple[int, int], dict[int, int]] = defaultdict(dict)
        for term in unused[np.isin(self._sides[unused], self._classes[members]).all(axis=1)]:
            a, b = self._sides[term]
            self._open[self._terms.sums[term], a][term] = b
            self._open[self._terms.sums[term], b][term] = a
        for term in leaders:
            # Many cones may share a head, such as a constant. Their tails tell them apart.
            rare, common = sorted(self._sides[term], key=lambda side: len(with_head[side]))
            for _ in range(len(with_head[rare]) if self.leader[term] == UNUSED else 0):
                cone = with_head[rare][0]
                with_head[rare].rotate(-1)  # The next search tries the other cones first.
                tail = self._classes[members[heads[cone] + 1]]
                others = dict.fromkeys(self._open[self._terms.sums[term], tail].values())
                duals = [dual for other in others for dual in with_head_and_tail[common, other]]
                order = 1 if rare == self._sides[term, 0] else -1
                if any(self._try_pair(term, *(cone, dual)[::order]) for dual in duals):
                    break

    def _try_pair(self, leader: int, left: int, right: int) -> bool:
        members, heads, total = self._cones.members, self._cones.heads, self._terms.sums[leader]
        first, second = (members[heads[cone] : heads[cone + 1]] for cone in (left, right))
        if len(first) != len(second):
            return False
        head_weight = self._weight(np.array(leader), first[0], second[0])
        partners = defaultdict(list)
        for row in second[1:]:
            partners[self._classes[row]].append(row)
        chosen = {leader: second[0]}
        for row in first[1:]:
            options = (
                (term, partner)
                for term, other in self._open[total, self._classes[row]].items()
                if term not in chosen
                for partner in partners.get(other, ())
                if _is_dual(self._weight(np.array(term), row, partner), head_weight)
            )
            if (option := next(options, None)) is None:
                return False
            chosen[option[0]] = option[1]
            partners[self._classes[option[1]]].remove(option[1])
        for term in chosen:
            for side in self._sides[term]:
                self._open[total, side].pop(term, None)
        leaders = np.full(len(chosen), leader)
        self._accept(np.array(list(chosen)), leaders, first, np.array(list(chosen.values())))
        self.used_cones[[left, right]] = True
        return True

    def _pair_rays(self) -> None:
        """Two factors of known signs form a pair of rays. The head of a cone has a sign too."""
        members, heads = self._cones.members, self._cones.heads
        signed = np.concatenate([self._cones.nonneg, members[heads[:-1]]])
        has_sign = np.zeros((self._classes.max(initial=0) + 1, 2), bool)
        has_sign[self._classes[signed], (self._scales[signed] < 0).astype(int)] = True
        has_sign[EMPTY] = True
        if self._signs is not None:
            rows = np.flatnonzero(self._signs)
            has_sign[self._classes[rows], ((self._signs * self._scales)[rows] < 0).astype(int)] = (
                True
            )
        for flip in (1.0, -1.0):
            terms = np.flatnonzero(self.leader == UNUSED)
            factors = np.column_stack(
                [np.full(len(terms), flip), flip * self._terms.weights[terms]]
            )
            is_negative = np.sign(factors) * self._scales[self.rows[terms]] < 0
            fits = has_sign[self._sides[terms], is_negative.astype(int)].all(axis=1)
            self.leader[terms[fits]], self.factors[terms[fits]] = terms[fits], factors[fits]
        vanishing = np.append(self._classes[self._cones.zero], EMPTY)
        self.leader[(self.leader == UNUSED) & np.isin(self._sides, vanishing).any(axis=1)] = (
            VANISHES
        )


def _is_dual(weights: Vector, head_weights: Vector) -> Indices:
    """A tail may be reflected, but not stretched."""
    return ~(np.abs(np.abs(weights) - head_weights) > _DUALITY * head_weights) & ~(head_weights < 0)


def _take_turns(wanted: Indices, offered: Indices) -> Indices:
    """For each wanted class a position that offers it, or −1. Repeats take turns."""
    size = max(wanted.max(), offered.max()) + 1
    supply, demand = np.bincount(offered, minlength=size), np.bincount(wanted, minlength=size)
    turn = np.empty(len(wanted), np.int64)
    turn[np.argsort(wanted, kind="stable")] = np.arange(len(wanted))
    turn = (turn - (demand.cumsum() - demand)[wanted]) % np.maximum(supply[wanted], 1)
    position = np.minimum((supply.cumsum() - supply)[wanted] + turn, len(offered) - 1)
    return np.where(supply[wanted] > 0, np.argsort(offered, kind="stable")[position], -1)
