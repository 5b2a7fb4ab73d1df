"""What is refused, what fails and what is warned of. Each message names the player."""

import cvxpy as cp
import numpy as np
import pytest

import cvx_soclcp as soclcp
from cvx_soclcp import InputError, dual, optimizes
from tests.support.games import capped_duopoly, game, solve
from tests.support.models import close

x, y = cp.Variable(3, name="x"), cp.Variable(3, name="y")
SADDLE = np.array([[1.0, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]])


def minimizes(owned, cost, *constraints):
    return optimizes(owned, cp.Problem(cp.Minimize(cost), list(constraints)))


REFUSED = {
    r"owns `x`.*not convex.*`x\[0\] [*@] x\[1\]`": lambda: [minimizes(x, x @ y + x[0] * x[1])],
    r"owns `x`.*not convex.*QuadForm": lambda: [minimizes(x, cp.quad_form(x, SADDLE))],
    r"owns `x`.*not convex.*quad_over_lin": lambda: [minimizes(x, -1e-20 * cp.sum_squares(x))],
    r"owns `x`.*not convex.*norm1": lambda: [minimizes(x, cp.sum_squares(x) - cp.norm1(x))],
    r"owns `x`.*not convex.*huber": lambda: [minimizes(x, -cp.sum(cp.huber(x)))],
    r"owns `x`.*not convex.*maximum": lambda: [minimizes(x, -cp.sum_squares(cp.pos(x)))],
    r"owns `x`.*not concave.*max\(x": lambda: [optimizes(x, cp.Problem(cp.Maximize(cp.max(x))))],
    r"owns `x`.*neither a product": lambda: [minimizes(x, cp.norm1(x) * y[0])],
    r"`x @ y <= 1.0` in.*owns `x`.*DCP": lambda: [minimizes(x, cp.sum(x), x @ y <= 1)],
    r"owns `x`.*DCP": lambda: [minimizes(x, 0, soclcp.complements(x >= 0, y >= 0))],
    r"owns `x\[1:3\]`.*two owners.*owns `x\[0:2\]`": lambda: [
        minimizes(x[:2], cp.sum_squares(x)),
        minimizes(x[1:], cp.sum_squares(x)),
    ],
    r"owns `x`, `y`.*does not hold `y`": lambda: [minimizes([x, y], cp.sum_squares(x))],
    r"does not hold `x\[0\]`": lambda: [minimizes(x[0], cp.sum_squares(x[1:]))],
    r"owns `n`.*integer": lambda: [minimizes(n := cp.Variable(name="n", integer=True), n)],
    r"dual\(x <= y\).*No player": lambda: [minimizes(x, dual(x <= y) @ x, x <= y)],
    r"dual\(x <= y\)`. No player": lambda: [y == dual(x <= y)],
    r"owns `x`.*p has no value": lambda: [minimizes(x, cp.Parameter(3, name="p") @ x)],
    r"owns `x`.*NaN": lambda: [minimizes(x, cp.sum(x), x >= np.array([0, 1, np.inf]))],
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_names_the_player_and_changes_nothing(message):
    x.value = np.ones(3)
    prob = game(*REFUSED[message]())
    with pytest.raises(InputError, match=message):
        prob.solve(method="soclcp")
    assert prob.status is None and (x.value == 1).all()


@pytest.mark.parametrize("owned", [2 * x, x + y, [], "x", np.ones(3), cp.Parameter(), dual(x >= 0)])
def test_only_variables_are_owned(owned):
    with pytest.raises(InputError, match="variable"):
        minimizes(owned, cp.sum(x))


def test_other_wrong_arguments():
    with pytest.raises(InputError, match="cvxpy.Problem.*the type Minimize"):
        optimizes(x, cp.Minimize(cp.sum(x)))
    with pytest.raises(InputError, match="dual takes"):
        dual(x)
    with pytest.raises(cp.DCPError):
        capped_duopoly()[0].solve()


def test_convexity_is_that_of_the_whole_objective():
    solve(minimizes(x, cp.sum_squares(x - 1) + x[0] * x[1] - x[2] ** 2 / 2))
    close(x.value, [2 / 3, 2 / 3, 2])


def test_a_large_sparse_form_is_tested_too():
    v = cp.Variable(200, name="v")
    bend = v[:-2] - 2 * v[1:-1] + v[2:]
    assert soclcp.translate(game(minimizes(v, bend @ (1 * bend)))).p == 200
    with pytest.raises(InputError, match="not convex"):
        soclcp.translate(game(minimizes(v, bend @ (1 * bend) - 1e-4 * v[7] ** 2)))


@pytest.mark.parametrize(
    ("cost", "constraints", "status", "value"),
    [
        (cp.sum(y), [y >= 1, cp.sum(y) <= 2], "infeasible", np.inf),
        (cp.sum(y), [cp.norm(y) <= -1], "infeasible", np.inf),
        (cp.sum_squares(y), [y >= 0, cp.sum(y) <= x[0] - 2], "infeasible", np.inf),
        (x @ y, [y <= 1], "unbounded", -np.inf),
        (cp.sum(y), [], "unbounded", -np.inf),
    ],
)
def test_a_player_without_a_solution_is_named(cost, constraints, status, value):
    sound, faulty = minimizes(x, cp.sum_squares(x - 1)), minimizes(y, cost, *constraints)
    prob = game(sound, faulty)
    prob.solve(method="soclcp")
    message = prob.solver_stats.extra_stats.message
    assert prob.status == "infeasible"
    assert f"owns `y`, is {status}" in message and "owns `x`" not in message
    assert (faulty.problem.status, faulty.problem.value) == (status, value)
    assert sound.problem.status is None


def test_a_failure_clears_what_the_last_solve_left():
    limit = cp.Parameter(value=5.0)
    prob, _, cap, firms = capped_duopoly(limit)
    prob.solve(method="soclcp")
    limit.value = -1
    prob.solve(method="soclcp")
    assert cap.dual_value is None and firms[0].value == -np.inf


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("y,", lambda: [minimizes(x, cp.sum_squares(x - y))]),
        ("y,", lambda: [minimizes(x, cp.sum_squares(x - y)), y >= 1]),
        (r"y\[2\],", lambda: [minimizes(x, cp.sum_squares(x - y)), x[:2] == 1]),
        (r"x\[2\],", lambda: [minimizes(x[:2], cp.sum_squares(x))]),
        (r"x\[1\] and 1 more", lambda: [minimizes(x, x[0] ** 2)]),
    ],
)
def test_a_variable_that_nothing_determines_gets_a_warning(name, model):
    with pytest.warns(UserWarning, match=f"Nothing determines {name}") as caught:
        game(*model()).solve(method="soclcp")
    assert caught[0].filename == __file__


