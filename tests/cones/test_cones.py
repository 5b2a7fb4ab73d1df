"""The cone kernels against the Jordan algebra's closed forms and against finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from cvx_soclcp import Cone
from cvx_soclcp.cones.interface import from_pair
from cvx_soclcp.cones.lorentz import LorentzCones, algebra
from cvx_soclcp.cones.lorentz.jacobian import PairJacobian
from cvx_soclcp.cones.product import ConeProduct
from cvx_soclcp.cones.semidefinite.spectral import project as project_matrix
from cvx_soclcp.support import compiled
from tests.support import planted

CONES = [3, 1, 10, 2, 1, 5, 12, 3]  # A block above eight entries is not stored dense.
HEADS, N = np.cumsum([0, *CONES]), sum(CONES)
K = LorentzCones(HEADS)
UNIT = np.isin(np.arange(N), HEADS).astype(float)


@pytest.fixture(params=range(5))
def rng(request):
    return np.random.default_rng(request.param)


def anywhere(rng, free=0):
    """Heads large enough that a block may be in the cone, in its polar, or in neither."""
    return rng.standard_normal(N + free) * np.r_[1 + 3 * UNIT, np.ones(free)]


def interior_pair(rng):
    return np.concatenate([planted.project(anywhere(rng), CONES) + UNIT / 4 for _ in "xy"])


def arrow(v):
    """The matrix of u ↦ v ∘ u."""
    parts = [block[0] * np.eye(len(block)) for block in planted.blocks(v, CONES)]
    for matrix, block in zip(parts, planted.blocks(v, CONES), strict=True):
        matrix[0] = matrix[:, 0] = block
    return block_diag(*parts)


def spectral(function, v):
    """A function of v's spectral values, which are the outer eigenvalues of its arrow matrix."""
    values, vectors = np.linalg.eigh(arrow(v))
    return vectors @ (function(values) * (vectors.T @ UNIT))


def quadratic(v):
    """The quadratic representation of v."""
    return 2 * arrow(v) @ arrow(v) - arrow(arrow(v) @ v)


def differences(function, v, h=1e-6):
    return np.array([function(v + e) - function(v - e) for e in h * np.eye(len(v))]).T / (2 * h)


def projected(v, heads):
    return -LorentzCones(np.array(heads)).violation(-np.array(v, float))


@pytest.mark.parametrize(
    "v, expected",
    [
        ([6, 3, 4], [6, 3, 4]),
        ([5, 3, 4], [5, 3, 4]),
        ([0, 3, 4], [2.5, 1.5, 2]),
        ([-5, 3, 4], [0, 0, 0]),
        ([0, 0, 0], [0, 0, 0]),
        ([-1, 0], [0, 0]),
        ([2], [2]),
        ([-2], [0]),
    ],
)
@pytest.mark.parametrize("scale", [1e-100, 1, 1e100])
def test_the_projection_of_one_block(v, expected, scale):
    assert_allclose(projected(scale * np.array(v), [0, len(v)]) / scale, expected, atol=1e-15)


def test_the_projection_clips_the_spectral_values(rng):
    v = anywhere(rng)
    assert_allclose(projected(v, HEADS), spectral(lambda t: np.maximum(t, 0), v), atol=1e-13)


def test_threads_do_not_change_the_projection(monkeypatch):
    v, heads = np.random.default_rng(0).standard_normal(900_000), np.arange(0, 900_001, 3)
    answers = []
    for threads in 1, 3:
        monkeypatch.setattr(compiled, "THREADS", threads)
        answers.append(projected(v, heads))
    assert np.array_equal(*answers)
    assert_allclose(answers[0][-30:], planted.project(v[-30:], [3] * 10))


def test_products_and_the_minimum(rng):
    x, y = anywhere(rng), anywhere(rng)
    product = arrow(x) @ y
    assert_allclose(algebra.jordan_product(x, y, HEADS), product, atol=1e-13)
    assert_allclose(algebra.block_dots(x, y, HEADS), product[HEADS[:-1]], atol=1e-13)
    assert_allclose(K.minimum(x, y), (x + y - spectral(abs, x - y)) / 2, atol=1e-13)


def test_a_huge_side_does_not_round_the_other_away():
    huge, tiny = 1e20 * UNIT, -1e-9 * UNIT
    assert np.array_equal(K.minimum(huge, tiny), tiny)
    assert np.array_equal(K.minimum(tiny, huge), tiny)


@pytest.mark.parametrize("mu", [0.0, 1e-3, 2.0])
def test_smoothing_lands_on_the_central_path(rng, mu):
    v = anywhere(rng, free=2)
    w = K.to_pair(v, mu)
    x, y = w[:N], w[N : 2 * N]
    assert_allclose(x, spectral(lambda t: (t + np.hypot(t, 2 * mu)) / 2, v[:N]), atol=1e-13)
    assert_allclose(arrow(x) @ y, mu**2 * UNIT, atol=1e-13)
    assert_allclose(from_pair(w, N), v, atol=1e-13)


def test_smoothing_keeps_a_tiny_side_accurate():
    w = K.to_pair(1e8 * UNIT, 1e-8)
    assert_allclose(w[N:], 1e-24 * UNIT, rtol=1e-14)


