"""Atoms whose plain matrix would be large, and expressions that CVXPY cannot print or evaluate."""

import sys
import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import cvx_soclcp as soclcp
from cvx_soclcp import InputError, complements
from tests.support.models import close, model, solved


def available(make):
    try:
        return make()
    except (ValueError, TypeError, NotImplementedError):
        pytest.skip("This release of CVXPY has no such expression.")


def band(n):
    return cp.Constant(sp.diags_array([-1.0, 3, -2], offsets=[-1, 0, 1], shape=(n, n)))


def identity(n):
    return cp.Constant(sp.eye_array(n))


# Each gives a matrix of about n × n, and also works with NumPy in the place of CVXPY.
SPARSE_COEFFICIENTS = [
    lambda A, B, lib: A + B,
    lambda A, B, lib: sum([A, B, A.T]),
    lambda A, B, lib: 2 * A - B / 3,
    lambda A, B, lib: lib.multiply(A, A.T + B) @ A,
    lambda A, B, lib: A + lib.diag(np.arange(A.shape[0])),
    lambda A, B, lib: lib.diag(lib.sum(A, axis=0)) - lib.diag(lib.diag(A)),
    lambda A, B, lib: lib.vstack([A, B])[1::2, 1:],
    lambda A, B, lib: lib.hstack([A, -B])[3:4],
    lambda A, B, lib: lib.kron(np.array([[1.0, 2], [0, 3]]), A),
]


@pytest.mark.parametrize(
    "coefficient",
    [
        *SPARSE_COEFFICIENTS,
        lambda A, B, lib: (A + 1)[::-1] + A[::-1],
        lambda A, B, lib: A[2] + B[:, -1] + A[1, 1],
        lambda A, B, lib: A[2, None] + lib.sum(B),
        lambda A, B, lib: lib.diag(A[:1, 0]),
    ],
)
def test_sparse_coefficients_have_the_values_of_dense_ones(coefficient):
    A, B = band(6), identity(6)
    expected = coefficient(A.value.toarray(), B.value.toarray(), np)
    x = cp.Variable(expected.shape[-1])
    problem = soclcp.translate(model(available(lambda: coefficient(A, B, cp)) @ x == 0))
    close((problem.E @ problem.P).toarray(), np.atleast_2d(expected), 1e-14)


def times_a_variable(coefficient):
    def expression(n):
        matrix = coefficient(band(n), identity(n), cp)
        return matrix @ cp.Variable(matrix.shape[1])

    return expression


