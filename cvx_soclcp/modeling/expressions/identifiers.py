"""Keep the objects that a translation makes apart from those of the model."""

from collections.abc import Iterable
from typing import Any

from cvxpy.lin_ops.lin_utils import ID_COUNTER


def reserve_ids(items: Iterable[Any]) -> None:
    """Move CVXPY's counter past the ids of these objects.

    CVXPY tells its objects apart by a number that each process counts from 1. A problem that was
    unpickled brings numbers which this process has yet to hand out.
    """
    if (last := max((item.id for item in items), default=0)) >= ID_COUNTER.count:
        ID_COUNTER.count = last + 1
