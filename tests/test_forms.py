"""Each special form is solved, and checked against its own definition."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import lsq_linear
from scipy.sparse.linalg import aslinearoperator

import cvx_soclcp as soclcp
from cvx_soclcp import InputError, forms
from tests.support.planted import complementary_pair, monotone_matrix, project

CONES, Z_CONES = [3, 1, 4, 1, 2, 3], [3, 1]
N = sum(CONES)


def pair_error(x, y):
    return x - project(x - y, CONES)


def plant_standard(rng, x, y, Q):
    b = y - Q @ x
    return (Q, b, CONES), x, lambda s: [Q @ s.x + b - s.y, pair_error(s.x, s.y)]


def plant_lcp(rng, x, y, Q):
    x, y = complementary_pair(rng, [1] * N, degenerate=0.1)
    b = y - Q @ x
    return (Q, b), x, lambda s: [Q @ s.x + b - s.y, np.minimum(s.x, s.y)]


def plant_horizontal(rng, x, y, Q):
    B = rng.standard_normal((N, N))
    A = B @ Q
    b = A @ x - B @ y
    return (A, B, b, CONES), (x, y), lambda s: [A @ s.x - B @ s.y - b, pair_error(s.x, s.y)]


def plant_generalized(rng, x, y, Q):
    B, C = rng.standard_normal((N, N)), rng.standard_normal((N, sum(Z_CONES)))
    A, z = -B @ Q, complementary_pair(rng, Z_CONES)[0]
    b = A @ x + B @ y + C @ z

    def errors(s):
        equations = A @ s.x + B @ s.y + C @ s.z - b
        return [equations, pair_error(s.x, s.y), s.z - project(s.z, Z_CONES)]

    return (A, B, C, b, CONES, Z_CONES), (x, y, z), errors


def plant_vertical(rng, x, y, Q):
    p = rng.choice([N // 2, N, N + 3])
    A, z = rng.standard_normal((N, p)), rng.standard_normal(p)
    B = Q @ A
    c, d = x - A @ z, y - B @ z

    def errors(s):
        return [A @ s.z + c - s.x, B @ s.z + d - s.y, pair_error(s.x, s.y)]

    return (A, B, c, d, CONES), z, errors


def plant_mixed(rng, x, y, Q):
    W, z = monotone_matrix(rng, N + 5, rank=N), rng.standard_normal(5)
    A, B, C, D = W[:5, :5], W[:5, 5:], W[5:, :5], W[5:, 5:]
    c, d = -A @ z - B @ y, x - C @ z - D @ y

    def errors(s):
        return [A @ s.z + B @ s.y + c, C @ s.z + D @ s.y + d - s.x, pair_error(s.x, s.y)]

    return (A, B, C, D, c, d, CONES), (z, y), errors


def plant_box(rng, x, y, Q, far=3.0):
    x, state = rng.standard_normal(N), rng.permutation(N) % 4  # Lower, upper, fixed or between.
    below, above = rng.choice([0.5, far, np.inf], (2, N))
    lower = np.where((state == 0) | (state == 2), x, x - below)
    upper = np.where((state == 1) | (state == 2), x, x + above)
    b = np.choose(state, [1.0, -1.0, rng.standard_normal(N), 0.0]) - Q @ x

    def errors(s):
        assert (lower <= s.x).all() and (s.x <= upper).all()
        return [Q @ s.x + b - s.y, s.x - np.clip(s.x - s.y, lower, upper)]

    return (Q, b, lower, upper), x, errors


PLANTERS = {
    "standard": plant_standard,
    "lcp": plant_lcp,
    "horizontal": plant_horizontal,
    "generalized": plant_generalized,
    "vertical": plant_vertical,
    "mixed": plant_mixed,
    "box": plant_box,
}
each_form = pytest.mark.parametrize("name", PLANTERS)


def planted(name, seed=0, convert=lambda matrix: matrix):
    """The form, a solution as a start, and a function that says whether an answer is right."""
    rng = np.random.default_rng(seed)
    Q = monotone_matrix(rng, N, rank=N // 2 if seed % 2 else N)
    data, start, errors = PLANTERS[name](rng, *complementary_pair(rng, CONES), Q)
    form = getattr(forms, name)(*(convert(v) if np.ndim(v) == 2 else v for v in data))
    return form, start, lambda s: s.status == "optimal" and abs(np.hstack(errors(s))).max() < 1e-6


@each_form
def test_planted_problems_are_solved(name):
    for seed in range(20):
        form, _, is_right = planted(name, seed)
        assert is_right(form.solve()), seed


@each_form
@pytest.mark.parametrize("algorithm", ["pgd", "lbfgs", "newton"])
def test_every_algorithm(name, algorithm):
    form, _, is_right = planted(name)
    assert is_right(form.solve(algorithm))


@each_form
@pytest.mark.parametrize("convert", [np.ndarray.tolist, sp.coo_matrix, aslinearoperator])
def test_matrices_as_people_pass_them(name, convert):
    form, _, is_right = planted(name, convert=convert)
    assert is_right(form.solve())


@each_form
def test_a_solution_as_the_start_needs_no_iteration(name):
    form, start, is_right = planted(name)
    first = form.solve(start=start)
    for answer in first, form.solve(start=first), form.solve(start=first.result):
        assert is_right(answer) and answer.result.iterations == 0


@each_form
def test_forms_and_solutions_can_be_pickled(name):
    form, start, is_right = planted(name)
    copy = pickle.loads(pickle.dumps(form))
    assert isinstance(copy.problem, soclcp.ExtendedSOCLCP)
    assert is_right(pickle.loads(pickle.dumps(copy.solve())))
    assert is_right(copy.solve(start=start))


def test_the_generalized_form_keeps_z_in_its_cone():
    # x + y + z = 2 and x − y = 1 leave (1, 0, 1); with 0.5 for 2 they would need z < 0.
    matrices = [[1], [1]], [[1], [-1]], [[1], [0]]
    answer = forms.generalized(*matrices, [2, 1], [1], [1]).solve()
    assert np.hstack([answer.x, answer.y, answer.z]) == pytest.approx([1, 0, 1], abs=1e-8)
    assert forms.generalized(*matrices, [0.5, 1], [1], [1]).solve().status == "infeasible"


def test_the_generalized_form_without_z():
    answer = forms.generalized(1, -1, None, 2, 1, []).solve()
    assert np.hstack([answer.x, answer.y, answer.z]) == pytest.approx([2, 0])


def test_a_box_gives_bounded_least_squares():
    rng = np.random.default_rng(0)
    F, g = rng.standard_normal((30, 12)), 5 * rng.standard_normal(30)
    expected = lsq_linear(F, g, (-0.3, 0.5), method="bvls").x
    assert forms.box(F.T @ F, -F.T @ g, -0.3, 0.5).solve().x == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    "lower, upper, expected",
    [
        (None, None, [0.1, -3]),
        (-np.inf, 0, [0, -3]),
        ([None, -1], [np.inf, None], [0.1, -1]),
        (np.array([[-np.inf], [-1]]), None, [0.1, -1]),
        (-1e15, 1e15, [0.1, -3]),
        ([4, 5], [4, 5], [4, 5]),
    ],
)
def test_a_box_with_the_identity_projects(lower, upper, expected):
    answer = forms.box(np.eye(2), [-0.1, 3], lower, upper).solve()
    assert answer.status == "optimal" and answer.x == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("far", [1e6, 1e12, 1e20])
def test_a_distant_bound_costs_no_accuracy(far):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        data, x, _ = plant_box(rng, None, None, monotone_matrix(rng, N), far)
        answer = forms.box(*data).solve()
        assert answer.status == "optimal" and answer.x == pytest.approx(x, abs=1e-6)


def test_the_data_is_copied():
    A, b, lower = sp.csr_array(np.eye(2)), np.array([-1.0, 3]), np.zeros(2)
    form = forms.box(A, b, lower)
    A.data[:], b[:], lower[:] = 7, 7, 7
    answer = form.solve()
    assert np.hstack([answer.x, answer.y]) == pytest.approx([1, 0, 0, 3], abs=1e-8)


def test_a_solution_prints_as_a_summary():
    assert str(forms.lcp([[1]], [-1]).solve()).startswith("optimal: residual")


def test_a_failure_is_a_status():
    assert forms.lcp([[-1]], [-1]).solve().status == "infeasible"
    assert planted("mixed")[0].solve(max_iters=1).status == "user_limit"


I2, WIDE, b2 = np.eye(2), np.ones((2, 3)), [1, 1]


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: forms.lcp(WIDE, b2), "A must be square"),
        (lambda: forms.lcp(I2, [1, 2, 3]), "b has 3 entries"),
        (lambda: forms.standard(I2, b2, [3]), "add up to 3, but A has 2 columns"),
        (lambda: forms.horizontal(I2, WIDE, b2, [2]), "B must have the shape"),
        (lambda: forms.horizontal(I2, I2 * np.nan, b2, [2]), "B must be finite"),
        (lambda: forms.generalized(I2, I2, WIDE.T, b2, [2], [2]), "C has 3 rows"),
        (lambda: forms.generalized(I2, I2, WIDE, b2, [2], [2]), "z_cones add up to 2, but C"),
        (lambda: forms.vertical(WIDE, WIDE, b2, [1], [2]), "d has 1 entries"),
        (lambda: forms.vertical(WIDE, WIDE, b2, b2, [3]), "but A has 2 rows"),
        (lambda: forms.mixed(I2, I2, WIDE, I2, b2, b2, [2]), "C must have the shape"),
        (lambda: forms.mixed(I2, I2, I2, WIDE, b2, b2, [2]), "D must be square"),
        (lambda: forms.box(I2, b2, [0, 2], 1), "lower must not exceed upper, but entry 1"),
        (lambda: forms.box(I2, b2, np.inf), "lower must hold"),
        (lambda: forms.box(I2, b2, 0, [1, np.nan]), "upper must hold"),
        (lambda: forms.box(I2, b2, [0, 0, 0]), "lower has 3 entries"),
        (lambda: forms.lcp(I2, b2).solve(start=[1, 2, 3]), "start's x has 3 entries"),
        (lambda: planted("mixed")[0].solve(start=np.ones(5)), r"start must be \(z, y\)"),
    ],
)
def test_errors_name_the_forms_own_data(call, message):
    with pytest.raises(InputError, match=message):
        call()
