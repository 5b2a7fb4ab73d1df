"""One problem gives one answer, however it is written."""

import copy
import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import cvx_soclcp as soclcp
from cvx_soclcp import box_complements, complements, in_cone
from tests.support.models import close, model, solved, standard
from tests.support.planted import project

STARTS = (0, 3, 6)


def grid(v, order):
    return cp.reshape(v, (3, 3), order=order)


CONES = {
    "soc": lambda v: [cp.SOC(v[i], v[i + 1 : i + 3]) for i in STARTS],
    "columns": lambda v: [cp.SOC(grid(v, "F")[0], grid(v, "F")[1:])],
    "rows": lambda v: [cp.SOC(grid(v, "C")[:, 0], grid(v, "C")[:, 1:], axis=1)],
    "norm": lambda v: [cp.norm(v[i + 1 : i + 3]) <= v[i] for i in STARTS],
    "norm, other side": lambda v: [v[i] - cp.norm(v[i + 1 : i + 3], 2) >= 0 for i in STARTS],
    "norm on an axis": lambda v: [cp.norm(grid(v, "C")[:, 1:], axis=1) <= v[::3]],
    "scaled": lambda v: [3 * cp.norm(v[i + 1 : i + 3]) / 2 + 1 <= 1.5 * v[i] + 1 for i in STARTS],
    "negated": lambda v: [-2 * cp.norm(v[i + 1 : i + 3]) >= -2 * v[i] for i in STARTS],
    "one-entry head": lambda v: [cp.norm(v[i + 1 : i + 3]) <= v[i : i + 1] for i in STARTS],
    "stacked norms": lambda v: [cp.hstack([cp.norm(v[i + 1 : i + 3]) for i in STARTS]) <= v[::3]],
    "reflected": lambda v: [cp.SOC(v[i], cp.hstack([-v[i + 2], v[i + 1]])) for i in STARTS[::-1]],
    "redundant": lambda v: in_cone(v, [3] * 3) + in_cone(2 * v, [3] * 3) + [v[::3] >= 0],
}
ORDER = np.array([4, 8, 0, 2, 7, 1, 3, 6, 5])
PRODUCTS = {
    "matmul": lambda x, y: [x @ y == 0],
    "inequality": lambda x, y: [y @ x <= 0],
    "negated": lambda x, y: [-(x @ y) >= 0],
    "negated equation": lambda x, y: [-3 * (x.T @ y) == 0],
    "vdot": lambda x, y: [cp.vdot(x, y) == 0],
    "sum of multiply": lambda x, y: [cp.sum(cp.multiply(x, y)) == 0],
    "each block": lambda x, y: [x[i : i + 3] @ y[i : i + 3] == 0 for i in STARTS],
    "weighted sum": lambda x, y: [sum((1 + i) * x[i : i + 3] @ y[i : i + 3] for i in STARTS) <= 0],
    "shuffled": lambda x, y: [x[ORDER] @ y[ORDER] == 0],
    "swapped terms": lambda x, y: [x[:4] @ y[:4] + y[4:] @ x[4:] == 0],
    "both sides": lambda x, y: [x[:1] @ y[:1] == -x[1:] @ y[1:]],
    "scalars": lambda x, y: [sum(x[i] * y[i] for i in range(9)) == 0],
    "trace": lambda x, y: [cp.trace(grid(x, "F").T @ grid(y, "F")) == 0],
    "zero first": lambda x, y: [0 == 2 * cp.scalar_product(x, y)],  # noqa: SIM300
    "diagonal": lambda x, y: [cp.sum(cp.diag(x) @ y) == 0],
    "zero parameter": lambda x, y: [x @ y <= cp.Parameter(value=0.0)],
    "per column": lambda x, y: [cp.sum(cp.multiply(grid(x, "F"), grid(y, "F")), axis=0) == 0],
}


@pytest.mark.parametrize("product", PRODUCTS)
@pytest.mark.parametrize("cone", CONES)
def test_cones_and_products(cone, product):
    A, q, expected = standard([3, 3, 3])
    x = cp.Variable(9)
    prob = solved(CONES["soc"](x), CONES[cone](A @ x + q), PRODUCTS[product](x, q + A @ x))
    close(x.value, expected)
    problem = soclcp.translate(prob)
    assert problem.cones == [3, 3, 3] and problem.omega == soclcp.Cone(zero=9)


