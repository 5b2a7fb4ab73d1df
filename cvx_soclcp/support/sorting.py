"""Sorting, for code that also runs inside kernels."""

import numpy as np

from .compiled import Indices, Vector
from .records import instead_of


def ascending(values: Vector) -> Indices:
    """The order that sorts the values."""
    return values.argsort()


@instead_of(ascending)
def _by_insertion(values: Vector) -> Indices:
    """Kernels sort only short vectors, and Numba's own sort takes seconds to compile."""
    order = np.empty(len(values), np.int64)
    for i in range(len(values)):
        place = i
        while place and values[order[place - 1]] > values[i]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = i
    return order
