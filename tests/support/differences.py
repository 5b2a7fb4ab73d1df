"""Hold `derivative` and `backward` against central differences of whole solves."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from cvx_soclcp import backward, derivative


def model(*constraints):
    return cp.Problem(cp.Minimize(0), list(constraints))


def parameter(value, **attributes):
    return cp.Parameter(np.shape(value), value=np.array(value, float), **attributes)


def assert_matches_differences(prob, duals=(), step=1e-5, **options):
    """Along one random change of all parameters, each relative to its own entries."""
    random, outputs = (
        np.random.default_rng(1),
        {v.id: v for v in [*prob.variables(), *duals]}.values(),
    )
    old = {p: p.value for p in prob.parameters()}
    for p, value in old.items():
        change = random.uniform(0.3, 1, p.shape) * random.choice([-1, 1], p.shape)
        change = (
            (change + change.T) / 2 if p.attributes["symmetric"] or p.attributes["PSD"] else change
        )
        p.delta = change * np.where(np.isfinite(value), np.where(value == 0, 1, value), 0)

    def solution(t):
        for p, value in old.items():
            p.value = value + t * p.delta
        prob.solve(method="soclcp", **{"tol": 1e-11} | options)
        assert prob.status == "optimal"
        return [v.value.toarray() if sp.issparse(v.value) else np.array(v.value) for v in outputs]

    above, below, values = solution(step), solution(-step), solution(0)
    derivative(prob)
    expected = terms = 0
    for v, a, b, value in zip(outputs, above, below, values, strict=True):
        slope = ((a - b) / (2 * step)).reshape(v.shape)
        size = max(np.abs(slope).max(), np.abs(value).max(), 1e-30)
        np.testing.assert_allclose(v.delta, slope, rtol=0, atol=1e-6 * size + 1e-12)
        v.gradient = random.standard_normal(v.shape) / (size if size > 1e-12 else 1)
        expected += np.sum(v.gradient * slope)
        terms += np.abs(v.gradient * slope).sum()
    backward(prob)
    assert terms > 1e-3, "The solution does not move."
    assert all(np.shape(p.gradient) == p.shape for p in old)
    assert abs(sum(np.sum(p.gradient * p.delta) for p in old) - expected) < 1e-6 * terms
