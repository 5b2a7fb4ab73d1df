"""The merit functions: their definitions, their gradients, their accuracy, and a user's own."""

import mpmath as mp
import numpy as np
import pytest

import cvx_soclcp as soclcp
from cvx_soclcp import InputError, Merit
from tests.support import planted
from tests.support.merits import CONES, OWN, UNCONSTRAINED, VARIANTS, loose_problem, merit_of
from tests.support.planted import blocks, complementary_pair, project

each_variant = pytest.mark.parametrize("name, blockwise", VARIANTS)


def arrow(x):
    L = x[0] * np.eye(len(x))
    L[0], L[:, 0] = x, x
    return L


def plain_fb(x, y):
    values, vectors = np.linalg.eigh(arrow(arrow(x) @ x + arrow(y) @ y))
    phi = (vectors * np.sqrt(abs(values))) @ vectors[0] - x - y
    return phi @ phi / 2


def plain_lagrangian(x, y, alpha=3):
    a, b = project(x - alpha * y, [len(x)]), project(y - alpha * x, [len(x)])
    return x @ y + (a @ a - x @ x + b @ b - y @ y) / (2 * alpha)


DEFINITIONS = {
    "psi1": lambda x, y: x @ y,
    "psi2": lambda x, y: (x @ y) ** 2 / 2,
    "psi3": lambda x, y: (1 + x @ y) * np.log(1 + x @ y) - x @ y,
    "psi4": lambda x, y: np.log(1 + (x @ y) ** 2),
    "psi5": lambda x, y: np.sum((arrow(x) @ y) ** 2) / 2,
    "fb": plain_fb,
    "yf": lambda x, y: max(x @ y, 0) ** 2 / 2 + plain_fb(x, y),
    "implicit_lagrangian": plain_lagrangian,
}


def random_pairs(name):
    """Anywhere for the functions of (16), and in K × K for the others."""
    for x, y in np.random.default_rng(0).standard_normal((15, 2, sum(CONES))):
        yield (x, y) if name in UNCONSTRAINED else (project(x, CONES), project(y, CONES))


def differences(merit, x, y, step=1e-6):
    w, n = np.r_[x, y], len(x)
    ends = [(w + step * e, w - step * e) for e in np.eye(2 * n)]
    return [(merit.value(a[:n], a[n:]) - merit.value(b[:n], b[n:])) / (2 * step) for a, b in ends]


@each_variant
def test_values_are_the_papers(name, blockwise):
    merit = merit_of(name, blockwise=blockwise, alpha=3)
    parts = CONES if blockwise or name == "psi5" or name in UNCONSTRAINED else [sum(CONES)]
    for x, y in random_pairs(name):
        expected = sum(map(DEFINITIONS[name], blocks(x, parts), blocks(y, parts)))
        assert merit.value(x, y) == pytest.approx(expected, rel=1e-10)


