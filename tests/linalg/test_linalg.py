"""Sparse products and linear solvers against SciPy's, and the guard on memory."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import spsolve

from cvx_soclcp import ExtendedSOCLCP
from cvx_soclcp.data.problem import arrays_of
from cvx_soclcp.data.settings import read_options
from cvx_soclcp.driver.solve import run
from cvx_soclcp.linalg import products
from cvx_soclcp.linalg.fronts import analyse
from cvx_soclcp.linalg.krylov import Krylov
from cvx_soclcp.linalg.krylov_first import KrylovFirst
from cvx_soclcp.linalg.least_squares import DampedLeastSquares
from cvx_soclcp.linalg.multifrontal import Multifrontal
from cvx_soclcp.linalg.solvers import choose_solver
from cvx_soclcp.linalg.sparse import SparseDirect
from cvx_soclcp.linalg.tiles import tiled, tiled_times
from cvx_soclcp.support import compiled, csr
from cvx_soclcp.systems.workspace import Workspace
from tests.support import planted

CHOICES = ["auto", "dense", "sparse", "iterative"]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def sparse(rng, rows, columns, per_row=3):
    """Some rows and columns are empty."""
    where = [
        rng.integers(size or 1, size=per_row * rows * bool(columns)) for size in (rows, columns)
    ]
    return sp.csr_array((rng.standard_normal(len(where[0])), where), shape=(rows, columns))


def monotone(rng, size, per_row=3):
    B = sparse(rng, size, size, per_row)
    return sp.csr_array(B - B.T + sp.diags_array(1 + abs(B).sum(axis=1)))


def grid(side):
    """Convection and diffusion, whose fronts range from single unknowns to BLAS-sized ones."""
    line = sp.diags_array([-1.3, 2, -0.7], offsets=[-1, 0, 1], shape=(side, side))
    return sp.csr_array(sp.kronsum(line, line))


def saddle(rng, size, equations):
    C = sparse(rng, equations, size) + sp.eye_array(equations, size)
    return sp.block_array([[monotone(rng, size), C.T], [-C, None]], format="csr")


def solver_for(A, choice, group=1):
    size = A.shape[0]
    return choose_solver(csr.from_scipy(A), np.r_[0:size:group, size], choice)


def assert_equals(matrix, expected):
    assert matrix.shape == expected.shape
    assert_allclose(matrix.to_scipy().toarray(), expected.toarray(), atol=1e-14)


def assert_solves(solver, A, shift, rng, tol):
    shift = np.broadcast_to(shift, A.shape[0]).astype(float)
    solver.factor(csr.from_scipy(A), shift)
    shifted = sp.csc_array(A + sp.diags_array(shift))
    for transposed in False, False, True:
        rhs = rng.standard_normal(len(shift))
        expected = spsolve(sp.csc_array(shifted.T) if transposed else shifted, rhs)
        error = np.linalg.norm(solver.solve(rhs, transposed) - expected)
        assert error <= tol * np.linalg.norm(expected)


@pytest.mark.parametrize("shape", [(30, 20), (1, 1), (0, 4), (4, 0)])
def test_matrix_operations(rng, shape):
    A, B, C = sparse(rng, *shape), sparse(rng, *shape), sparse(rng, shape[1], 7)
    a, b, c = map(csr.from_scipy, (A, B, C))
    assert_equals(csr.transpose(a), A.T)
    assert_equals(csr.product(a, c), A @ C)
    assert_equals(csr.add(a, b), A + B)
    assert_equals(csr.stack([a, b, a]), sp.vstack([A, B, A]))
    assert (A @ C).nnz <= csr.product_size(a, c)


def test_taking_rows(rng):
    A, rows, factors = sparse(rng, 30, 20), np.array([7, 0, 7, 29]), rng.standard_normal(4)
    assert_equals(csr.take(csr.from_scipy(A), rows, factors), sp.diags_array(factors) @ A[rows])


def test_entries_that_cancel_stay_until_they_are_dropped(rng):
    a = csr.from_scipy(sparse(rng, 30, 20))
    difference = csr.add(a, a.with_data(-a.data))
    assert difference.has_pattern_of(a) and not difference.data.any()
    assert len(csr.without_zeros(difference).data) == 0


@pytest.mark.parametrize("shape", [(30, 20), (4, 0), (250_000, 70_000)])
@pytest.mark.parametrize("threads", [1, 3])
def test_products_with_vectors(rng, shape, threads):
    A, u, v = sparse(rng, *shape), *map(rng.standard_normal, shape)
    a = csr.from_scipy(A)
    assert_allclose(products.times(a, v, threads), A @ v, atol=1e-13)
    assert_allclose(products.transposed_times(a, u, threads), A.T @ u, atol=1e-13)
    assert_allclose(products.absolute_times(a, v), abs(A) @ v, atol=1e-13)


def test_the_largest_entry_shows_a_nan():
    assert products.largest(np.array([1.0, -3, 2])) == 3
    assert products.largest(np.array([1.0, np.nan, 2])) == np.inf


@pytest.mark.parametrize("per_row, stay_apart", [(1, False), (20, True)])
def test_factors_stay_apart_if_their_product_fills_in(rng, per_row, stay_apart):
    M, N, E = (sparse(rng, 500, 500, per_row) for _ in range(3))
    arrays = arrays_of(ExtendedSOCLCP(M, N, np.ones(500), [500], E=E))
    linear = products.LinearMap(arrays.outer, arrays.inner)
    G, w, u = E @ sp.hstack([M, -N]), rng.standard_normal(1000), rng.standard_normal(500)
    assert (linear.outer is not None) == stay_apart
    assert_allclose(linear.apply(w), G @ w, atol=1e-11)
    assert_allclose(linear.adjoint(u), G.T @ u, atol=1e-11)


MATRICES = {
    "one entry": lambda rng: sp.csr_array([[2.0]]),
    "diagonal": lambda rng: sp.csr_array(sp.diags_array(rng.uniform(1, 2, 100))),
    "random": lambda rng: monotone(rng, 300),
    "dense": lambda rng: monotone(rng, 90, per_row=90),
    "grid": lambda rng: grid(30),
    "two parts": lambda rng: sp.csr_array(sp.block_diag([grid(8), monotone(rng, 50)])),
    "dense row": lambda rng: sp.csr_array(grid(20) + sp.csr_array(np.eye(400, 1) * np.ones(400))),
}


@pytest.mark.parametrize("group", [1, 3])
@pytest.mark.parametrize("choice", CHOICES)
@pytest.mark.parametrize("kind", MATRICES)
def test_a_solver_serves_every_matrix_of_its_pattern(rng, kind, choice, group):
    A, tol = MATRICES[kind](rng), 1e-3 if choice == "iterative" else 1e-10
    solver = solver_for(A, choice, group)
    assert_solves(solver, A, 0, rng, tol)
    A.data *= rng.uniform(0.95, 1.05, A.nnz)
    assert_solves(solver, A, rng.uniform(0.5, 1, A.shape[0]), rng, tol)


@pytest.mark.parametrize("kind", MATRICES)
def test_the_sparse_lu_needs_no_help_from_superlu_on_these(rng, kind):
    A = MATRICES[kind](rng)
    assert_solves(solver := solver_for(A, "sparse"), A, 0, rng, 1e-10)
    assert not solver.has_pivoted


def test_rows_that_are_exchanged_inside_their_groups(rng):
    A = sp.csr_array(grid(30)[np.roll(np.arange(900).reshape(-1, 3), 1, axis=1).ravel()])
    assert_solves(solver := solver_for(A, "sparse", group=3), A, 0, rng, 1e-10)
    assert not solver.has_pivoted


@pytest.mark.parametrize("choice", CHOICES)
def test_a_saddle_point_system_with_a_small_shift(rng, choice):
    A = saddle(rng, 200, 60)
    assert_solves(solver_for(A, choice), A, 1e-8, rng, 1e-3 if choice == "iterative" else 1e-5)


@pytest.mark.parametrize("choice", ["auto", "dense", "sparse"])
@pytest.mark.parametrize("group", [1, 4])
def test_zeros_on_the_diagonal(rng, choice, group):
    A = sp.csr_array(monotone(rng, 200)[rng.permutation(200)])
    assert_solves(solver_for(A, choice, group), A, 0, rng, 1e-5)


@pytest.mark.parametrize("choice", ["dense", "sparse"])
def test_a_singular_system_gives_entries_that_are_not_finite(choice):
    A = sp.csr_array(np.ones((2, 2)))
    solver = solver_for(A, choice)
    solver.factor(csr.from_scipy(A), np.zeros(2))
    with np.errstate(all="ignore"):
        assert not np.isfinite(solver.solve(np.array([1.0, 2]))).all()


def test_a_failing_iteration_is_no_worse_than_no_step(rng):
    A, rhs = sparse(rng, 200, 200), rng.standard_normal(200)
    solver = solver_for(A, "iterative")
    solver.factor(csr.from_scipy(A), np.zeros(200))
    with np.errstate(all="ignore"):
        assert np.linalg.norm(A @ solver.solve(rhs) - rhs) <= np.linalg.norm(rhs)


def test_auto_iterates_where_the_factors_fill_in_and_factors_if_that_fails(rng):
    A = sp.csr_array(sparse(rng, 2000, 2000, per_row=8))
    solver = solver_for(A, "auto")
    assert isinstance(solver, KrylovFirst)
    with np.errstate(all="ignore"):
        assert_solves(solver, A, 10, rng, 1e-4)
        assert_solves(solver, A, 0.5, rng, 1e-5)


@pytest.mark.parametrize("choice", CHOICES)
@pytest.mark.parametrize("shape", [(90, 40), (40, 90)])
def test_damped_least_squares(rng, shape, choice):
    least_squares = DampedLeastSquares(choice)
    for damping in 1.0, 0.1:  # Each J has a pattern of its own.
        J, f = sparse(rng, *shape), rng.standard_normal(shape[0])
        least_squares.set_matrix(csr.from_scipy(J))
        expected = np.linalg.solve(J.T @ J + damping**2 * np.eye(shape[1]), -J.T @ f)
        error = np.linalg.norm(least_squares.solve(f, damping) - expected)
        assert error <= (1e-2 if choice == "iterative" else 1e-9) * np.linalg.norm(expected)


@pytest.mark.parametrize("choice", CHOICES)
def test_a_factorization_that_would_not_fit_is_not_attempted(rng, choice):
    """There is room for the data and its diagonal blocks, but not for the factors."""
    A, cones = monotone(rng, 1500), [3] * 500
    x, y = planted.complementary_pair(rng, cones)
    problem = ExtendedSOCLCP(A, sp.eye_array(1500), A @ x - y, cones)
    settings = read_options("newton", {"linear_solver": choice, "verify": True})
    workspace = Workspace(memory=800_000)
    result = run(problem, "newton", None, settings, workspace, compiled.clock())
    solver = workspace.square_system(workspace.scale(problem), choice).solver
    assert isinstance(solver, Krylov | KrylovFirst) and solver.least_shift() is None
    assert result.status == "optimal"
    assert_allclose(result.x, x, atol=1e-6)
    assert result.feasible is None and "would not fit in memory" in result.verification.reason


def cube(side):
    line = sp.diags_array([-1.0, 2.5, -1.2], offsets=[-1, 0, 1], shape=(side, side))
    return sp.csr_array(sp.kronsum(sp.kronsum(line, line), line))


def test_nested_dissection_solves_a_cube_in_fewer_flops(rng):
    A = cube(24)
    pattern, groups = csr.from_scipy(A), np.arange(A.shape[0] + 1)
    plain, dissected = (analyse(pattern, groups, dissected=choice) for choice in (False, True))
    assert dissected.flops < 0.8 * plain.flops
    assert_solves(SparseDirect(Multifrontal(dissected)), A, 0, rng, 1e-10)


def test_redundant_constraints_with_a_tiny_shift_need_no_free_pivoting(rng):
    B = sparse(rng, 900, 600)
    A = sp.csr_array(sp.block_array([[1e-3 * sp.eye_array(600), -B.T], [B, None]]))
    solver, rhs = solver_for(A, "sparse"), A @ rng.standard_normal(1500)
    solver.factor(csr.from_scipy(A), np.full(1500, 1e-11))
    assert np.abs(A @ solver.solve(rhs) - rhs).max() <= 1e-3 * np.abs(rhs).max()
    assert not solver.has_pivoted


def test_a_scattered_matrix_in_tiles_gives_the_same_products(rng):
    A = sparse(rng, 40_000, 150_000)
    matrix, v, u = csr.from_scipy(A), rng.random(A.shape[1]), rng.random(A.shape[0])
    tiles = tiled(matrix)
    assert_allclose(products.times(tiles, v), A @ v, atol=1e-12)
    assert_allclose(products.transposed_times(tiles, u), A.T @ u, atol=1e-12)
    assert_allclose(tiled_times(tiles, v, power=1), abs(A) @ v)
    assert_allclose(tiled_times(tiles, u, is_transposed=True, power=2), A.power(2).T @ u)
    assert tiled(csr.identity(150_000)) is None
