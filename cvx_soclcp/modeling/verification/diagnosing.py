"""`diagnose` for a CVXPY problem as well as for arrays."""

from typing import Any

import cvxpy as cp

from ...data.problem import ExtendedSOCLCP
from ...diagnosis.findings import Diagnosis
from ...diagnosis.theorems import apply_theorems
from ..translation.translator import translate


def diagnose(
    prob: cp.Problem | ExtendedSOCLCP, merit: Any = None, *, time_limit: float = 2.0
) -> Diagnosis:
    """Which guarantees hold for a problem and a merit function. Print the result.

    Parameters
    ----------
    prob : cvxpy.Problem or ExtendedSOCLCP
        The problem. A witness refers to the arrays of `translate(prob)`.
    merit : str or Merit, optional
        The merit function, as in the option `merit`. None stands for each method's default.
    time_limit : float, optional
        The seconds for each of the two solves that a large problem may need.

    Returns
    -------
    Diagnosis
        For each condition and guarantee, whether it holds, and why.
    """
    return apply_theorems(translate(prob), merit, time_limit)
