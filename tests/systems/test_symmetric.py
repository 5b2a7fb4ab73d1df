"""A symmetric Newton system gives the steps that dense LU gives on the Jacobian itself."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from cvx_soclcp import ExtendedSOCLCP
from cvx_soclcp.systems.workspace import Workspace

FREE, EQUATIONS = 30, 8


def program(cones, skew=0.0):
    """The optimality conditions of a cone program with equations, each row in its own units."""
    rng, n = np.random.default_rng(0), sum(cones)
    G = sp.random(EQUATIONS + n, FREE, 0.2, random_state=rng) + sp.eye(EQUATIONS + n, FREE)
    P = sp.diags([1 + skew, 4, 1], [-1, 0, 1], shape=(FREE, FREE), dtype=float)
    units = sp.diags(np.exp(rng.uniform(-3, 3, FREE + EQUATIONS + n)))
    A, p = sp.csc_array(units @ sp.bmat([[P, -G.T], [G, None]])), FREE + EQUATIONS
    return ExtendedSOCLCP(A[:, p:], units @ sp.eye(p + n, n, -p), np.ones(p + n), cones, A[:, :p])


def step(problem, workspace, choice, mu):
    system = workspace.square_system(scaled := workspace.scale(problem), choice)
    v = np.random.default_rng(1).standard_normal(scaled.n + scaled.p)
    v[: scaled.n] -= 1  # Few constraints are active, so the matrix is regular.
    system.factor(scaled.cones.linearize(v, mu)[0], 1e-13)
    residual = system.residual(scaled.cones.to_pair(v, mu))
    return system.step(residual, np.cos(np.arange(scaled.n))), system.is_symmetric


@pytest.mark.parametrize("cones", [[1] * 20, [3] * 7, [1, 2, 5, 1, 8, 3]])
@pytest.mark.parametrize("mu", [0.0, 0.1])
def test_the_steps_agree(cones, mu):
    found, is_symmetric = step(program(cones), Workspace(), "sparse", mu)
    expected = step(program(cones), Workspace(), "dense", mu)[0]
    assert is_symmetric
    assert_allclose(found, expected, atol=1e-4 * abs(expected).max())


def test_a_workspace_notices_that_new_entries_are_not_symmetric():
    workspace, cones = Workspace(), [3] * 7
    for skew in 0.0, 0.0, 0.5:
        found, is_symmetric = step(program(cones, skew), workspace, "sparse", 0.1)
        expected = step(program(cones, skew), Workspace(), "dense", 0.1)[0]
        assert is_symmetric == (not skew)
        assert_allclose(found, expected, atol=1e-4 * abs(expected).max())