@pytest.mark.parametrize(
    "expression",
    [
        lambda n: cp.cumsum(cp.Variable(n)),
        lambda n: cp.cumsum(cp.cumsum(cp.Variable((n // 2, 2)) - 1)),
        lambda n: cp.convolve(np.arange(5.0), cp.Variable(n)),
        lambda n: np.ones((n // 2, 2, 2)) @ cp.Variable((n // 2, 2, 1)),
        lambda n: (identity(n) + cp.Parameter(value=0.1) * band(n)) @ cp.Variable(n),
        *map(times_a_variable, SPARSE_COEFFICIENTS),
    ],
)
def test_memory_is_linear(expression):
    n = 4000
    small, large = (model(available(lambda: expression(k)) <= 1) for k in (6, n))  # noqa: B023
    soclcp.translate(small)  # Loads the kernels.
    tracemalloc.start()
    try:
        problem = soclcp.translate(large)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4000 * n  # An eighth of one dense matrix.
    assert problem.P.nnz < 20 * n


@pytest.mark.parametrize(
    ("shape", "atom"),
    [
        ((50,), lambda X, C, lib: lib.cumsum(X)),
        ((1,), lambda X, C, lib: lib.cumsum(X)),
        ((4, 13), lambda X, C, lib: lib.cumsum(X - C, axis=1)),
        ((9, 10), lambda X, C, lib: lib.cumsum(X, axis=0) + lib.cumsum(X, axis=1)),
        ((4, 3), lambda X, C, lib: lib.cumsum(X, axis=None)),
        ((2, 9, 4), lambda X, C, lib: lib.cumsum(X, axis=-2)),
        ((9, 9), lambda X, C, lib: C @ (C @ lib.cumsum(C @ (C @ lib.cumsum(X, 0)), 1))),
        ((5,), lambda X, C, lib: lib.convolve(C[:3], X)),
        ((2, 3, 3), lambda X, C, lib: C @ X),
        ((2, 3, 3), lambda X, C, lib: X @ C[0]),
        ((3, 3), lambda X, C, lib: X @ lib.reshape(np.r_[C, -C], (2, 3, 3), order="C")),
        ((3,), lambda X, C, lib: np.arange(24.0).reshape(2, 4, 3) @ X),
        ((3,), lambda X, C, lib: X @ np.arange(24.0).reshape(2, 3, 4)),
        ((2, 1, 3, 2), lambda X, C, lib: np.arange(60.0).reshape(5, 4, 3) @ X),
        ((2, 3, 4), lambda X, C, lib: C[0, :, 0] @ X),
        ((2, 3, 4), lambda X, C, lib: X @ C[0, 0]),
        ((2, 3), lambda X, C, lib: lib.kron(X, C.T) + lib.kron(C.T, X).T),
        ((3, 2), lambda X, C, lib: lib.imag(X) + X),
    ],
)
def test_atoms_agree_with_numpy(shape, atom):
    C, point = np.random.default_rng(0).standard_normal((2, *shape))
    X, expected = cp.Variable(shape), atom(point, C, np)
    image, expr = cp.Variable(expected.shape), available(lambda: atom(X, C, cp))
    if expr.shape != expected.shape:
        pytest.skip("This release of CVXPY reads the expression in another way.")
    solved(point == X, image == expr)
    close(image.value, expected)


@pytest.mark.parametrize("order", [1, -1])
def test_kronecker_products_with_a_sparse_factor(order):
    point, A = np.arange(6.0).reshape(2, 3), band(4)
    X, image = cp.Variable((2, 3)), cp.Variable((8, 12))
    solved(point == X, image == cp.kron(*(X, A)[::order]))
    close(image.value, np.kron(*(point, A.value.toarray())[::order]))


def refills(demand):
    """The least deliveries that keep a store from running short: each covers a new record."""
    return np.diff(np.maximum.accumulate(np.r_[0, np.cumsum(demand)]))


DEMAND = np.random.default_rng(0).normal(0.2, 1, 40)


@pytest.mark.parametrize(
    "spelling",
    [
        lambda x, d: [complements(x >= 0, cp.cumsum(x - d) >= 0)],
        lambda x, d: [complements(x >= 0, cp.cumsum(x) >= cp.cumsum(d))],
        lambda x, d: [soclcp.box_complements(x, cp.cumsum(x - d), lower=0)],
        lambda x, d: [x >= 0, cp.cumsum(x - d) >= 0, x @ cp.cumsum(x - d) == 0],
        lambda x, d: [x >= 0, cp.cumsum(x) >= cp.cumsum(d), x @ cp.cumsum(2 * x - 2 * d) == 0],
        lambda x, d: [x >= 0, np.tri(40) @ (x - d) >= 0, x @ cp.cumsum(x - d) == 0],
        lambda x, d: [x >= 0, (s := cp.cumsum(x - d)) >= 0, cp.cumsum(cp.multiply(x, s))[-1] == 0],
    ],
)
def test_running_sums_in_a_complementarity(spelling):
    x, demand = cp.Variable(40), cp.Parameter(40, value=DEMAND)
    prob = solved(spelling(x, demand))
    close(x.value, refills(DEMAND))
    demand.value = DEMAND[::-1]
    prob.solve(method="soclcp", warm_start=True)
    close(x.value, refills(DEMAND[::-1]))


def test_two_spellings_of_a_running_sum_share_its_unknowns():
    x = cp.Variable(500)
    problem = soclcp.translate(model(x >= 0, cp.cumsum(x - 1) >= 0, x @ cp.cumsum(x - 1) == 0))
    assert problem.M.nnz + problem.N.nnz + problem.P.nnz < 1500


def test_running_sums_follow_their_coefficients():
    x, efficiency = cp.Variable(40), cp.Parameter(value=1.0)
    prob = solved(complements(x >= 0, cp.cumsum(efficiency * x - DEMAND) >= 0))
    efficiency.value = 0.5
    prob.solve(method="soclcp")
    close(x.value, 2 * refills(DEMAND))


def test_running_sums_take_their_values_from_the_variables():
    x = cp.Variable(40, value=refills(DEMAND))
    stock = cp.cumsum(x - DEMAND)
    prob = model(x >= 0, stock >= 0, x @ stock == 0)
    assert soclcp.verify(prob).ok
    prob.solve(method="soclcp", warm_start=True)
    assert prob.status == "optimal" and prob.solver_stats.num_iters == 0
    x.value = x.value + 0.01
    assert not soclcp.verify(prob).ok


def test_bad_data_in_a_running_sum_names_its_constraint():
    x = cp.Variable(20)
    with pytest.raises(InputError, match="constraint 1.*misplaced inf"):
        soclcp.translate(model(x >= 0, cp.cumsum(x + np.r_[np.ones(19), np.inf]) <= 1))


@pytest.mark.parametrize("spelled", [lambda x: x[None], lambda x: x[...], lambda x: x[None][0]])
def test_indices_that_cvxpy_cannot_print(spelled):
    x = cp.Variable(3, name="x")
    prob = solved(spelled(x) == 2)
    x.value = np.array([2, 2, 3])
    report = soclcp.verify(prob)
    assert not report.ok and report.worst == "constraint 0, `Equality` of x"
    with pytest.raises(InputError, match="constraint 0"):
        soclcp.translate(model(cp.abs(spelled(x)) >= 1))


@pytest.mark.filterwarnings("ignore:.*spars")
@pytest.mark.parametrize("places", [([0, 1],), ([0, 1], [1, 0]), ([0, 1], [1, 0], [1, 1])])
def test_sparsity_with_any_number_of_axes(places):
    shape = (2,) * len(places)
    X, P = cp.Variable(shape, sparsity=places), cp.Parameter(shape, sparsity=places)
    expected = np.zeros(shape)
    expected[places] = 3, -4
    available(lambda: setattr(P, "value", expected))
    solved(X == 2 * P)
    close(X.value, 2 * expected)


def test_the_power_zero_is_one():
    x, y = cp.Variable(2), cp.Variable(2)
    solved(complements(x >= 0, cp.multiply(y**0, x) - 2 * x**0 >= 0), cp.sum(y**0) <= 2)
    close(x.value, [2, 2])


def nested(steps):
    """CVXPY's own constructor needs a higher limit for the deepest of these."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(10 * limit)
    try:
        x = state = cp.Variable(2, value=np.ones(2))
        for _ in range(steps):
            state = 0.999 * state + 0.001
        return model(x >= 0, state == 1)
    finally:
        sys.setrecursionlimit(limit)


@pytest.mark.parametrize(
    "call",
    [lambda prob: prob.solve(method="soclcp"), soclcp.translate, soclcp.verify, soclcp.diagnose],
)
def test_nesting_past_the_recursion_limit_is_named(call):
    with pytest.raises(InputError, match="nested too deeply.*setrecursionlimit"):
        call(nested(sys.getrecursionlimit() // 2))


def test_every_depth_is_solved_or_refused():
    problems = [nested(steps) for steps in range(20, sys.getrecursionlimit() // 4, 7)]
    results = soclcp.solve_many(problems, verify=True)
    assert results[0].status == "optimal" and results[-1].status == "solver_error"
    for result in results:
        assert result.status == "optimal" or result.message.startswith("InputError: An expression")


def test_the_worst_constraint_is_named_briefly():
    x, y = cp.Variable(30, name="x", value=np.ones(30)), cp.Variable(30, name="y")
    y.value = x.value
    assert soclcp.verify(model(x == -y)).worst == "constraint 0, `x == -y`"
    with_data = x / 2 == np.arange(30)
    assert soclcp.verify(model(with_data)).worst == "constraint 0, `x / 2.0 == [...]`"
    long = sum(x[i] * 0.5 for i in range(30)) <= y[0]
    assert soclcp.verify(model(x >= 0, long)).worst == "constraint 1, `Inequality` of x, y"


def test_the_keywords_of_cvxpy():
    x = cp.Variable()
    pair = complements(x >= 0, x >= 2)
    flags = dict.fromkeys(("gp", "qcp", "nlp", "bibtex", "requires_grad", "enforce_dpp"), False)
    solved(pair, solver=None, ignore_dpp=True, canon_backend="SCIPY", **flags)
    close(x.value, 2)
    with pytest.raises(InputError, match="solver='CLARABEL': this method is a solver itself"):
        solved(pair, solver="CLARABEL")
    for name in ("gp", "qcp", "nlp", "bibtex"):
        with pytest.raises(InputError, match=f"Cannot use {name}=True: "):
            solved(pair, **{name: True})
