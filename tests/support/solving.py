"""What the tests of `solve` on arrays share."""

import pytest

ALGORITHMS = ["auto", "pgd", "lbfgs", "newton"]
CONES = [3, 1, 1, 5, 2, 12, 3, 1]  # A block above eight entries is not stored dense.
every_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS)


def point_of(result):
    return result.x, result.y, result.z
