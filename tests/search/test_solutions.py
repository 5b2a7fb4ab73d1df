"""The list of all solutions, against closed forms and Nashpy."""

import cvxpy as cp
import nashpy
import numpy as np
import pytest

import cvx_soclcp as soclcp
from tests.support.models import close


def game(A, B):
    p, q = cp.Variable(A.shape[0], nonneg=True), cp.Variable(A.shape[1], nonneg=True)
    players = [
        soclcp.optimizes(own, cp.Problem(cp.Maximize(p @ (payoff @ q)), [cp.sum(own) == 1]))
        for own, payoff in ((p, A), (q, B))
    ]
    return cp.Problem(cp.Minimize(0), players), cp.hstack([p, q])


def listed(prob, expr, **options):
    return in_order([expr.value for _ in soclcp.solutions(prob, **options)])


def in_order(points):
    return np.array(sorted(points, key=lambda point: tuple(point.round(6))))


def test_a_coordination_game_has_an_equilibrium_on_each_support():
    points = listed(*game(np.eye(4), np.eye(4)))
    assert len(points) == len({tuple(point > 0) for point in points}) == 15
    close(points, (points > 0) / (points[:, :4] > 0).sum(axis=1, keepdims=True))


@pytest.mark.parametrize("seed", range(12))
def test_random_games_agree_with_nashpy(seed):
    random = np.random.default_rng(seed)
    A, B = random.normal(size=(2, *random.integers(2, 6, 2)))
    expected = in_order(map(np.concatenate, nashpy.Game(A + 9, B + 9).vertex_enumeration()))
    units = 10.0 ** random.integers(-4, 5, 2)
    close(listed(*game(units[0] * A, units[1] * B)), expected, 1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_the_best_equilibrium_is_the_best_of_nashpy(seed):
    A, B, C = np.random.default_rng(seed).normal(size=(3, 4, 4))
    prob, both = game(A, B)
    for worth in (A + B, C):
        best = cp.Problem(cp.Maximize(both[:4] @ (worth @ both[4:])), prob.constraints)
        expected = max(p @ worth @ q for p, q in nashpy.Game(A, B).support_enumeration())
        assert best.solve(method="soclcp") == pytest.approx(expected, abs=1e-6)
        assert best.status == "optimal"


def test_a_degenerate_solution_comes_once():
    x = cp.Variable(3)
    prob = cp.Problem(
        cp.Minimize(0), [soclcp.complements(x >= 0, cp.multiply([1, 1, -1], x) + [0, 0, 1] >= 0)]
    )
    close(listed(prob, x), np.array([[0, 0, 0], [0, 0, 1]]))


def test_multipliers_do_not_make_solutions_differ():
    x = cp.Variable(1)
    player = cp.Problem(cp.Minimize(x[0]), [x >= 1, 2 * x >= 2])
    close(listed(cp.Problem(cp.Minimize(0), [soclcp.optimizes(x, player)]), x), np.ones((1, 1)))


def test_a_continuum_gives_a_point_of_each_piece():
    v = cp.Variable(2)
    prob = cp.Problem(cp.Maximize(v[0]), [soclcp.complements(v[0] >= 0, v[1] >= 0), v <= 1])
    with pytest.warns(UserWarning, match="continuum"):
        found = [
            (tuple(v.value > 0), r.message, prob.value - v.value[0]) for r in soclcp.solutions(prob)
        ]
    assert sorted(support for support, *_ in found) == [(False, True), (True, False)]
    assert all("continuum" in message and error == 0 for _, message, error in found)


def test_a_limit_warns_that_the_list_is_not_complete():
    with pytest.warns(UserWarning, match="not complete: max_iters"):
        assert 0 < len(listed(*game(np.eye(4), np.eye(4)), max_iters=20)) < 15


def test_arrays_and_an_empty_list():
    assert not list(soclcp.solutions(soclcp.ExtendedSOCLCP(M=1, N=-1, r=-1, cones=[1])))
    found = soclcp.solutions(soclcp.ExtendedSOCLCP(M=1, N=-1, r=1, cones=[1]))
    close(sorted(result.x[0] for result in found), [0, 1])


@pytest.mark.parametrize("as_matrix", [False, True])
def test_a_cone_that_only_touches_leaves_points(as_matrix):
    """The disc around (1, 1) meets each axis in one point, and a larger one in a segment."""
    v, radius = cp.Variable(2), cp.Parameter(value=1.0)
    a, b = v[0] - 1, v[1] - 1
    disc = (
        cp.bmat([[radius + a, b], [b, radius - a]]) >> 0 if as_matrix else cp.norm(v - 1) <= radius
    )
    prob = cp.Problem(cp.Minimize(0), [soclcp.complements(v[0] >= 0, v[1] >= 0), disc])
    close(listed(prob, v), np.array([[0, 1], [1, 0]]), 1e-5)
    radius.value = 1.01
    with pytest.warns(UserWarning, match="continuum"):
        assert len(listed(prob, v)) == 2


def test_pairs_of_matrices_are_refused():
    X = cp.Variable((3, 3), symmetric=True)
    prob = cp.Problem(cp.Minimize(cp.trace(X)), [soclcp.complements(X >> 0, X - np.eye(3) >> 0)])
    for call in (lambda: soclcp.solutions(prob), lambda: prob.solve(method="soclcp")):
        with pytest.raises(soclcp.InputError, match="not supported over pairs of semidefinite"):
            call()
    assert X.value is None


def test_a_lorentz_block_is_refused_at_once():
    with pytest.raises(soclcp.InputError, match="all rays"):
        soclcp.solutions(soclcp.ExtendedSOCLCP(np.eye(3), np.eye(3), np.ones(3), [3]))
