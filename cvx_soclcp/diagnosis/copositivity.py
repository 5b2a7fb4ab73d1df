"""Copositivity of MNᵀ, and X-row-block-sufficiency: a proof from a grade, or a checked witness."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..support.compiled import Vector
from .definiteness import Positivity
from .findings import FAILS, HOLDS, Finding
from .problem_data import ROUNDING_SHARE, WITNESS_SHARE, ProblemData, block_sums
from .quadratic import QuadraticForm

# A witness of a clear failure shows within a few steps, so short descents from a few starts do.
_SEARCH_STARTS, _SEARCH_STEPS = 6, 25
# A trial costs several steps, so only every few steps get one.
_STEPS_PER_TRIAL = 4
# Steps shrink by this factor, so that the descent settles without a line search.
_STEP_DECAY = 0.9
# A v = Eᵀw that is smaller against its terms may be zero, which witnesses nothing.
_NONZERO_SHARE = 1e-9
# Pᵀv is only nearly zero, so on its kernel the form must be negative by this wider share.
_KERNEL_SHARE = 1e-8


class _Trial(NamedTuple):
    """What is certain of <Mᵀv, Nᵀv> at one v = Eᵀw ≠ 0."""

    w: Vector
    is_negative: bool
    is_not_positive: bool
    is_insufficient: bool


def copositivity(data: ProblemData, form: QuadraticForm) -> dict[str, Finding]:
    """The findings, by their names in `Diagnosis`."""
    everywhere, on_kernel = _trials(data, form)
    positivity = form.everywhere.positivity
    if positivity < Positivity.DEFINITE and not any(trial.is_negative for trial in everywhere):
        positivity = max(positivity, form.without_e)
    weak, strict = _findings(data, positivity, everywhere, "on a subspace that contains V")
    weak_on_kernel, strict_on_kernel = weak, strict
    if data.p:
        positivity = max(positivity, form.on_kernel.positivity)
        where = "on a subspace that contains them"
        weak_on_kernel, strict_on_kernel = _findings(data, positivity, on_kernel, where)
    return {
        "copositive": weak,
        "strictly_copositive": strict,
        "copositive_on_kernel": weak_on_kernel,
        "strictly_copositive_on_kernel": strict_on_kernel,
        "row_sufficient": _sufficiency(data, form, weak_on_kernel, on_kernel),
    }


def _findings(
    data: ProblemData, positivity: Positivity, trials: list[_Trial], where: str
) -> tuple[Finding, Finding]:
    weak = strict = data.undecided
    if negative := [trial.w for trial in trials if trial.is_negative]:
        weak = strict = Finding(FAILS, "The witness has <Mᵀv, Nᵀv> < 0.", negative[0])
    elif positivity == Positivity.DEFINITE:
        weak = strict = Finding(HOLDS, f"MNᵀ is positive definite {where}.")
    else:
        if positivity == Positivity.SEMIDEFINITE:
            weak = Finding(HOLDS, f"MNᵀ is positive semidefinite {where}.")
        if flat := [trial.w for trial in trials if trial.is_not_positive]:
            strict = Finding(FAILS, "The witness has v ≠ 0 and <Mᵀv, Nᵀv> = 0.", flat[0])
    return weak, strict


def _sufficiency(
    data: ProblemData, form: QuadraticForm, weak: Finding, trials: list[_Trial]
) -> Finding:
    if weak:
        return Finding(HOLDS, "This follows from copositivity.")
    if insufficient := [trial.w for trial in trials if trial.is_insufficient]:
        reason = "At the witness, <Mᵀv, Nᵀv> is positive on no block and negative on one."
        return Finding(FAILS, reason, insufficient[0])
    if form.weighted.positivity >= Positivity.SEMIDEFINITE:
        return Finding(HOLDS, "In other units for the blocks of x, MNᵀ is copositive there.")
    return data.undecided


def _trials(data: ProblemData, form: QuadraticForm) -> tuple[list[_Trial], list[_Trial]]:
    """The trials in V, and those that also have Pᵀv = 0."""
    everywhere: list[_Trial] = []
    on_kernel: list[_Trial] = []

    def attempt(u: Vector) -> None:
        w = data.rows * u
        v, a, b, leak = data.images(w)
        if not (abs(v.values) > _NONZERO_SHARE * v.terms).any():
            return
        products = block_sums(a.values * b.values, data.heads)
        terms = block_sums(a.terms * abs(b.values) + abs(a.values) * b.terms, data.heads)
        terms += block_sums(a.terms * b.terms, data.heads) * ROUNDING_SHARE
        everywhere.append(_trial(w, products, terms, WITNESS_SHARE))
        if (abs(leak.values) <= WITNESS_SHARE * leak.terms).all():
            on_kernel.append(_trial(w, products, terms, _KERNEL_SHARE if data.p else WITNESS_SHARE))

    for suspect in form.on_kernel.suspects:
        for sign in (1,) if data.side.only_equations else (1, -1):
            attempt(data.into_polar(sign * suspect))
    if form.everywhere.positivity == Positivity.UNPROVED:
        for u in _descent(data):
            if any(trial.is_negative for trial in everywhere):
                break
            attempt(u)
    return everywhere, on_kernel


def _trial(w: Vector, products: Vector, terms: Vector, margin: float) -> _Trial:
    total, size = products.sum(), terms.sum()
    is_not_positive, is_negative = products <= ROUNDING_SHARE * terms, products < -margin * terms
    is_insufficient = bool(is_not_positive.all() and is_negative.any())
    return _Trial(w, total < -margin * size, total <= ROUNDING_SHARE * size, is_insufficient)


def _descent(data: ProblemData) -> Iterator[Vector]:
    """Projected gradient steps on the form over the unit vectors of 𝓔°, from seeded starts."""
    (M, N, _), E = data.factors, data.E
    starts = _SEARCH_STARTS if data.is_small else 1
    for u in np.random.default_rng(0).standard_normal((starts, len(data.rows))):
        u = data.into_polar(u)
        for step in range(_SEARCH_STEPS):
            if step % _STEPS_PER_TRIAL == 0:
                yield u
            v = E.T @ (data.rows * u)
            gradient = data.rows * (E @ (M @ (N.T @ v) + N @ (M.T @ v)))
            if not 0 < (length := np.linalg.norm(gradient)) < np.inf:
                break
            u = data.into_polar(u - _STEP_DECAY**step * gradient / length)
