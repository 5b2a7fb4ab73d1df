"""The properties of Proposition 3.1 and Theorem 3.2, and each correction in docs/mathematics.md."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cvx_soclcp as soclcp
from cvx_soclcp import Cone, ExtendedSOCLCP, Merit, diagnose, forms
from tests.support import planted
from tests.support.merits import UNCONSTRAINED, VARIANTS, merit_of
from tests.support.planted import blocks, project

seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)
# Coarse numbers keep "zero" and "not zero" far apart, so that equivalences can be tested.
numbers = st.integers(-4, 4).map(lambda k: k / 2)
ZERO = 1e-12


@st.composite
def block_pairs(draw, size, in_cone):
    x, y = (np.array(draw(st.lists(numbers, min_size=size, max_size=size))) for _ in "xy")
    kind = draw(
        st.sampled_from(["cone", "complementary", "boundary"] + ["any"] * 3 * (not in_cone))
    )
    if kind == "complementary":
        return project(x, [size]), project(-x, [size])
    if kind != "any":
        x[0] = np.linalg.norm(x[1:]) + abs(x[0]) * (kind == "cone")
        y[0] = np.linalg.norm(y[1:]) + abs(y[0])
    return (x, y) if draw(st.booleans()) else (y, x)


@st.composite
def pairs(draw, in_cone=True, largest=4):
    cones = draw(st.lists(st.integers(1, largest), min_size=1, max_size=3))
    xs, ys = zip(*(draw(block_pairs(size, in_cone)) for size in cones), strict=True)
    return cones, np.concatenate(xs), np.concatenate(ys)


def block_dots(u, v, cones):
    return np.array(list(map(np.dot, blocks(u, cones), blocks(v, cones))))


def orthogonal_to(x, cones):
    """A point of K that is orthogonal to x, and not zero in any block that allows it."""
    parts = []
    for block in blocks(x, cones):
        is_interior = block[0] - np.linalg.norm(block[1:]) > ZERO
        parts.append(np.r_[block[0] or 1, -block[1:]] * (not is_interior))
    return np.concatenate(parts)


def check_properties(name, blockwise, cones, x, y):
    merit = merit_of(name, cones, blockwise=blockwise)
    value, (a, b) = merit.value(x, y), merit.gradient(x, y)
    is_solution = np.linalg.norm(x - project(x - y, cones)) < ZERO
    euler = x @ a + y @ b
    assert value > -ZERO and (value < ZERO) == is_solution  # (i), (I)
    assert block_dots(a, b, cones).min() > -ZERO  # (iii), (III)
    if name != "implicit_lagrangian":
        assert is_solution or a @ b > 1e-20  # (iv), (IV)
    if name != "psi1" and is_solution:
        assert abs(np.r_[a, b]).max() < ZERO  # (vi), (V)
    assert euler > -ZERO and (euler < ZERO) == is_solution  # (vii)
    if name in ("fb", "implicit_lagrangian"):
        assert euler == pytest.approx(2 * value, abs=ZERO)  # (VI)
    if name == "yf":
        assert 2 * value - ZERO <= euler <= 4 * value + ZERO


@pytest.mark.parametrize("name, blockwise", VARIANTS)
@seeded
@given(pairs())
def test_the_properties_on_the_cone(name, blockwise, pair):
    check_properties(name, blockwise, *pair)


@pytest.mark.parametrize("name", UNCONSTRAINED)
@seeded
@given(pairs(in_cone=False))
def test_the_properties_everywhere(name, pair):
    check_properties(name, False, *pair)


@pytest.mark.parametrize("name, blockwise", VARIANTS)
@seeded
@given(data=st.data())
def test_property_v(name, blockwise, data):
    """The functions of (16) have it on blocks of size 1 and 2 only."""
    cones, x, y = data.draw(pairs(largest=2 if name in UNCONSTRAINED else 4))
    a, b = merit_of(name, cones, blockwise=blockwise).gradient(x, y)
    for point, gradient in (x, b), (y, a):
        assert abs(block_dots(orthogonal_to(point, cones), gradient, cones)).max() < 1e-10


def is_spurious(A, b, cones, merit, x, y, constrained):
    """Whether (x, y) is stationary, with γ = 1, and no solution, though the problem has one."""
    A, x, y = (np.array(v, float) for v in (A, x, y))
    v, (in_x, in_y) = A @ x + b - y, merit.gradient(x, y)
    w, gradient = np.r_[x, y], np.r_[A.T @ v + in_x, in_y - v]
    step = w - project(w - gradient, cones * 2) if constrained else gradient
    is_solvable = forms.standard(A, b, cones).solve().status == "optimal"
    return is_solvable and abs(step).max() < 1e-9 and v @ v + merit.value(x, y) > 1e-4


def test_psi1_needs_strict_copositivity():
    """It lacks (vi)."""
    assert is_spurious([[0]], [1], [1], merit_of("psi1", [1]), [2], [0], constrained=True)


@pytest.mark.parametrize("constrained", [True, False])
def test_the_implicit_lagrangian_needs_strict_copositivity(constrained):
    """It lacks (iv)."""
    merit = merit_of("implicit_lagrangian", [1])
    assert is_spurious([[0]], [2.5], [1], merit, [10], [1], constrained)


@pytest.mark.parametrize("name", UNCONSTRAINED)
def test_without_property_v_even_strict_copositivity_is_not_enough(name):
    merit, (x, y, w) = merit_of(name, [3]), np.array([[1.0, 1, 0], [3, 0, 1], [1, -1, 0]])
    assert w @ x == 0 and w @ merit.gradient(x, y)[1] > 1e-3
    x, y = x / 10, y / 10  # This keeps A small for ψ_YF.
    in_x, v = merit.gradient(x, y)
    g = 2 * (in_x @ v) / (w @ v) * w - in_x
    A = np.outer(g, g) / (g @ v) + np.eye(3) - np.outer(v, v) / (v @ v)  # So that Av = g.
    assert np.linalg.eigvalsh(A)[0] > 0
    assert is_spurious(A, v + y - A @ x, [3], merit, x, y, constrained=True)


def test_theorem_3_2_is_false_with_iii_on_the_cone_only():
    quartic = Merit(
        lambda x, y: ((x * y) ** 2 / 2 + (np.minimum(x, 0) ** 4 + np.minimum(y, 0) ** 4) / 4).sum(),
        lambda x, y: (x * y * y + np.minimum(x, 0) ** 3, x * x * y + np.minimum(y, 0) ** 3),
        unconstrained=True,
    )
    for x, y in np.random.default_rng(0).standard_normal((50, 2, 1)):
        a, b = quartic.gradient(x, y)
        assert x @ a + y @ b == pytest.approx(4 * quartic.value(x, y))
        assert a @ b >= 0 or min(x, y) < 0
    assert is_spurious([[2]], [4], [1], quartic, [-1], [1], constrained=False)


def test_psi_yf_lacks_vi():
    merit = merit_of("yf", [1])

    def ratio(t):
        x = np.array([t])
        return x @ sum(merit.gradient(x, x)) / merit.value(x, x)

    assert ratio(1e-4) == pytest.approx(2) and ratio(1e4) == pytest.approx(4)


def test_psi5_grows_no_faster_than_psi2():
    psi2, psi5 = merit_of("psi2", [3]), merit_of("psi5", [3])
    x, y = np.array([[2.0, 1, 0], [1, 0, 1]])
    for t in 1, 1e3, 1e6:
        assert psi5.value(t * x, t * y) / psi2.value(t * x, t * y) == pytest.approx(9 / 4)


def test_the_order_of_growth_is_not_pointwise():
    x = np.array([0.5])
    values = [merit_of(f"psi{k}", [1]).value(x, x) for k in (1, 4, 2)]
    assert values == sorted(values, reverse=True)


@pytest.mark.parametrize("seed", range(5))
def test_condition_d_and_feasibility_put_zero_in_omega(seed):
    rng = np.random.default_rng(seed)
    M, N = -rng.random((4, 3)), rng.random((4, 3))
    r = M @ rng.random(3) - N @ rng.random(3) - rng.random(4)
    report = diagnose(ExtendedSOCLCP(M, N, r, [1, 1, 1], omega=Cone(nonneg=4)))
    assert report.condition_d and report.zero_in_omega
    r[0] = 1e-3
    assert (
        soclcp.solve(ExtendedSOCLCP(M, N, r, [1, 1, 1], omega=Cone(nonneg=4))).status
        == "infeasible"
    )


def test_psi1_is_enough_under_strict_copositivity():
    rng = np.random.default_rng(0)
    A = np.eye(4) + planted.monotone_matrix(rng, 4)
    form = forms.standard(A, rng.standard_normal(4), [3, 1])
    for start in 10 * rng.standard_normal((5, 4)):
        assert form.solve("pgd", start, merit="psi1", polish=False).status == "optimal"


@pytest.mark.parametrize("name, blockwise", VARIANTS)
def test_the_converse_of_proposition_3_3(name, blockwise):
    A, b = np.array([[1.0, -1], [-1, 1]]), np.array([-1, 2])
    x, y, _ = diagnose(forms.lcp(A, b).problem).bounded_level_sets.witness
    merit = merit_of(name, [1, 1], blockwise=blockwise)
    for t in 1, 1e3, 1e6:
        f = np.sum((A @ (t * x) + b - t * y) ** 2) / 2 + merit.value(t * x, t * y)
        assert f == pytest.approx(b @ b / 2, rel=1e-5)


def test_the_polar_of_the_recession_cone_needs_a_closure():
    E = np.array([[1, 0], [1, 0], [0, 1]])
    for t in 1.0, 1e3, 1e6:
        w = np.array([-np.hypot(t, 1), t, 1])
        assert E.T @ w == pytest.approx([0, 1], abs=1 / t)
    for u in np.random.default_rng(0).standard_normal((50, 3)):
        w = -project(u, [3])
        v = E.T @ w
        assert v[1] ** 2 <= v[0] * (w[0] - w[1]) + ZERO  # So v[0] = 0 forces v[1] = 0.


def test_close_points_have_different_values_against_38():
    merit, one = merit_of("psi2", [1]), np.ones(1)
    assert all(merit.value(one + delta, one) != merit.value(one, one) for delta in (1e-3, 1e-14))


def test_the_embedding_of_the_generalized_form_can_put_z_in_x():
    # x + y + z = 2 and x − y = 1 have the one solution (1, 0, 1).
    A, B, C = np.array([[[1], [1]], [[1], [-1]], [[1], [0]]])
    embedding = ExtendedSOCLCP(np.hstack([A, C]), -np.hstack([B, C]), [2, 1], [1, 1])
    assert planted.error(embedding, np.array([1.0, 1]), np.zeros(2), np.zeros(0)) == 0