MULTIPLIED_OUT = {
    "inner products": lambda x, A, q: x @ (A @ x) + q @ x == 0,
    "on both sides": lambda x, A, q: (A @ x) @ x <= -x @ q,
    "split matrix": lambda x, A, q: x @ (np.triu(A) @ x) + (np.tril(A, -1) @ x + q) @ x == 0,
    "parameters": lambda x, A, q: x @ (A @ x) + cp.Parameter(len(q), value=q) @ x == 0,
    "chain": lambda x, A, q: x @ A @ x + q @ x == 0,
    "quad_form": lambda x, A, q: cp.quad_form(x, A) + q @ x == 0,
    "convex quad_form": lambda x, A, q: cp.quad_form(x, sp.csr_array(A)) + q @ x <= 0,
    "sum_squares": lambda x, A, q: cp.sum_squares(np.linalg.cholesky(A).T @ x) == -q @ x,
}


@pytest.mark.parametrize("product", MULTIPLIED_OUT)
@pytest.mark.parametrize("cones", [[1] * 6, [3, 1, 2]])
def test_products_that_are_multiplied_out(cones, product):
    A, q, expected = standard(cones)
    symmetric, x = (A + A.T) / 2, cp.Variable(6)
    q = q + (A - symmetric) @ expected
    sides = in_cone(x, cones) + in_cone(symmetric @ x + q, cones)
    problem = soclcp.translate(solved(sides, MULTIPLIED_OUT[product](x, symmetric, q)))
    close(x.value, expected)
    assert problem.cones == cones and problem.omega == soclcp.Cone(zero=6)


@pytest.mark.parametrize(
    "spell",
    [
        lambda x, y, F, K: [y == F, *in_cone(y, K), x @ y == 0],
        lambda x, y, F, K: [y == F, *in_cone(y, K), x @ F == 0],
        lambda x, y, F, K: [3 * y == 3 * F, *in_cone(F, K), x @ y == 0],
        lambda x, y, F, K: [cp.sum(y) == cp.sum(F), y == F, y == F, *in_cone(F, K), x @ y == 0],
        lambda x, y, F, K: [y == x, *in_cone(F, K), y @ F == 0],
        lambda x, y, F, K: [
            y == F - 0.1,
            (w := cp.Variable(6)) == y + 0.1,
            *in_cone(F, K),
            x @ w <= 0,
        ],
    ],
)
@pytest.mark.parametrize("cones", [[1] * 6, [3, 1, 2]])
def test_a_side_that_an_equation_defines(cones, spell):
    A, q, expected = standard(cones)
    x = cp.Variable(6)
    solved(in_cone(x, cones), spell(x, cp.Variable(6), A @ x + q, cones))
    close(x.value, expected)


@pytest.mark.parametrize(
    "product",
    [lambda x, A, z: x @ A @ z, lambda x, A, z: z @ (A.T @ x), lambda x, A, z: z @ A.T @ x],
)
def test_a_matrix_between_the_factors_may_belong_to_either(product):
    A, q, expected = standard([3, 1, 2])
    x, z = cp.Variable(6), cp.Variable(6)
    cones = in_cone(x, [3, 1, 2]) + in_cone(A @ z, [3, 1, 2])
    solved(cones, A @ (z - x) == q, product(x, A, z) == 0)
    close(x.value, expected)


@pytest.mark.parametrize(("opening", "kept"), [(1, ()), (0.9, (3,))])
def test_a_cone_is_dropped_only_if_a_block_repeats_it(opening, kept):
    x, y = cp.Variable(3), cp.Variable(3)
    again = cp.SOC(2 * opening * x[0], cp.hstack([-2 * x[2], 2 * x[1]]))
    assert soclcp.translate(model(complements(x, y, cones=[3]), again)).omega.soc == kept


def test_a_factor_that_is_broadcast_over_absolute_values():
    X, weights = cp.Variable((2, 3)), np.array([[1.0, 2, 4]])
    solved(cp.multiply(weights, cp.abs(X)) <= 4, cp.sum(X) == 14)
    close(X.value, [[4, 2, 1]] * 2)


