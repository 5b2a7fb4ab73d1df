"""Semidefinite blocks, alone and mixed with the others, against their defining equations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cvx_soclcp.cones.blocks import block_heads
from cvx_soclcp.cones.interface import from_pair
from cvx_soclcp.cones.mixed import symmetric_cones
from cvx_soclcp.cones.semidefinite.storage import pack, unpack

FREE = 2


@pytest.fixture(params=[([], [4]), ([], [3, 3]), ([1, 3, 12, 2], [3, 1, 2, 3])], ids=str)
def case(request):
    sizes, orders = request.param
    cones = symmetric_cones(block_heads(np.array(sizes, int)), orders)
    n, heads = cones.heads[-1], cones.heads[len(sizes) :]
    return cones, n, list(map(slice, heads[:-1], heads[1:])), np.random.default_rng(0)


def chain(cones, derivative, n):
    """The Jacobian as a full matrix, with its extra unknowns eliminated."""
    full = cones.jacobian(FREE, 8).update(derivative).to_scipy().toarray()
    rows, columns = 2 * n + FREE, n + FREE
    return full[:rows, :columns] + full[:rows, columns:] @ full[rows:, :columns]


def test_the_storage_keeps_inner_products():
    A, B = (M + M.T for M in np.random.default_rng(0).standard_normal((2, 5, 5)))
    assert pack(A) @ pack(B) == pytest.approx(np.trace(A @ B))
    assert_allclose(unpack(pack(A)), A)
    assert_allclose(pack(A)[:4], [A[0, 0], 2**0.5 * A[0, 1], A[1, 1], 2**0.5 * A[0, 2]])


@pytest.mark.parametrize("mu", [0.0, 0.3])
def test_a_pair_is_semidefinite_and_has_the_product_mu_squared(case, mu):
    cones, n, blocks, random = case
    v = random.standard_normal(n + FREE)
    w = cones.to_pair(v, mu)
    assert_allclose(from_pair(w, n), v, atol=1e-13)
    assert cones.mean_gap(w) == pytest.approx(mu**2, abs=1e-11)
    for own in blocks:
        X, Y = unpack(w[own]), unpack(w[n:][own])
        assert_allclose(X @ Y, mu**2 * np.eye(len(X)), atol=1e-13)
        assert np.linalg.eigvalsh([X, Y]).min() > -1e-14


@pytest.mark.parametrize("mu", [0.0, 0.3])
def test_derivatives_agree_with_differences(case, mu):
    cones, n, _, random = case
    v, h = random.standard_normal(n + FREE), 1e-6
    derivative, drift = cones.linearize(v, mu)
    steps = [cones.to_pair(v + e, mu) - cones.to_pair(v - e, mu) for e in h * np.eye(len(v))]
    J = chain(cones, derivative, n)
    assert_allclose(J, np.array(steps).T / (2 * h), atol=1e-7)
    basis = cones.rotate(derivative, np.eye(n), back=True)
    assert_allclose(cones.rotate(derivative, basis), np.eye(n), atol=1e-13)
    assert_allclose(
        basis @ J[:n, :n] @ basis.T, np.diag(cones.eigenvalues(derivative)[0]), 0, 1e-13
    )
    if mu:
        moved = cones.to_pair(v, mu + h) - cones.to_pair(v, mu - h)
        assert_allclose(drift, moved[:n] / (2 * h), atol=1e-7)
    else:
        gradient = random.standard_normal(2 * n + FREE)
        assert_allclose(cones.pull_back(v, gradient), gradient @ J, atol=1e-12)


def test_corrected_steps_reach_the_central_path(case):
    cones, n, blocks, random = case
    v = random.standard_normal(n + FREE)
    w = cones.to_pair(v, 1.0) + 0.02 * random.standard_normal(2 * n + FREE)
    scaling, dw = cones.scale_pair(w), np.zeros(len(w))
    J, dv = chain(cones, scaling.derivative, n), 0.02 * random.standard_normal(n + FREE)
    for _ in range(30):
        offset = scaling.offset + cones.corrector(w, dw, scaling, 0.9, 0.0)
        dw = J @ dv + np.concatenate([offset, offset, np.zeros(FREE)])
    for own in blocks:
        X, Y = unpack((w + dw)[own]), unpack((w + dw)[n:][own])
        assert_allclose(X @ Y, 0.9 * np.eye(len(X)), atol=1e-10)


def test_the_longest_step_ends_on_the_boundary(case):
    cones, n, _, random = case
    w, dw = cones.to_pair(random.standard_normal(n), 1.0), random.standard_normal(2 * n)
    step = cones.step_to_boundary(w, dw)
    for share, is_outside in ((0.999, False), (1.001, True)):
        sides = (w + share * step * dw).reshape(2, n)
        assert any(cones.violation(side).any() for side in sides) == is_outside
    assert cones.step_to_boundary(w, np.nan * dw) == 0