@pytest.mark.parametrize("mu", [0.0, 0.3])
@pytest.mark.parametrize("tails", [1, 0], ids=["general", "on the axis"])
def test_the_jacobian_in_v(rng, tails, mu):
    v = anywhere(rng, free=2) * np.r_[np.maximum(UNIT, tails), 1, 1]
    stored = K.jacobian(2, 8).update(K.linearize(v, mu)[0]).to_scipy()
    # The extra rows say that each extra unknown is a linear function of dv.
    upper, extra_rows = np.vsplit(stored.toarray(), [2 * N + 2])
    jacobian = upper[:, : N + 2] + upper[:, N + 2 :] @ extra_rows[:, : N + 2]
    assert np.array_equal(extra_rows[:, N + 2 :], -np.eye(4))
    assert_allclose(jacobian, differences(lambda v: K.to_pair(v, mu), v), atol=1e-7)


def test_the_derivative_in_mu(rng):
    v, mu = anywhere(rng), np.array([0.3])
    expected = differences(lambda mu: K.to_pair(v, mu[0]), mu)[:, 0]
    assert_allclose(np.tile(K.linearize(v, mu[0])[1], 2), expected, atol=1e-7)


def test_pulling_a_gradient_back(rng):
    v, gradient = anywhere(rng, free=2), rng.standard_normal(2 * N + 2)
    expected = differences(lambda v: gradient @ K.to_pair(v, 0.0), v)
    assert_allclose(K.pull_back(v, gradient), expected, atol=1e-7)


def test_a_large_blocks_jacobian_is_linear_in_its_size():
    assert len(PairJacobian(np.array([0, 10_000]), 0, 8).matrix.data) <= 10 * 10_000


def nesterov_todd_matrices(w):
    """W and D, from the scaling point p: the one whose quadratic representation maps y to x."""
    root = quadratic(spectral(np.sqrt, w[:N]))
    p = root @ spectral(lambda t: t**-0.5, root @ w[N:])
    W = quadratic(spectral(np.sqrt, p))
    assert_allclose(W @ W @ w[N:], w[:N], atol=1e-10)
    return W, np.linalg.solve(np.eye(N) + W @ W, W @ W)


def test_the_nesterov_todd_scaling(rng):
    w = interior_pair(rng)
    derivative, _, offset = K.scale_pair(w)
    _, D = nesterov_todd_matrices(w)
    pair = PairJacobian(HEADS, 0, largest_dense=N).update(derivative)
    assert_allclose(pair.to_scipy().toarray(), np.vstack([D, D - np.eye(N)]), atol=1e-10)
    assert_allclose(offset, (D - np.eye(N)) @ w[:N], atol=1e-10)


@pytest.mark.parametrize("band", [0.0, 3.0], ids=["Mehrotra", "Gondzio"])
def test_the_correctors(rng, band):
    w, dw, target = interior_pair(rng), rng.standard_normal(2 * N), 0.7
    W, D = nesterov_todd_matrices(w)
    x, y = np.split(w + dw if band else dw, 2)
    product = arrow(np.linalg.solve(W, x)) @ W @ y
    change = target * UNIT - product
    if band:
        least, most = target / band, target * band
        change = spectral(lambda t: np.maximum(np.clip(t, least, most) - t, -most), product)
    expected = (np.eye(N) - D) @ W @ np.linalg.solve(arrow(W @ w[N:]), change)
    found = K.corrector(w, dw, K.scale_pair(w), target, band)
    assert_allclose(found, expected, atol=1e-9)


def test_the_step_to_the_boundary(rng):
    w, dw = interior_pair(rng), rng.standard_normal(2 * N)
    edge = w + K.step_to_boundary(w, dw) * dw
    lowest = min(np.linalg.eigvalsh(arrow(side))[0] for side in np.split(edge, 2))
    assert lowest == pytest.approx(0, abs=1e-12)
    assert K.step_to_boundary(w, interior_pair(rng)) == np.inf
    assert K.step_to_boundary(w, np.nan * dw) == 0


def test_the_semidefinite_projection():
    """[[1, 2], [2, 1]] has the eigenvalues 3 and −1, along (1, 1) and (1, −1)."""
    root = np.sqrt(2)
    assert_allclose(project_matrix(np.array([1, 2 * root, 1])), [1.5, 1.5 * root, 1.5])
    inside = np.array([2, root, 2, 0, root, 2])
    assert np.array_equal(project_matrix(inside), inside)


def test_a_side_cones_violation_is_the_projection_onto_its_polar(rng):
    u = np.r_[rng.standard_normal(5), anywhere(rng)]
    inside = np.r_[0, 0, planted.project(u[2:], [1, 1, 1, *CONES])]
    assert_allclose(ConeProduct(Cone(2, 3, CONES)).violation(u), u - inside, atol=1e-13)


@pytest.mark.parametrize("omega", [Cone(2, 3, [3, 12]), Cone(psd=[2, 4]), Cone(soc=[200])])
def test_a_side_cones_linearization_has_the_gradient_of_its_distance(omega, rng):
    side, u = ConeProduct(omega), rng.standard_normal(omega.size)
    C, violation = side.linearize_violation(u).to_scipy(), side.violation(u)
    gradient = differences(lambda u: np.sum(side.violation(u) ** 2) / 2, u)
    assert_allclose(C.T @ (C @ violation), gradient, atol=1e-5)