@pytest.mark.parametrize(
    "spell",
    [
        lambda x, y: [x >= 0, y >= 0, cp.multiply(x, y) == 0],
        lambda x, y: [0 <= x, -y <= 0, cp.multiply(y, x) <= 0],  # noqa: SIM300
        lambda x, y: [cp.NonNeg(x), 2 * y >= 0, cp.Zero(x @ y)],
        lambda x, y: [cp.hstack([y, x]) >= 0, x @ y == 0, x @ y <= 0],
        lambda x, y: [c for i in range(6) for c in (x[i] >= 0, y[i] >= 0, x[i] * y[i] == 0)],
        lambda x, y: [x >= 0, y >= 0, x @ np.diag(np.arange(1, 7)) @ y == 0],
        lambda x, y: [complements(x >= 0, y >= 0)],
        lambda x, y: [complements(y[i] >= 0, -x[i] <= 0) for i in range(6)],
        lambda x, y: [complements(x, y, cones=[1] * 6), x >= 0],
        lambda x, y: [box_complements(x, y, lower=0)],
        lambda x, y: [box_complements(-x, -y, [None] * 6, [0] * 6)],
    ],
)
def test_rays(spell):
    A, q, expected = standard([1] * 6)
    x = cp.Variable(6)
    problem = soclcp.translate(solved(spell(x, A @ x + q)))
    close(x.value, expected)
    assert problem.cones == [1] * 6 and problem.omega == soclcp.Cone(zero=6)


@pytest.mark.parametrize(
    "spell",
    [
        lambda x, y, K: complements(x, y, cones=K),
        lambda x, y, K: complements(in_cone(x, K), in_cone(y, K)),
        lambda x, y, K: in_cone(x, K) + in_cone(y, K) + [x @ y == 0],
    ],
)
def test_mixed_blocks(spell):
    cones = [3, 1, 2, 12, 1, 3]
    A, q, expected = standard(cones)
    x = cp.Variable(22)
    solved(spell(x, sp.csr_array(A) @ x + q, cones))
    close(x.value, expected)


def test_a_norm_of_one_entry_is_a_cone_of_two():
    A, q, expected = standard([2, 2])
    x = cp.Variable(4)
    y = A @ x + q
    solved(cp.abs(x[1::2]) <= x[::2], cp.norm(y[1:2]) <= y[0], cp.abs(y[3]) <= y[2], x @ y == 0)
    close(x.value, expected)


@pytest.mark.parametrize("mu", [0.3, 2.0])
@pytest.mark.parametrize("spelling", ["product", "divided", "complements"])
def test_dual_pair_with_an_opening(mu, spelling):
    q, r = np.array([-0.1, 3.0, -4.0]), cp.Variable(3)
    u = r + q
    cone = cp.norm(r[1:]) <= mu * r[0]
    dual = cp.norm(u[1:]) <= u[0] / mu if spelling == "divided" else mu * cp.norm(u[1:]) <= u[0]
    solved(complements(cone, dual) if spelling == "complements" else [cone, dual, r @ u == 0])
    normal = (0.1 + 5 * mu) / (1 + mu**2)  # The projection of −q onto the cone.
    close(r.value, normal * np.array([1, -0.6 * mu, 0.8 * mu]))


def test_many_openings_with_a_zero_among_them():
    mu, R = np.array([0.5, 0.0, 2.0]), cp.Variable((3, 3))
    U = R + np.array([[-0.1, 3.0, -4.0]] * 3)
    solved(
        cp.norm(R[:, 1:], axis=1) <= cp.multiply(mu, R[:, 0]),
        cp.multiply(mu, cp.norm(U[:, 1:], axis=1)) <= U[:, 0],
        R[:, 0] >= 0,
        cp.vdot(R, U) == 0,
    )
    normal = (0.1 + 5 * mu) / (1 + mu**2)
    close(R.value, np.column_stack([normal, -0.6 * mu * normal, 0.8 * mu * normal]))


