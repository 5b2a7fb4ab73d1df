"""The symmetric factorization and the search for symmetry, against dense LAPACK."""

import os
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from cvx_soclcp.linalg.solvers import choose_solver
from cvx_soclcp.linalg.symmetry import mirror_of, symmetrizer, with_mirror_images
from cvx_soclcp.support import csr


def saddle(rng, size, equations, density, stiffness=1.0):
    B = sp.random(size, size, density, random_state=rng)
    C = sp.random(equations, size, density, random_state=rng) + sp.eye(equations, size)
    return sp.csr_array(sp.bmat([[stiffness * (B @ B.T + sp.eye(size)), -C.T], [C, None]]))


def rescaled(rng, A):
    rows, columns = np.exp(rng.uniform(-2, 2, (2, A.shape[0])))
    return sp.csr_array(sp.diags_array(rows) @ A @ sp.diags_array(columns))


def row_factors(A):
    matrix, size = with_mirror_images(csr.from_scipy(A)), A.shape[0]
    return matrix, symmetrizer(matrix, mirror_of(matrix), np.arange(size + 1), np.ones(size))


def factored(A, shift):
    matrix, factors = row_factors(A)
    solver = choose_solver(matrix, np.arange(A.shape[0] + 1), "sparse", symmetrizer=factors)
    solver.factor(matrix, np.full(A.shape[0], shift))
    return solver


def test_a_saddle_point_in_any_units_is_made_symmetric():
    rng = np.random.default_rng(0)
    A = rescaled(rng, sp.block_diag([saddle(rng, 40, 15, 0.05), saddle(rng, 9, 3, 0.2)]))
    K = row_factors(A)[1][:, None] * A.toarray()
    assert_allclose(K, K.T, rtol=1e-9)


@pytest.mark.parametrize("corner", [0.0, 1.001, -1.0])
def test_a_cycle_that_no_factors_mend_is_refused(corner):
    assert row_factors(sp.csr_array([[2, 1, corner], [1, 2, 1], [1, 1, 2.0]]))[1] is None


def test_rounding_noise_does_not_hide_symmetry():
    A = sp.csr_array([[2, 3e-17, 1], [-1e-17, 2, 1], [1, 1, 2.0]])
    assert_allclose(row_factors(A)[1], 1)


@pytest.mark.parametrize("size, density", [(2, 0.5), (60, 0.02), (300, 0.004), (500, 0.01)])
@pytest.mark.parametrize("transposed", [False, True])
def test_solves_from_single_columns_to_several_panels(size, density, transposed):
    rng = np.random.default_rng(size)
    A = rescaled(rng, saddle(rng, size, size // 2, density))
    solver, rhs = factored(A, 1e-4), rng.standard_normal(A.shape[0])
    dense = A.toarray() + 1e-4 * np.eye(len(rhs))
    expected = np.linalg.solve(dense.T if transposed else dense, rhs)
    for _ in range(2):  # The second solve is not checked.
        assert_allclose(solver.solve(rhs, transposed), expected, atol=1e-8 * abs(expected).max())
    assert not solver.has_pivoted


@pytest.mark.parametrize("is_singular", [False, True])
def test_redundant_equations_are_found_without_free_pivoting(is_singular):
    rng = np.random.default_rng(1)
    A = saddle(rng, 200, 80, 0.02)
    kept = np.r_[0:280, 200 : 200 + 30 * is_singular]
    solver = factored(sp.csr_array(A[kept][:, kept]), 1e-14)
    assert solver.finds_null_vector(rng.standard_normal(len(kept))) == is_singular
    assert not solver.has_pivoted


def test_a_tiny_eigenvalue_is_not_taken_for_zero():
    A = sp.csr_array(sp.block_diag([[[1, 1], [1, 1 + 1e-11]], np.eye(5)]))
    assert not factored(A, 1e-14).finds_null_vector(np.arange(7.0))


@pytest.mark.parametrize("least", [1.0, 1e-11])
def test_a_larger_shift_spares_free_pivoting_unless_it_hides_an_eigenvalue(least):
    """An entry on the whole diagonal lets the ordering take pivots that are only the shift."""
    rng = np.random.default_rng(0)
    A = sp.csr_array(sp.block_diag([saddle(rng, 200, 120, 0.02), [[least]]]) + 1e-30 * sp.eye(321))
    solver, expected = factored(A, 1e-16), rng.standard_normal(321)
    assert_allclose(solver.solve(A @ expected + 1e-16 * expected), expected, atol=1e-4)
    assert solver.has_pivoted == (least < 1)


def test_the_kernels_run_as_plain_python(request):
    code = (
        "from tests.linalg.test_symmetric import *\n"
        "test_solves_from_single_columns_to_several_panels(60, 0.06, False)"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, "-c", code]
    assert subprocess.run(command, env=environment, cwd=request.config.rootpath).returncode == 0
