"""Problems in arrays with semidefinite blocks."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

from cvx_soclcp import Cone, ExtendedSOCLCP, InputError, diagnose, solve, verify
from cvx_soclcp.cones.blocks import block_heads
from cvx_soclcp.cones.mixed import symmetric_cones
from cvx_soclcp.cones.semidefinite.storage import pack


def planted(cones, psd, free=0, seed=0):
    """M, N, r, P of a strongly monotone problem that is not symmetric, and its solution."""
    random, kinds = np.random.default_rng(seed), symmetric_cones(block_heads(np.int64(cones)), psd)
    n = kinds.heads[-1]
    B, S = random.standard_normal((2, n + free, n + free)) / np.sqrt(n)
    A, N = B @ B.T + np.eye(n + free) + S - S.T, np.eye(n + free, n)
    w = kinds.to_pair(random.standard_normal(n + free), 0.0)
    return A[:, :n], N, np.hstack([A[:, :n], -N, A[:, n:]]) @ w, A[:, n:], w


def point(result):
    return np.concatenate([result.x, result.y, result.z])


@pytest.mark.parametrize("cones, psd, free", [([], [5], 0), ([1, 3, 10], [3, 1, 2, 3], 2)])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"algorithm": "pgd"},
        {"algorithm": "lbfgs"},
        {"linear_solver": "sparse"},
        {"linear_solver": "iterative"},
    ],
    ids=str,
)
def test_planted_solutions(cones, psd, free, options):
    M, N, r, P, w = planted(cones, psd, free)
    problem = ExtendedSOCLCP(M, N, r, cones, P, psd=psd)
    result = solve(problem, **options)
    assert result.status == "optimal"
    assert_allclose(point(result), w, atol=1e-7)
    assert verify(problem, result).ok


@pytest.mark.parametrize("merit", ["psi1", "implicit_lagrangian"])
def test_descent_alone_comes_close(merit):
    M, N, r, _, w = planted([3], [3])
    result = solve(ExtendedSOCLCP(M, N, r, [3], psd=[3]), "pgd", merit=merit, polish=False)
    assert_allclose(point(result), w, atol=1e-4)


def test_the_papers_start_is_inside_the_cones():
    M, N, r, _, _ = planted([3], [3, 2])
    result = solve(ExtendedSOCLCP(M, N, r, [3], psd=[3, 2]), "pgd", preset="paper", max_iters=0)
    assert result.block_states() == [("interior", "interior")] * 3


def test_operators_and_side_constraints():
    M, N, r, _, w = planted([], [3])
    operator = ExtendedSOCLCP(aslinearoperator(M), N, r, [], psd=[3])
    assert_allclose(point(solve(operator)), w, atol=1e-6)
    M, N, r = np.vstack([M, -pack(np.eye(3))]), np.eye(7, 6), np.append(r, -100)
    assert_allclose(
        point(solve(ExtendedSOCLCP(M, N, r, [], omega=Cone(6, 1), psd=[3]))), w, 0, 1e-7
    )


def test_many_small_blocks_that_are_coupled():
    count, random = 400, np.random.default_rng(0)
    w, n = symmetric_cones(np.zeros(1, int), [2] * count).to_pair(random.normal(size=1200), 0), 1200
    M = sp.diags_array([-1.0, 3, -0.5], offsets=[-3, 0, 3], shape=(n, n))
    result = solve(ExtendedSOCLCP(M, sp.eye_array(n), M @ w[:n] - w[n:], [], psd=[2] * count))
    assert_allclose(point(result), w, atol=1e-8)


def test_the_blocks_are_not_taken_for_lorentz_cones():
    """(0, 0, 1) is a semidefinite matrix outside the Lorentz cone, and (1, 0, −½) the reverse."""
    M, N = np.vstack([np.eye(3), np.zeros((3, 3))]), np.vstack([np.zeros((3, 3)), -np.eye(3)])
    inside = ExtendedSOCLCP(M, N, [0, 0, 1, 1, 0, 0], [], psd=[2])
    result = solve(inside, verify=True)
    assert result.status == "optimal" and result.feasible
    assert result.block_states() == [("boundary", "boundary")]
    outside = inside.with_r([1, 0, -0.5, 0, 0, 0])
    assert solve(outside).status == "infeasible"
    assert not verify(outside, ([1, 0, -0.5], [0, 0, 0])).ok
    overlapping = solve(inside.with_r([1, 0, 1, 1, 0, 0]))
    assert overlapping.status == "solver_error" and overlapping.feasible


def test_what_is_refused_is_named():
    problem = ExtendedSOCLCP(np.eye(3), np.eye(3), np.ones(3), [], psd=[2])
    for merit in ("psi5", "fb", "yf"):
        with pytest.raises(InputError, match=f"'{merit}' does not take semidefinite"):
            solve(problem, "pgd", merit=merit)
    with pytest.raises(InputError, match="semidefinite"):
        diagnose(problem)
    with pytest.raises(InputError, match="psd take 6 entries"):
        ExtendedSOCLCP(np.eye(3), np.eye(3), np.ones(3), [], psd=[3])
    with pytest.raises(InputError, match="in psd must be positive integers"):
        ExtendedSOCLCP(np.eye(3), np.eye(3), np.ones(3), [3], psd=[0])
