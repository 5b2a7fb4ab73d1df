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

    `merit=None` stands for each method's default. `time_limit` bounds, in seconds, each of the two
    solves that a large problem may need. A witness refers to the arrays of `translate(prob)`.
    """
    return apply_theorems(translate(prob), merit, time_limit)
