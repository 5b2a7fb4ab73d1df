"""`optimal` means near the solution, and `infeasible` means that there is no feasible point."""

import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from cvx_soclcp import ExtendedSOCLCP, box_complements, complements, forms, solve, verify
from tests.campaigns import accuracy as accuracy_campaign
from tests.support.models import METHODS, close, model, solved
from tests.support.references import principal_pivoting
from tests.support.structures import FAMILIES


def sagging_beam(n, gap):
    """K, b and the exact gaps of a pinned steel beam of 5 m, under 5 kN/m, above a floor."""
    curvature = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n)) * ((n + 1) / 5) ** 2
    K = sp.csr_array(2e5 * curvature @ curvature)
    b = 5e3 - K @ np.full(n, gap)
    return K, b, principal_pivoting(K, b).astype(float)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_sample_of_the_campaign(family):
    trials = [accuracy_campaign.trial(seed, family) for seed in range(28)]
    assert [trial for trial in trials if not trial.is_solved] == []


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n, gap", [(300, 0.19), (1000, 1.0), (1000, 0.1)])
def test_a_load_far_below_the_terms_of_its_row(n, gap, method):
    K, b, exact = sagging_beam(n, gap)
    u = cp.Variable(n)
    result = solved(complements(u >= 0, K @ u + b >= 0), method=method).solver_stats.extra_stats
    close(u.value, exact, 1e-6)
    assert result.error_estimate <= 1e-4
    assert {stage.name for stage in result.stages} <= {"pgd", "lbfgs", "interior point", "newton"}


def test_a_fine_beam_sags_as_the_theory_says():
    K, b, _ = sagging_beam(1000, 1.0)
    sag = 1 - forms.lcp(K, b).solve().x.min()
    assert sag == pytest.approx(5 * 5e3 * 5**4 / (384 * 2e5), rel=1e-4)


def test_a_singular_part_does_not_excuse_a_beam():
    K, b, exact = sagging_beam(600, 1.0)
    twins = sp.block_diag([K, np.ones((2, 2))])
    answer = forms.lcp(twins, np.r_[b, -1, -1]).solve()
    assert answer.status == "optimal" and answer.x[-2:].sum() == pytest.approx(1)
    close(answer.x[:-2], exact, 1e-5)


def test_a_small_residual_does_not_excuse_an_ill_conditioned_matrix():
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.standard_normal((30, 30)))[0]
    A, x = basis * np.logspace(0, -10, 30) @ basis.T, rng.uniform(1, 2, 30)
    answer = forms.lcp(A, -A @ x).solve()
    assert answer.status == "optimal"
    close(answer.x, x, 1e-4)


@pytest.mark.parametrize("spelling", ["pair", "box", "arrays"])
@pytest.mark.parametrize("n, gap", [(300, 0.19), (1000, 1.0)])
def test_verify_tells_the_right_beam_from_one_under_another_load(n, gap, spelling):
    K, b, exact = sagging_beam(n, gap)

    def is_accepted(values):
        if spelling == "arrays":
            return verify(forms.lcp(K, b).problem, (values, K @ values + b)).ok
        if spelling == "pair":
            u = cp.Variable(n, value=values)
            return verify(model(complements(u >= 0, K @ u + b >= 0))).ok
        lift = cp.Variable(n, value=-values)
        return verify(model(box_complements(lift, K @ lift - b, -10, 0))).ok

    assert is_accepted(exact)
    assert not is_accepted(principal_pivoting(K, b - 1e3).astype(float))


def test_the_estimate_shows_the_error_of_a_point_that_is_left_as_it_is():
    A, x = np.array([[1, 1 - 1e-6], [1 - 1e-6, 1]]), np.array([1.0, 2])
    problem = forms.lcp(A, -A @ x).problem
    report = verify(problem, (x + [2e-3, -2e-3], np.zeros(2)))
    assert report.violation < 1e-8 and not report.ok
    assert report.error_estimate == pytest.approx(1e-3, rel=0.01)


def test_there_is_no_estimate_without_a_factorization():
    result = solve(ExtendedSOCLCP(aslinearoperator(np.eye(2)), np.eye(2), [1, -1], [1, 1]))
    assert result.status == "optimal" and result.error_estimate is None


def test_a_beam_beyond_double_precision_gets_no_false_status():
    n = 20_000
    curvature = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n))
    result = solve(forms.lcp(curvature @ curvature, -np.ones(n)).problem, restarts=0, max_iters=200)
    t = np.arange(1.0, n + 1) * np.arange(n, 0.0, -1)
    assert result.status != "infeasible"
    if result.status == "optimal":
        close(result.x, t * ((n + 1) ** 2 + t + 1) / 24, 1e-4)


