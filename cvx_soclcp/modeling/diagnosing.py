"""`diagnose` for a CVXPY problem as well as for arrays."""

from typing import Any

import cvxpy as cp

from .. import diagnosis
from ..problem import ExtendedSOCLCP
from .translation import translate


def diagnose(
    prob: cp.Problem | ExtendedSOCLCP, merit: Any = None, *, time_limit: float = 2.0
) -> diagnosis.Diagnosis:
    """Which guarantees hold for a problem and a merit function. Print the result.

    `merit=None` stands for each method's default. `time_limit` bounds, in seconds, each of the two
    solves that a large problem may need. A witness refers to the arrays of `translate(prob)`.
    """
    return diagnosis.diagnose(translate(prob), merit, time_limit=time_limit)
