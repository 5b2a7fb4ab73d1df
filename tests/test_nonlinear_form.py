"""`forms.nonlinear`: a function with its Jacobian."""

import math

import numpy as np
import pytest
import scipy.sparse as sp

from cvx_soclcp import InputError, forms
from tests.support.models import close
from tests.support.planted import complementary_pair, monotone_matrix


@pytest.mark.parametrize("algorithm", ["auto", "pgd", "lbfgs", "newton"])
def test_a_planted_solution_in_cones(algorithm):
    cones, rng = [3, 1, 5, 1], np.random.default_rng(1)
    A, (x, y) = monotone_matrix(rng, 10), complementary_pair(rng, cones)
    form = forms.nonlinear(
        lambda u: A @ (u - x) + np.exp(u) - np.exp(x) + y, lambda u: A + np.diag(np.exp(u)), cones
    )
    answer = form.solve(algorithm)
    assert answer.status == "optimal"
    close(answer.x, x)
    close(answer.y, y)
    assert form.solve(start=answer).result.iterations <= 1


@pytest.mark.parametrize("algorithm", ["auto", "pgd"])
@pytest.mark.parametrize("start", [None, [0, 0, -1, 0]])
def test_the_function_sees_only_points_of_the_box(start, algorithm):
    lower, upper = np.array([0, 0.5, -np.inf, 3]), np.array([2, 9, np.inf, 3])

    def F(x):
        assert (lower <= x).all() and (x <= upper).all()
        return np.array([math.log(entry) for entry in x]) - [1, -1, -2, 0]

    form = forms.nonlinear(F, lambda x: sp.diags_array(1 / x), lower=lower, upper=upper)
    answer = form.solve(algorithm, start)
    assert answer.status == "optimal"
    close(answer.x, [2, 0.5, np.exp(-2), 3])


def test_a_sparse_obstacle_problem():
    n = 2000
    L = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n)) * n**2
    wave = np.sin(np.linspace(0, 9, n))
    x, y = np.maximum(wave, 0) ** 2, np.maximum(-wave, 0)
    q = y - L @ x - x**3
    form = forms.nonlinear(
        lambda u: L @ u + u**3 + q, lambda u: L + sp.diags_array(3 * u**2), lower=np.zeros(n)
    )
    answer = form.solve()
    assert answer.status == "optimal"
    close(answer.x, x)


def test_an_asymptote_is_no_solution():
    form = forms.nonlinear(lambda x: x / (1 + x) - 1, lambda x: (1 + x) ** -2, [1])
    assert form.solve(start=[1e15], restarts=0).status == "solver_error"


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ((np.exp, np.eye(2), [2]), {}, "must be functions"),
        ((np.exp, np.diag), {}, "either cones"),
        ((np.exp, np.diag, [2]), {"lower": 0}, "either cones"),
        ((np.exp, np.diag), {"lower": 0}, "an entry for each unknown"),
        ((np.exp, np.diag), {"lower": [1, 1], "upper": 0}, "must not exceed"),
        ((np.sum, np.diag, [2]), {}, "F must return 2 entries"),
        ((np.exp, np.exp, [2]), {}, r"jacobian must have the shape \(2, 2\)"),
        ((lambda x: x + np.array([0, np.nan]), np.diag, [2]), {}, "entry 1 is nan"),
        ((lambda x: math.log(-1), np.diag, [2]), {}, "raised ValueError"),
    ],
)
def test_bad_input(arguments, options, cause):
    with pytest.raises(InputError, match=cause):
        forms.nonlinear(*arguments, **options).solve()
