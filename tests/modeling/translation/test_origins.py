"""Each row and each block can be traced to the user's constraint and its entry."""

import cvxpy as cp
import numpy as np

from cvx_soclcp import box_complements, complements, in_cone
from cvx_soclcp.modeling.recognition.table import NO_ENTRY
from cvx_soclcp.modeling.translation.translator import Translation
from tests.support.models import model


def traced(*constraints):
    """The arrays, and (constraint, entry) for each of their rows and each of their blocks."""
    translation = Translation(model(*constraints))
    origins = translation.assembly.row_origins(), translation.assembly.block_origins()
    rows, blocks = ([*zip(*(part.tolist() for part in own), strict=True)] for own in origins)
    assert len(rows) == len(translation.problem.r) and len(blocks) == len(translation.problem.cones)
    return translation.problem, rows, blocks


def test_each_row_has_the_constant_of_its_entry():
    x, X = cp.Variable(3), cp.Variable((2, 2))
    bounds = [np.array([1, np.inf, 2]), np.array([[3, 5], [4, 6]]), np.array([7, 8, 9])]
    problem, rows, _ = traced(
        x <= bounds[0], bounds[1] == X, complements(2 * x >= bounds[2], x >= 0)
    )
    assert rows == [(1, 0), (1, 1), (1, 2), (1, 3), (2, 0), (2, 1), (2, 2), (0, 0), (0, 2)]
    assert np.abs(problem.r).tolist() == [bounds[c].ravel("F")[entry] for c, entry in rows]


def test_the_rows_of_cones():
    V, X = cp.Variable((2, 2)), cp.Variable((2, 2), symmetric=True)
    _, rows, _ = traced(X >> 0, cp.norm(V, axis=0) <= 1)
    assert rows == [(1, 0)] * 3 + [(1, 1)] * 3 + [(0, 0), (0, 2), (0, 3)]


def test_a_block_comes_from_its_inner_product_or_its_complements():
    x, y, u, v = cp.Variable(4), cp.Variable(4), cp.Variable(2), cp.Variable(2)
    stated = complements(cp.Variable(4), cp.Variable(4), cones=[3, 1])
    products = cp.multiply(u, v) == 0, x @ y == 0
    _, _, blocks = traced(*products, stated, u >= 0, v >= 0, in_cone(x, [2, 2]), in_cone(y, [2, 2]))
    assert sorted(blocks) == [(0, 0), (0, 1), (1, 0), (1, 0), (2, 0), (2, 3)]


def test_a_box_keeps_the_entries_of_its_variable():
    x, lower, upper = cp.Variable(4), [0, None, None, 0], [1, None, 2, None]
    _, rows, blocks = traced(box_complements(x, x - 5, lower, upper))
    assert rows[0] == (0, 1) and sorted(blocks) == [(0, 0), (0, 0), (0, 2), (0, 3)]


def test_rows_that_define_hidden_unknowns_have_a_constraint_but_no_entry():
    x, y = cp.Variable(2), cp.Variable(10)
    problem, rows, _ = traced(cp.maximum(x, 2 * x) <= np.array([3, 4]), cp.cumsum(y)[-1] == 1)
    assert rows.count((0, NO_ENTRY)) == 4 and rows.count((1, NO_ENTRY)) == 10
    written = {row: abs(r) for row, r in zip(rows, problem.r, strict=True) if row[1] != NO_ENTRY}
    assert written == {(0, 0): 3, (0, 1): 4, (1, 0): 1}