@pytest.mark.parametrize("size", [30, 55, 200])
def test_a_chain_that_grows_is_solved(size):
    z, M = cp.Variable(size), np.eye(size) - 1.5 * np.eye(size, k=-1)
    prob = model(complements(z >= 0, M @ z >= np.eye(size)[0]))
    prob.solve(method="soclcp_pgd")
    np.testing.assert_allclose(z.value, 1.5 ** np.arange(size), rtol=1e-8)
    assert prob.status == "optimal" and verify(prob).ok


def test_inequalities_whose_points_are_all_far_are_feasible():
    z, longer = cp.Variable(30), cp.Variable(100)
    assert verify(model(longer[0] >= 1, longer[1:] >= 2 * longer[:-1])).feasible is not False
    prob = model(z[0] >= 1, z[1:] >= 2 * z[:-1])
    prob.solve(method="soclcp_pgd")
    assert prob.status == "optimal" and verify(prob).ok
    assert (z.value >= 2.0 ** np.arange(30) * (1 - 1e-6)).all()


def test_a_point_that_runs_off_to_infinity_is_no_solution():
    # x0 − x1 is at least 1 and at most 0, which a huge x meets to any relative residual.
    problem = forms.lcp([[1, -1], [-1, 1]], [-1, 0]).problem
    assert solve(problem, start=([1e17, 1e17], [0, 0])).status == "infeasible"
    assert not verify(problem, ([1e17, 1e17], [0, 0])).ok


@pytest.mark.parametrize("gap, status", [(-1e-17, "optimal"), (-1e-10, "infeasible")])
def test_a_constant_is_noise_only_at_the_level_of_rounding(gap, status):
    A = sp.block_diag([[[1, -1], [-1, 1]], [[1]]])
    assert forms.lcp(A, [gap, 0, -1]).solve().status == status


def test_verify_reads_noise_as_the_solve_does():
    x = cp.Variable(3)
    A, b = np.array([[1, -1, 0], [-1, 1, 0], [0, 0, 1]]), np.array([-1e-17, 0, -1])
    solved(complements(x >= 0, A @ x + b >= 0), verify=True)
    problem = forms.lcp(A, b).problem
    assert verify(problem, solve(problem)).ok


def test_constants_that_may_all_be_noise_give_neither_optimal_nor_infeasible():
    result = forms.lcp([[1, -1], [-1, 1]], [-4e-17, 0]).solve().result
    assert result.status == "optimal_inaccurate" and "larger units" in result.message


def test_large_entries_do_not_make_the_others_noise():
    A = np.array([[27, 9, -3e16], [1e18, 1e18, 0], [-27, -9, 3e16]])
    assert forms.lcp(A, [-6, -1e18, 3]).solve().status == "infeasible"


def test_a_row_in_tiny_units_is_not_noise():
    A = np.array([[1e-17, -1e-17, 0], [-1, 1, 0], [0, 0, 1]])
    assert forms.lcp(A, [-1e-17, 0, -1]).solve().status == "infeasible"


@pytest.mark.parametrize("seed", range(3))
def test_pivoting_solves_a_large_bimatrix_game(seed):
    losses, other = np.random.default_rng(seed).uniform(1, 2, (2, 100, 100))
    A = np.block([[0 * losses, losses], [other.T, 0 * losses]])
    answer = forms.lcp(A, -np.ones(200)).solve()
    assert answer.status == "optimal"
    p, q = (part / part.sum() for part in np.split(answer.x, 2))
    assert p @ losses @ q == pytest.approx((losses @ q).min())
    assert p @ other @ q == pytest.approx((p @ other).min())


def test_compiling_does_not_count_towards_the_time_limit(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("CVX_SOCLCP_KERNELS", "interpreted")
    # Only the callback's kernel is compiled, and by this clock that takes an hour.
    code = """
import os, time
import numpy as np
from numba.core.event import install_recorder
import cvx_soclcp as s
from cvx_soclcp.linalg.products import largest
from cvx_soclcp.support import clock

def compile_a_kernel(_):
    os.environ["CVX_SOCLCP_KERNELS"] = "compiled"
    largest(np.ones(3))
    os.environ["CVX_SOCLCP_KERNELS"] = "interpreted"

with install_recorder("numba:compile") as compilations:
    clock.perf_counter = lambda: time.perf_counter() + 3600 * bool(compilations.buffer)
    print(s.forms.lcp([[2]], [-1]).solve(time_limit=60, callback=compile_a_kernel).status)
assert compilations.buffer
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout == "optimal\n"


def test_terms_that_swallow_the_constants_are_no_solution():
    """The problem is infeasible. Far out, its equations hold exactly in floating point."""
    assert accuracy_campaign.trial(56432, "infeasible").status == "infeasible"
