"""Derivatives of problems that are given as arrays."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

from cvx_soclcp import Cone, ExtendedSOCLCP, InputError, Sensitivity, solve


@pytest.mark.parametrize(
    "cones, psd", [([1] * 6, []), ([3, 10, 1], []), ([], [4]), ([3, 1], [3, 2])]
)
def test_every_array_against_differences(cones, psd):
    random, n = np.random.default_rng(0), sum(cones) + sum(k * (k + 1) // 2 for k in psd)
    A, identity = 0.1 * random.normal(size=(2, n + 2, n + 2)) + np.eye(n + 2), np.eye(n + 2)
    data = {"M": A[0][:, :n], "N": identity[:, :n], "P": A[0][:, n:], "E": A[1]}
    data["r"] = random.normal(size=n + 2)
    change = {name: random.normal(size=array.shape) * (array != 0) for name, array in data.items()}

    def solution(t):
        moved = {name: data[name] + t * change[name] for name in data}
        problem = ExtendedSOCLCP(cones=cones, psd=psd, **moved)
        return problem, (result := solve(problem, tol=1e-12)), np.r_[result.x, result.y, result.z]

    expected = (solution(1e-6)[2] - solution(-1e-6)[2]) / 2e-6
    sensitivity = Sensitivity(*solution(0)[:2])
    assert_allclose(np.concatenate(sensitivity.derivative(**change)), expected, atol=1e-6)
    weights = random.normal(size=2 * n + 2)
    gradient = sensitivity.backward(x=weights[:n], y=weights[n:-2], z=weights[-2:])
    found = sum((part * change[name]).sum() for name, part in gradient._asdict().items())
    assert_allclose(found, weights @ expected, rtol=1e-6)
    assert gradient.N.nnz == n


@pytest.mark.parametrize("size", [5, 150])
def test_a_singular_matrix_gives_its_pseudoinverse(size):
    laplacian = 2 * np.eye(size) - np.roll(np.eye(size), 1, 0) - np.roll(np.eye(size), -1, 0)
    r, change = laplacian @ np.cos(np.arange(size)), np.sin(np.arange(size) ** 2)
    problem = ExtendedSOCLCP(np.zeros((size, 0)), np.zeros((size, 0)), r, [], P=laplacian)
    with pytest.warns(UserWarning, match="not unique"):
        sensitivity = Sensitivity(problem, solve(problem))
    expected = np.linalg.pinv(laplacian, 1e-10) @ change
    assert_allclose(sensitivity.derivative(r=change).z, expected, atol=1e-7)
    assert_allclose(sensitivity.backward(z=change).r, expected, atol=1e-7)


def test_an_active_side_cone_is_kept_active():
    """z₀ = 1, z₁ = 0.6 and z₂ ≥ 0.8 leave one point in the cone z₀ ≥ ‖(z₁, z₂)‖."""
    P, none = np.vstack([np.eye(3), np.eye(3)]), np.zeros((6, 0))
    problem = ExtendedSOCLCP(none, none, [1, 0.6, 0.8, 0, 0, 0], [], P, None, Cone(2, 1, [3]))
    with pytest.warns(UserWarning, match="active side constraints"):
        sensitivity = Sensitivity(problem, solve(problem))
    assert_allclose(sensitivity.derivative(r=[1, 0.6, 0.8, 0, 0, 0]).z, [1, 0.6, 0.8], atol=1e-6)


def test_refusals():
    problem = ExtendedSOCLCP(np.eye(2), np.eye(2), [1, -1], [1, 1])
    result = solve(problem)
    with pytest.raises(InputError, match="not a solution of this problem"):
        Sensitivity(problem.with_r([5, 5]), result)
    with pytest.raises(InputError, match="LinearOperator"):
        Sensitivity(ExtendedSOCLCP(aslinearoperator(np.eye(2)), np.eye(2), [1, -1], [1, 1]), result)
    with pytest.raises(InputError, match="The change of M has the shape"):
        Sensitivity(problem, result).derivative(M=np.eye(3))
