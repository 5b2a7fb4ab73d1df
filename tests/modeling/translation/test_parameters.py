"""Parameters are read at each solve, and a new solve repeats only what they change."""

import cvxpy as cp
import numpy as np
import pytest

import cvx_soclcp as soclcp
from cvx_soclcp import box_complements, complements, in_cone
from cvx_soclcp.linalg.fronts import analyse
from cvx_soclcp.modeling.recognition.roles import recognize
from tests.support.models import close, count_calls, model, solved, standard
from tests.support.planted import project


def test_new_constants_need_no_translation_and_no_analysis():
    cones = [3] * 60
    A, q, expected = standard(cones)
    x, load, step = cp.Variable(180), cp.Parameter(180, value=q), cp.Parameter(value=1.0)
    prob = model(
        in_cone(x, cones), in_cone(A @ x + step * load, cones), x @ (A @ x + step * load) == 0
    )
    options = {"method": "soclcp_newton", "linear_solver": "sparse"}
    first = count_calls(lambda: prob.solve(**options), recognize, analyse)
    cold = prob.solver_stats.num_iters
    step.value = 1.01
    second = count_calls(lambda: prob.solve(warm_start=True, **options), recognize, analyse)
    close(x.value, 1.01 * expected)
    assert first == [1, 1] and second == [0, 0] and prob.solver_stats.num_iters <= cold / 2


@pytest.mark.parametrize("warm_start", [False, True])
def test_coefficients_and_openings(warm_start):
    mu, W, r = cp.Parameter(), cp.Parameter((3, 3)), cp.Variable(3)
    u = W @ r + np.array([-0.1, 3.0, -4.0])
    prob = model(cp.norm(r[1:]) <= mu * r[0], mu * cp.norm(u[1:]) <= u[0], r[0] >= 0, r @ u == 0)
    for mu.value, stiffness in ((0.3, 1), (0.6, 1), (0.0, 2), (0.6, 4)):
        W.value, m = stiffness * np.eye(3), mu.value
        prob.solve(method="soclcp", warm_start=warm_start)
        close(r.value, (0.1 + 5 * m) / (1 + m * m) / stiffness * np.array([1, -0.6 * m, 0.8 * m]))


def test_a_match_that_holds_by_coincidence_is_checked_again():
    x, a, b = cp.Variable(), cp.Parameter(value=1.0), cp.Parameter(value=1.0)
    prob = solved(x >= 0, x >= a, x * (x - b) == 0)
    a.value = b.value = 2.0
    prob.solve(method="soclcp")
    assert x.value == pytest.approx(2)
    b.value = 3.0
    with pytest.raises(soclcp.InputError, match="No cone constraint"):
        prob.solve(method="soclcp")


def test_two_expressions_that_are_equal_only_at_first():
    x, p = cp.Variable(2), cp.Parameter(value=2.0)
    prob = solved(complements(x >= 0, x >= cp.hstack([2 * p, cp.square(p)])))
    p.value = 3.0
    prob.solve(method="soclcp")
    close(x.value, [6, 9])


def test_a_constant_that_takes_the_former_value_of_another():
    x, p, b = cp.Variable(), cp.Parameter(), cp.Parameter()
    prob = model(x >= 0, x >= p + 1, x <= p + 2, x * (x - b) == 0)
    for p.value, b.value in ((1.0, 2.0), (2.0, 3.0), (3.0, 4.0)):
        prob.solve(method="soclcp")
        assert x.value == pytest.approx(b.value)


def test_a_quadratic_form_that_is_a_complementarity_only_at_first():
    x, q = cp.Variable(2, nonneg=True), cp.Parameter(2, value=[-1.0, -2.0])
    side = cp.quad_form(x, np.eye(2)) + q @ x <= 0
    prob = solved(x >= [1, 2], side)
    assert soclcp.translate(prob).cones == [1, 1]
    q.value = [-3.0, -3.0]
    prob.solve(method="soclcp")
    assert prob.status == "optimal" and soclcp.verify(prob).ok


def takes_infinite_parameters():
    try:
        with np.errstate(invalid="ignore"):
            cp.Parameter(value=np.inf)
    except ValueError:
        return False
    return True


@pytest.mark.skipif(not takes_infinite_parameters(), reason="this CVXPY refuses such a value")
def test_bounds_that_become_infinite():
    x, upper, cap = cp.Variable(2), cp.Parameter(2), cp.Parameter()
    prob = model(box_complements(x, x - 5, 0, upper), x <= cap)
    for upper.value, cap.value in (([1, 2], np.inf), ([np.inf, 0], 9), ([3, 7], np.inf)):
        prob.solve(method="soclcp", warm_start=True)
        close(x.value, np.minimum(upper.value, 5))
    cap.value = 4
    with pytest.raises(soclcp.NoSolutionError):
        prob.solve(method="soclcp")


def test_parameters_inside_convex_atoms():
    x, center, P = cp.Variable(2), cp.Parameter(2), cp.Parameter((2, 2), PSD=True)
    side = cp.quad_form(x - center, P) <= 1
    prob = model(x >= 0, side)
    for center.value, P.value in (
        ([3, 3], np.eye(2)),
        ([5, 3], np.eye(2)),
        ([5, 3], 100 * np.eye(2)),
    ):
        prob.solve(method="soclcp")
        assert prob.status == "optimal" and side.violation() < 1e-6


def test_a_value_that_is_changed_in_place_or_removed():
    x, q = cp.Variable(3), cp.Parameter(3, value=np.array([1.0, 2, 0]), name="q")
    prob = solved(complements(x, x - q, cones=[3]))
    q.value[2] = 5
    prob.solve(method="soclcp")
    close(x.value, project(q.value, [3]))
    q.value = None
    with pytest.raises(soclcp.InputError, match="q has no value"):
        prob.solve(method="soclcp")


def test_warm_start_picks_the_solution_near_the_variables():
    x = cp.Variable()
    prob = model(complements(x >= 0, x <= 1))
    for start, expected in ((0.95, 1), (0.02, 0), (1.0, 1)):
        x.value = start
        prob.solve(method="soclcp", warm_start=True)
        assert x.value == pytest.approx(expected, abs=1e-8)