@pytest.mark.parametrize("count", [2, 1500])
def test_yield_surfaces_with_one_constant_head(count):
    """The dissipation yield·λ − σ·ε is an inner product, although one of its terms is linear."""
    trial = np.random.default_rng(0).normal(0, 2, (count, 2))
    strain, rate = cp.Variable((count, 2)), cp.Variable(count)
    stress = trial - strain
    cones = [cp.norm(stress, axis=1) <= 1.5, cp.norm(strain[::-1], axis=1) <= rate[::-1]]
    solved(cones, 1.5 * cp.sum(rate) == cp.vdot(stress, strain))
    close(rate.value, np.maximum(np.linalg.norm(trial, axis=1) - 1.5, 0))


def test_variable_attributes():
    target = np.array([-2.0, 0.5, 3.0])
    x, w = cp.Variable(3, nonneg=True), cp.Variable(3, nonpos=True)
    b = cp.Variable(3, bounds=[np.array([-1, -np.inf, 1]), None])
    solved(
        [x >= target, x @ (x - target) == 0],
        [w <= target, w @ (w - target) == 0],
        [b >= target, (b[::2] - np.array([-1, 1])) @ (b - target)[::2] == 0, b[1] == 7],
    )
    close(x.value, np.maximum(target, 0))
    close(w.value, np.minimum(target, 0))
    close(b.value, [-1, 7, 3])


def test_scalar_and_matrix_variables():
    s, X, C = cp.Variable(), cp.Variable((2, 3)), np.arange(6.0).reshape(2, 3) - 2.5
    solved(complements(s >= 0, 2 * s - 3 >= 0), complements(X >= 0, X - s * C >= 0))
    assert s.value.shape == () and s.value == pytest.approx(1.5)
    close(X.value, np.maximum(1.5 * C, 0))


def test_equal_maps_that_are_written_differently():
    A, q, expected = standard([3, 2])
    B = np.random.default_rng(1).standard_normal((5, 5))
    x = cp.Variable(5)
    other = np.linalg.solve(B.T, A.T).T @ (B @ x) + q / 2 + q / 2
    solved(in_cone(x, [3, 2]), in_cone(A @ x + q, [3, 2]), x @ other == 0)
    close(x.value, expected)


@pytest.mark.parametrize("order", [np.arange(6), np.array([5, 0, 3, 1, 4, 2])])
def test_repeated_constant_and_zero_rows(order):
    x = cp.Variable(6)
    s = cp.sum(x)
    y = cp.hstack([s - 1, (1 - s) / 2, 0 * s, 0 * s + 2, 0 * s + 1, 0 * s + 1])
    prob = solved(in_cone(x, [3, 3]), in_cone(y, [3, 3]), x[order] @ y[order] == 0)
    assert soclcp.translate(prob).cones == [3, 3]
    close(x.value, project(x.value - y.value, [3, 3]))


def test_rows_that_differ_only_beside_a_huge_entry_are_not_confused():
    x, t = cp.Variable(2, nonneg=True), cp.Variable()
    with pytest.raises(soclcp.InputError, match="No cone constraint covers its right factor"):
        soclcp.translate(model(1e15 * t + x[0] >= 0, x[1] * (1e15 * t + 1.001 * x[0]) == 0))


def test_one_vector_in_two_complementarities():
    x, a, b = cp.Variable(), cp.Variable(), cp.Variable()
    solved(x >= 0, a >= 0, b >= 0, x * a == 0, x * b == 0, x + a == 2, x + b == 3)
    close([x.value, a.value, b.value], [0, 2, 3])


@pytest.mark.parametrize("huge", [np.inf, 1e12, 1e20])
def test_box(huge):
    lower = np.array([0, 0, 0, -huge, -huge, 1, -huge, 2, -1])
    upper = np.array([1, 1, 1, 2, 2, huge, huge, 2, huge])
    A, _, _ = standard([1] * 9)
    expected = np.array([0, 0.5, 1, 2, -3, 1, 7, 2, 4])
    force = np.array([2, 0, -1, -0.5, 0, 3, 0, -9, 0])
    x = cp.Variable(9)
    box = box_complements(x, A @ (x - expected) + force, lower, upper)
    solved(box)
    close(x.value, expected)
    assert box.violation() < 1e-7