@each_variant
def test_gradients_match_finite_differences(name, blockwise):
    merit = merit_of(name, blockwise=blockwise, alpha=3)
    for x, y in random_pairs(name):
        expected = differences(merit, x, y)
        assert np.concatenate(merit.gradient(x, y)) == pytest.approx(expected, rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("a, b", [(1, 2), (-1, 2), (-3, -1), (-1, 0), (2, 0)])
@pytest.mark.parametrize("ray", [[1.0, 1], [5.0, 3, -4], [np.sqrt(3), 1, 1, 1]])
def test_the_boundary_case_of_lemma_2_1(a, b, ray):
    """x² + y² is on the boundary exactly when x and y are multiples of one boundary ray."""
    x, y, merit = a * np.array(ray), b * np.array(ray), merit_of("fb", [len(ray)])
    phi = (np.hypot(a, b) - a - b) * np.array(ray)
    expected = np.r_[(a / np.hypot(a, b) - 1) * phi, (b / np.hypot(a, b) - 1) * phi]
    assert merit.value(x, y) == pytest.approx(phi @ phi / 2, rel=1e-13, abs=1e-13)
    assert np.concatenate(merit.gradient(x, y)) == pytest.approx(expected, rel=1e-13, abs=1e-13)
    assert differences(merit, x, y) == pytest.approx(expected, abs=1e-5)


@each_variant
def test_the_origin(name, blockwise):
    merit, zero = merit_of(name, blockwise=blockwise), np.zeros(sum(CONES))
    assert merit.value(zero, zero) == 0 and not np.any(merit.gradient(zero, zero))


def exact_fb(x, y):
    """‖φ‖ and the gradient by Lemma 2.1(b), in 150 digits."""

    def L(v):
        matrix = v[0] * mp.eye(len(v))
        matrix[0, :], matrix[:, 0] = v.T, v
        return matrix

    with mp.workdps(150):
        x, y = mp.matrix(x.tolist()), mp.matrix(y.tolist())
        square = L(x) * x + L(y) * y
        radius = mp.norm(square[1:, 0])
        lower, upper = mp.sqrt(square[0] - radius), mp.sqrt(square[0] + radius)
        root = square / (lower + upper)
        root[0] = (lower + upper) / 2
        phi = root - x - y
        quotient = mp.lu_solve(L(root), phi)
        gradient = [*(L(x) * quotient - phi), *(L(y) * quotient - phi)]
        return float(mp.norm(phi)), np.array(gradient, float)


def assert_fb_is_accurate(x, y, scale):
    merit, (length, gradient) = merit_of("fb", [len(x)]), exact_fb(x, y)
    assert abs(np.sqrt(2 * merit.value(x, y)) - length) <= 2e-14 * scale
    assert abs(np.concatenate(merit.gradient(x, y)) - gradient).max() <= 2e-14 * scale


@pytest.mark.parametrize("distance", [1e-3, 1e-6, 1e-8, 1e-11, 1e-14, 1e-16])
def test_fb_near_the_boundary(distance):
    """The plain formula takes the root of a cancelled difference, and keeps half the digits."""
    rng = np.random.default_rng(0)
    for b in [2, -2, 0, 1e-5] * 3:
        tail, noise = rng.standard_normal(3), distance * rng.standard_normal((2, 4))
        ray, opposite = np.r_[np.linalg.norm(tail), tail], np.r_[np.linalg.norm(tail), -tail]
        assert_fb_is_accurate(ray + noise[0], b * ray + noise[1], 1)
        assert_fb_is_accurate(ray + noise[0], b * opposite + noise[1], 1)


@pytest.mark.parametrize("scale", [1e-150, 1e-20, 1e-8, 1e100])
def test_fb_near_zero_and_far_from_it(scale):
    for x, y in scale * np.random.default_rng(0).standard_normal((8, 2, 4)):
        assert_fb_is_accurate(x, y, scale)


@pytest.mark.parametrize("scale", [1e-6, 1e-17, 1e-40])
def test_fb_sees_a_tiny_x_beside_a_large_y(scale):
    for x in scale * np.random.default_rng(0).standard_normal((8, 3)):
        assert_fb_is_accurate(x, np.array([30.0, 10, -5]), scale)


@pytest.mark.parametrize("alpha", [1.3, 2, 3, 7])
def test_the_implicit_lagrangian_sees_a_tiny_side_beside_a_large_one(alpha):
    merit, large = merit_of("implicit_lagrangian", [3], alpha=alpha), np.array([3e8, 1e8, 0])
    for tiny in 1e-9 * np.random.default_rng(0).standard_normal((20, 3)):
        expected = pytest.approx((alpha - 1 / alpha) * (tiny @ tiny) / 2, rel=1e-12, abs=0)
        assert merit.value(tiny, large) == expected
        assert merit.value(large, tiny) == expected


@pytest.mark.parametrize("t", [1e-100, 1e-9, 9.9e-4, 1.1e-3, 1, 1e9])
def test_psi3_and_psi4_keep_small_values(t):
    with mp.workdps(300):
        exact = mp.mpf(t)
        values = {"psi3": (1 + exact) * mp.log(1 + exact) - exact, "psi4": mp.log(1 + exact**2)}
    for name, expected in values.items():
        value = merit_of(name, [1]).value(np.array([t], float), np.ones(1))
        assert value == pytest.approx(float(expected), rel=1e-12, abs=0)


@each_variant
def test_a_huge_complementary_pair_stays_finite(name, blockwise):
    """Its computed <x, y> is rounding error of either sign, far beyond 1."""
    merit = merit_of(name, blockwise=blockwise)
    for seed in range(10):
        x, y = 1e10 * np.array(complementary_pair(np.random.default_rng(seed), CONES))
        assert np.isfinite([merit.value(x, y), *np.concatenate(merit.gradient(x, y))]).all()


@each_variant
def test_every_merit_leads_to_a_solution(name, blockwise):
    for problem in loose_problem(), planted.square(np.random.default_rng(0), CONES)[0]:
        result = soclcp.solve(problem, "pgd", merit=name, blockwise=blockwise)
        assert result.status == "optimal" and planted.error_of(problem, result) < 1e-7


def values_along(merit):
    options = {"preset": "paper", "gamma": 1, "max_iters": 15, "history": True}
    history = soclcp.solve(loose_problem(), "pgd", merit=merit, **options).history
    return [row.objective for row in history]


def test_a_users_merit_takes_the_steps_of_the_same_built_in_one():
    assert values_along(OWN) == pytest.approx(values_along("psi2"), rel=1e-8)
    assert values_along(OWN) != pytest.approx(values_along("psi4"), rel=1e-2)


def test_a_users_merit_cannot_spoil_the_iterate():
    def careless(x, y):
        x *= y
        return x.sum() ** 2 / 2

    assert values_along(Merit(careless, OWN.gradient)) == pytest.approx(values_along(OWN), rel=1e-8)


@pytest.mark.parametrize(
    "merit, message",
    [
        ("psi6", "Unknown merit 'psi6'"),
        (OWN.value, "Pass a Merit"),
        (Merit(lambda x, y: None, OWN.gradient), "Merit.value"),
        (Merit(lambda x, y: x * y, OWN.gradient), "Merit.value must return one number"),
        (Merit(OWN.value, lambda x, y: x), "two vectors"),
        (Merit(OWN.value, lambda x, y: (x[1:], y)), "has 10 entries"),
        (Merit(OWN.value, lambda x, y: (x * np.nan, y)), "must be finite"),
    ],
)
def test_a_bad_merit_is_named(merit, message):
    with pytest.raises(InputError, match=message):
        values_along(merit)


def test_a_merit_needs_functions():
    with pytest.raises(InputError, match="two functions"):
        Merit(1.0, OWN.gradient)
