"""Keep the objects that a translation makes apart from those of the model."""

import cvxpy as cp
from cvxpy.lin_ops.lin_utils import ID_COUNTER


def reserve_ids(problem: cp.Problem) -> None:
    """Move CVXPY's counter past every id in the problem.

    CVXPY tells its objects apart by a number that each process counts from 1. A problem that was
    unpickled brings numbers which this process has yet to hand out.
    """
    duals = [dual for constraint in problem.constraints for dual in constraint.dual_variables]
    items = *problem.variables(), *problem.parameters(), *problem.constraints, *duals
    if (last := max((item.id for item in items), default=0)) >= ID_COUNTER.count:
        ID_COUNTER.count = last + 1
