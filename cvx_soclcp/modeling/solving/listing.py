"""`solutions`, which lists all solutions of a model."""

import warnings
from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from ...data.problem import ExtendedSOCLCP
from ...data.result import Result
from ...data.settings import read_options
from ...driver.check import Check
from ...search.listing import Listing
from ..translation.translator import Translation
from .checks import ModelCheck
from .model import METHODS
from .unpacking import unpack


def solutions(prob: cp.Problem | ExtendedSOCLCP, **options: Any) -> Iterator[Result]:
    """Each solution of a problem over rays, once, with the variables set to it.

    Where solutions form a continuum, there is one point of each convex piece. Its `message` says
    so, and so does one warning. Another warns if the list ends before it is complete.

    Parameters
    ----------
    prob : cvxpy.Problem or ExtendedSOCLCP
        All its pairs are rays. Its objective plays no part, but `prob.value` is set.
    **options
        `tol`, and `time_limit` or `max_iters`, which replace the default budget.

    Returns
    -------
    iterator of Result
        The search goes on only as far as it is read.

    Raises
    ------
    InputError
        If a pair is not a ray, or the model or an option cannot be used.
    """
    settings = read_options("auto", options)
    if isinstance(prob, ExtendedSOCLCP):
        everything = np.ones(2 * prob.n + prob.p, bool)
        return _announced(Listing(prob, settings, Check(), everything), prob, None)
    translation = Translation(prob)
    problem, columns = translation.problem, translation.reader.columns
    is_written = np.zeros(2 * problem.n + problem.p, bool)
    for variable in prob.variables():
        is_written[translation.assembly.places_of(columns.variable(variable).indices)] = True
    listing = Listing(problem, settings, ModelCheck(translation), is_written)
    return _announced(listing, prob, translation)


def _announced(listing: Listing, prob: Any, translation: Translation | None) -> Iterator[Result]:
    has_warned = False
    for result in listing:
        if translation is not None:
            unpack(prob, translation, result, METHODS["auto"], 0.0)
        if result.message and not has_warned:
            has_warned = True
            warnings.warn(
                "The solutions form a continuum, so the list has one point of each piece. The "
                "message of each result tells whether it is such a point.",
                stacklevel=2,
            )
        yield result
    if listing.omission:
        warnings.warn(f"The list of solutions is not complete: {listing.omission}.", stacklevel=2)