LINEAR_ATOMS = [
    lambda X, C: C.T @ X,
    lambda X, C: X @ sp.csc_array(C.T),
    lambda X, C: C[:, 0] @ X,
    lambda X, C: X @ C[0],
    lambda X, C: C.T @ (C @ (C.T @ X + 1) - X),
    lambda X, C: cp.multiply(C, X) / (2 + C**2),
    lambda X, C: cp.multiply(sp.csr_array(C), X) - X[0, 0],
    lambda X, C: X + X[:1] - C[:, :1],
    lambda X, C: cp.kron(C, X),
    lambda X, C: cp.kron(X, C),
    lambda X, C: cp.cumsum(X, axis=1),
    lambda X, C: cp.diff(X, axis=0),
    lambda X, C: cp.convolve(C[0], X[1]),
    lambda X, C: cp.sum(X, axis=0) + cp.sum(X) - cp.mean(X),
    lambda X, C: cp.sum(X, axis=1, keepdims=True),
    lambda X, C: cp.diag(X[0] + 1) + cp.trace(X[:3]),
    lambda X, C: cp.diag(X[1:]),
    lambda X, C: cp.upper_tri(X[:3]),
    lambda X, C: cp.bmat([[X.T, C.T], [X.T[::-1], -X.T]]),
    lambda X, C: cp.vstack([X[0], C[1], X[[3, 3, 1], [0, 0, 2]]]),
    lambda X, C: cp.reshape(X, (2, 6), order="C")[:, 1::2],
    lambda X, C: X[C > 0],
    lambda X, C: cp.outer(C[0], X[:, 1]),
]


@pytest.mark.parametrize("atom", LINEAR_ATOMS)
def test_linear_atoms_agree_with_cvxpy(atom):
    C, point = np.random.default_rng(0).standard_normal((2, 4, 3))
    X = cp.Variable((4, 3), value=point)
    expr = atom(X, C)
    problem = soclcp.translate(model(expr == 0))
    image = problem.E @ (problem.P @ point.ravel("F")) - problem.r
    close(image, np.ravel(expr.value, "F"), 1e-13)


def test_factors_stay_apart_and_sparse():
    rng = np.random.default_rng(0)
    M, N, P, E = (
        sp.csr_array(rng.random(shape) * (rng.random(shape) < 0.1))
        for shape in ((50, 40), (50, 40), (50, 7), (30, 50))
    )
    x, y, z, r = cp.Variable(40), cp.Variable(40), cp.Variable(7), rng.standard_normal(30)
    side = in_cone(E @ (M @ x - N @ y + P @ z) - r, [5] * 6)
    problem = soclcp.translate(model(side, in_cone(x, [4] * 10), in_cone(y, [4] * 10), x @ y == 0))
    for found, given in ((problem.M, M), (problem.N, N), (problem.P, P), (problem.E, E)):
        assert sp.issparse(found) and (found != given).nnz == 0
    assert np.array_equal(problem.r, r)
    assert problem.cones == [4] * 10 and problem.omega == soclcp.Cone(soc=[5] * 6)


def test_complements_prints_measures_and_copies():
    x, y = cp.Variable(2, name="x"), cp.Variable(2, name="y")
    pair = complements(x >= 0, y >= 0)
    assert "⊥" in str(pair) and "x" in str(pair) and "y" in repr(pair)
    assert str(complements(x, y, cones=[2])) == "x ⊥ y in cones [2]"
    with pytest.raises(ValueError, match="None-valued"):
        pair.violation()
    x.value, y.value = np.array([3.0, -4.0]), np.array([5.0, 0.0])
    assert pair.violation() == pytest.approx(5) and not pair.value()
    prob = model(pair, y == x + np.array([1, -2]))
    for twin in (copy.deepcopy(prob), pickle.loads(pickle.dumps(prob))):
        twin.solve(method="soclcp")
        close(twin.variables()[0].value, [0, 2])


@pytest.mark.parametrize("options", [{}, {"solver": "CLARABEL"}, {"qcp": True}, {"gp": True}])
@pytest.mark.parametrize(
    "spell", [lambda x: complements(x >= 0, x >= 1), lambda x: box_complements(x, x, 1)]
)
def test_plain_solve_fails(spell, options):
    x = cp.Variable(2)
    with pytest.raises((cp.DCPError, cp.error.DQCPError, cp.error.DGPError)):
        model(spell(x)).solve(**options)
    assert x.value is None