def test_verify_reports_what_each_player_could_gain():
    prob, q, _, _ = capped_duopoly(100)
    q.value = np.array([1.0, 3.5])
    report = soclcp.verify(prob)
    # Against 3.5, the first firm would sell 2.75. The second is at its best.
    close(report.gains, [1.75**2, 0], 1e-6)
    assert not report.ok and report.constraint is prob.constraints[0]
    assert "the player that owns `q[0]` could gain 3.06" in str(report)
    assert q.value.tolist() == [1, 3.5]
    q.value = np.array([10, 7]) / 3
    assert soclcp.verify(prob).ok


def test_verify_sees_gains_through_atoms_and_without_limit():
    prob = game(minimizes(x, cp.sum(cp.huber(x - y)) + cp.norm1(x - y)), minimizes(y, cp.sum(y)))
    x.value, y.value = np.array([2.0, 0, 0]), np.zeros(3)
    first, second = soclcp.verify(prob).gains
    assert first == pytest.approx(5) and second == np.inf


def test_verify_knows_no_gains_without_values():
    report = soclcp.verify(capped_duopoly()[0])
    assert not report.ok and np.isnan(report.gains).tolist() == [True, True]


def test_verify_sees_a_broken_constraint_of_a_player():
    prob, q, cap, _ = capped_duopoly()
    q.value = np.array([10, 7]) / 3
    report = soclcp.verify(prob)
    assert not report.ok and report.constraint is cap
