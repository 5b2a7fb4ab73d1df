"""The friction laws against closed forms, planted solutions and Clarabel."""

import copy
import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import cvx_soclcp as soclcp
from cvx_soclcp import InputError, friction
from cvx_soclcp.friction import GlobalProblem, LocalProblem, fixed_point

LAWS = ["coulomb", "relaxed"]
MASS, GRAVITY, STEP = 2.5, 9.81, 0.01


def slope(angle, mu, dim, form, velocity=0.0):
    """One time step of a block in the slope's frame, and the downhill direction."""
    downhill = np.array([1.0] if dim == 2 else [0.6, -0.8])
    free = np.r_[0, velocity * downhill]
    free += STEP * GRAVITY * np.r_[-np.cos(angle), np.sin(angle) * downhill]
    if form == "local":
        return LocalProblem(np.eye(dim) / MASS, free, mu, dim), downhill
    return GlobalProblem(MASS * np.eye(dim), np.eye(dim), MASS * free, None, mu, dim), downhill


def planted(seed, contacts, dim, bodies, law="coulomb"):
    """(M, H, f, w, mu), a solution's (r, u, v) and its states. Some contacts have no friction."""
    rng = np.random.default_rng(seed)
    mu = rng.uniform(0.1, 0.9, contacts) * (rng.random(contacts) > 0.2)
    states = rng.choice(["separating", "sticking", "sliding"], contacts)
    r, u = np.zeros((2, contacts, dim))
    for k, state in enumerate(states):
        t = rng.standard_normal(dim - 1)
        t /= np.linalg.norm(t)
        a, b = rng.uniform(0.5, 2, 2)
        if state == "separating":
            u[k] = b * np.r_[1, 0.5 * t]
        elif state == "sticking":
            r[k] = a * np.r_[1, 0.5 * mu[k] * t]
        else:
            r[k], u[k] = a * np.r_[1, -mu[k] * t], b * np.r_[mu[k] * (law == "relaxed"), t]
    M, H = np.diag(rng.uniform(0.2, 5, bodies)), rng.standard_normal((bodies, contacts * dim))
    r, u, v = r.ravel(), u.ravel(), rng.standard_normal(bodies)
    return (M, H, M @ v - H @ r, u - H.T @ v, mu), (r, u, v), states.tolist()


def condensed(M, H, f, w, mu):
    return H.T @ np.linalg.solve(M, H), H.T @ np.linalg.solve(M, f) + w, mu


def assert_obeys_coulomb(W, q, mu, r, tol=1e-6):
    """Signorini's condition, the friction cone and maximal dissipation, each on its own."""
    u = (W @ r + q).reshape(len(mu), -1) / np.linalg.norm(q)
    r = r.reshape(len(mu), -1) / np.linalg.norm(r)
    slip = np.linalg.norm(u[:, 1:], axis=1)
    assert u[:, 0].min() > -tol and np.abs(r[:, 0] * u[:, 0]).max() < tol
    assert (np.linalg.norm(r[:, 1:], axis=1) - mu * r[:, 0]).max() < tol
    assert np.abs(r[:, 1:] * slip[:, None] + (mu * r[:, 0])[:, None] * u[:, 1:]).max() < tol


@pytest.mark.parametrize("form", ["local", "global"])
@pytest.mark.parametrize("dim", [2, 3])
class TestBlockOnASlope:
    @pytest.mark.parametrize("law", LAWS)
    @pytest.mark.parametrize("mu", [0.5, 1e4])
    def test_sticks(self, dim, form, law, mu):
        problem, _ = slope(0.3, mu, dim, form)
        solution = friction.solve(problem, law)
        assert (solution.status, solution.states) == ("optimal", ["sticking"])
        assert solution.r == pytest.approx(-MASS * problem.q, abs=1e-8)
        assert solution.u == pytest.approx(np.zeros(dim), abs=1e-8)

    @pytest.mark.parametrize("mu", [0, 1e-12, 1e-5, 0.5])
    def test_slides_on_the_surface(self, dim, form, mu):
        problem, downhill = slope(0.8, mu, dim, form)
        solution = friction.solve(problem)
        speed = STEP * GRAVITY * (np.sin(0.8) - mu * np.cos(0.8))
        load = MASS * STEP * GRAVITY * np.cos(0.8)
        assert (solution.status, solution.states) == ("optimal", ["sliding"])
        assert solution.u == pytest.approx(np.r_[0, speed * downhill], abs=1e-8)
        assert solution.r == pytest.approx(load * np.r_[1, -mu * downhill], abs=1e-8)
        assert solution.v is None if form == "local" else np.allclose(solution.v, solution.u)

    def test_the_relaxation_lifts_a_sliding_block(self, dim, form):
        problem, downhill = slope(0.8, 0.5, dim, form)
        solution = friction.solve(problem, "relaxed")
        speed = STEP * GRAVITY * (np.sin(0.8) - 0.5 * np.cos(0.8)) / (1 + 0.5**2)
        assert (solution.status, solution.states) == ("optimal", ["sliding"])
        assert solution.u == pytest.approx(speed * np.r_[0.5, downhill], abs=1e-8)

    def test_falls_from_a_ceiling(self, dim, form):
        solution = friction.solve(slope(3.0, 0.5, dim, form)[0])
        assert (solution.status, solution.states) == ("optimal", ["separating"])
        assert not solution.r.any()

    def test_comes_to_rest_through_warm_started_steps(self, dim, form):
        speed, solution = 0.2, None
        braking = STEP * GRAVITY * (0.5 * np.cos(0.2) - np.sin(0.2))
        for step in range(1, 11):
            problem, downhill = slope(0.2, 0.5, dim, form, speed)
            solution = friction.solve(problem, start=solution)
            speed = solution.u[1:] @ downhill
            assert solution.status == "optimal"
            assert speed == pytest.approx(max(0.2 - step * braking, 0), abs=1e-7)
        assert solution.states == ["sticking"]


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_finds_a_planted_solution(seed, dim, law):
    data, (r, u, v), states = planted(seed, 12, dim, 120, law)
    for problem in LocalProblem(*condensed(*data)), GlobalProblem(*data):
        solution = friction.solve(problem, law)
        assert (solution.status, solution.states) == ("optimal", states)
        assert np.r_[solution.r, solution.u] == pytest.approx(np.r_[r, u], abs=1e-5)
    assert solution.v == pytest.approx(v, abs=1e-5)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("seed", range(6))
def test_more_contacts_than_the_bodies_need(seed, dim):
    data = planted(seed, 20, dim, 12 * dim)[0]
    for problem in LocalProblem(*condensed(*data)), GlobalProblem(*data):
        solution = friction.solve(problem)
        assert solution.status == "optimal"
        assert_obeys_coulomb(*condensed(*data), solution.r)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_relaxation_agrees_with_clarabel(dim):
    M, H, f, w, mu = data = planted(4, 10, dim, 40)[0]
    v = cp.Variable(len(f))
    u = cp.reshape(H.T @ v + w, (len(mu), dim), order="C")
    allowed = cp.multiply(mu, cp.norm(u[:, 1:], axis=1)) <= u[:, 0]
    cp.Problem(cp.Minimize(cp.quad_form(v, M) / 2 - f @ v), [allowed]).solve(cp.CLARABEL)
    problem = GlobalProblem(*data)
    assert friction.solve(problem, "relaxed").v == pytest.approx(v.value, abs=1e-3)
    assert soclcp.solve(problem.to_soclcp()).z == pytest.approx(v.value, abs=1e-3)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("seed", range(10))
def test_the_small_path_takes_the_steps_of_the_general_one(seed, law, monkeypatch):
    data, (r, _, _), _ = planted(seed, 1 + seed % 3, 2 + seed % 2, 12, law)
    for problem in GlobalProblem(*data), LocalProblem(*condensed(*data)):
        with monkeypatch.context() as patch:
            patch.setattr(fixed_point, "attempt_if_small", lambda *_: None)
            general = friction.solve(problem, law)
        with monkeypatch.context() as patch:
            patch.delattr(fixed_point, "Attempt")
            small = friction.solve(problem, law)
        assert small.status == "optimal" and small.r == pytest.approx(r, abs=1e-6)
        assert (small.steps, small.iterations) == (general.steps, general.iterations)


def test_the_soclcp_has_a_ray_for_a_contact_without_friction():
    problem = LocalProblem(np.eye(6), [-1, 5, 5, -2, 0.2, 0], [0, 0.5]).to_soclcp()
    assert problem.cones == [1, 3]
    assert soclcp.solve(problem).x == pytest.approx([1, 2, -0.4, 0], abs=1e-7)


@pytest.mark.parametrize("law", LAWS)
def test_a_heavy_body_on_light_ones(law):
    masses = np.logspace(0, 6, 7)
    M, H = np.diag(masses.repeat(3)), np.eye(21) - np.eye(21, k=3)
    solution = friction.solve(GlobalProblem(M, H, M @ np.tile([-1, 0.2, 0], 7), None, 0.5), law)
    assert solution.status == "optimal"
    assert solution.r[::3] == pytest.approx(masses[::-1].cumsum()[::-1], rel=1e-6)


@pytest.mark.parametrize(("force", "speed"), [(1e9, 1e-6), (1e-12, 1e3), (1e-20, 1e-20)])
def test_units_do_not_matter(force, speed):
    data, (r, _, _), states = planted(0, 8, 3, 80)
    W, q, mu = condensed(*data)
    plain, scaled = LocalProblem(W, q, mu), LocalProblem(W * speed / force, q * speed, mu)
    solution = friction.solve(scaled)
    assert (solution.status, solution.states) == ("optimal", states)
    assert solution.r / force == pytest.approx(r, abs=1e-5)
    rough = friction.solve(plain, start=1.01 * r, max_iters=0).residual
    assert 1e-4 < rough < 0.1
    assert friction.solve(scaled, start=1.01 * r * force, max_iters=0).residual == pytest.approx(
        rough
    )


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("size", [1e9, 1e18, 1e300])
def test_a_huge_reaction_hides_nothing(size, law):
    """Two walls that both move into a body: their reactions cancel, however large they are."""
    H = np.array([[1, 0, -1, 0], [0, 1, 0, 1]])
    w = [-1, 0, 0.5, 0]
    for problem in LocalProblem(H.T @ H, w, 0.3, 2), GlobalProblem(np.eye(2), H, [0, 0], w, 0.3, 2):
        solution = friction.solve(problem, law, start=[size, 0, size, 0])
        assert solution.status == "infeasible"
        assert "Clarabel" in str(solution)


def test_a_distant_contact_hides_nothing():
    solution = friction.solve(LocalProblem(np.eye(6), [1e12, 0, 0, -1, 2, 0], 0.5))
    assert solution.r == pytest.approx([0, 0, 0, 1, -0.5, 0], abs=1e-7)


def test_a_huge_friction_coefficient_hides_no_penetration():
    problem = LocalProblem(np.eye(2), [-1, 1], 1e10)
    assert friction.solve(problem, max_iters=0).status == "user_limit"


def test_coulomb_has_a_solution_where_the_relaxation_has_none():
    """A block between two walls, dragged along them, cannot lift off either."""
    H = np.array([[1, 0, -1, 0]])
    problem = GlobalProblem([[1]], H, [-1], [0, 1, 0, 1], 0.5, 2)
    assert friction.solve(problem, "relaxed").status == "infeasible"
    solution = friction.solve(problem)
    assert solution.status == "optimal"
    assert_obeys_coulomb(H.T @ H, problem.q, problem.mu, solution.r)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("gap", [1e-9, 1e-11])
def test_huge_reactions_in_a_wedge_are_not_infeasible(gap, law):
    W = np.kron([[1, -1], [-1, 1 + gap]], np.eye(2))
    solution = friction.solve(LocalProblem(W, [-1, 0, -1, 0], [0, 0.5]), law, restarts=0)
    assert solution.status == "optimal_inaccurate"
    assert solution.r[::2] == pytest.approx([2 / gap] * 2, rel=1e-3)


@pytest.mark.parametrize("mu", [1e7, 1e8, 1e10])
def test_a_huge_friction_coefficient_is_not_infeasible(mu):
    problem = LocalProblem(np.eye(2), [-1, 2], mu)  # r = −q solves it.
    assert friction.solve(problem, "relaxed").status != "infeasible"


def test_no_solution_without_a_proof_is_a_solver_error():
    """Sliding friction presses this contact in, though a reaction inside the cone would not."""
    solution = friction.solve(LocalProblem([[1, 2], [0, 0]], [-1, 1], 1), restarts=2)
    assert solution.status == "solver_error"


def test_a_tolerance_below_rounding_is_inaccurate():
    solution = friction.solve(GlobalProblem(*planted(0, 5, 3, 40)[0]), tol=1e-18)
    assert solution.status == "optimal_inaccurate" and solution.residual < 1e-12


@pytest.mark.parametrize("law", LAWS)
def test_nothing_to_solve(law):
    for problem in LocalProblem([], [], []), LocalProblem(np.zeros((0, 0)), [], 0.3, 2):
        solution = friction.solve(problem, law)
        assert (solution.status, solution.r.size, solution.states) == ("optimal", 0, [])
    falling = GlobalProblem(2 * np.eye(3), np.zeros((3, 0)), [2, 4, 6], [], 0.3)
    assert friction.solve(falling, law).v == pytest.approx([1, 2, 3])
    assert soclcp.solve(falling.to_soclcp()).z == pytest.approx([1, 2, 3])
    at_rest = friction.solve(LocalProblem(np.eye(3), np.zeros(3), 0.3), law, start=[1, 0, 0])
    assert at_rest.status == "optimal" and not at_rest.r.any()


def test_limits_cover_the_whole_fixed_point():
    problem = GlobalProblem(*planted(1, 20, 3, 36)[0])
    full = friction.solve(problem)
    cut = friction.solve(problem, max_iters=full.iterations // 2)
    assert (cut.status, cut.iterations) == ("user_limit", full.iterations // 2)
    assert cut.steps > 1 and "max_iters" in cut.message
    late = friction.solve(problem, time_limit=0)
    assert (late.status, late.iterations) == ("user_limit", 0)
    assert np.array_equal(friction.solve(problem).r, full.r)


def test_a_warm_start_saves_work():
    W, q, mu = condensed(*planted(2, 15, 3, 90)[0])
    first = friction.solve(LocalProblem(W, q, mu))
    for start in first, first.r, first.r.reshape(-1, 3):
        assert friction.solve(LocalProblem(W, q, mu), start=start).steps == 0
    later = LocalProblem(W, q + 1e-3, mu)
    warm, cold = friction.solve(later, start=first), friction.solve(later)
    assert warm.status == "optimal" and warm.iterations < cold.iterations


def test_printing(capsys):
    problem = LocalProblem(np.eye(6), [-1, 0, -1, 0, -1, 2], 0.5, dim=2)
    solution = friction.solve(problem)
    assert capsys.readouterr().out == ""
    assert "2 sticking, 1 sliding" in str(solution) and "optimal" in repr(solution)
    assert repr(problem) == "LocalProblem(contacts=3, dim=2)"
    friction.solve(problem, verbose=True)
    assert capsys.readouterr().out.count("residual") == solution.steps + 1


@pytest.mark.parametrize(
    "spell",
    [
        np.ndarray.tolist,
        np.float32,
        np.asfortranarray,
        lambda a: a.reshape(len(a), -1),
        lambda a: sp.coo_matrix(a.reshape(len(a), -1)),
        lambda a: sp.csc_array(a.reshape(len(a), -1)),
    ],
)
def test_arrays_as_people_pass_them(spell):
    data = [np.array(a) for a in ([[2, 0], [0, 4]], [[1, 0], [0, 1]], [-2, 12], [0, 0], [1])]
    solution = friction.solve(GlobalProblem(*map(spell, data)))
    assert np.r_[solution.r, solution.v] == pytest.approx([2, -2, 0, 2.5], abs=1e-7)


def test_a_problem_owns_its_data():
    M, f = sp.eye_array(2, format="csr"), np.array([-1.0, 0.0])
    problem = GlobalProblem(M, M, f, None, 0.5)
    M.data[:], f[:], problem.M.data[:] = 7, 7, 7
    for twin in problem, copy.deepcopy(problem), pickle.loads(pickle.dumps(problem)):
        assert friction.solve(twin).r == pytest.approx([1, 0], abs=1e-7)


EYE, DOWN = np.eye(3), [-1, 0, 0]
SIMPLE = LocalProblem(EYE, DOWN, 0.3)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: LocalProblem(np.ones((3, 2)), DOWN, 0.3), "W must be square"),
        (lambda: LocalProblem(EYE, [1, 2], 0.3), "q has 2 entries"),
        (lambda: LocalProblem(EYE * np.nan, DOWN, 0.3), "W must be finite"),
        (lambda: LocalProblem(EYE, DOWN, -0.3), "mu must be nonnegative"),
        (lambda: LocalProblem(EYE, DOWN, np.inf), "mu must be finite"),
        (lambda: LocalProblem(EYE, DOWN, [0.3, 0.3]), "mu has 2 entries"),
        (lambda: LocalProblem(EYE, DOWN, 0.3, 4), "dim must be 2 or 3"),
        (lambda: LocalProblem(np.eye(4), np.ones(4), 0.3), "pass dim=2"),
        (lambda: GlobalProblem(EYE, np.ones((6, 3)), DOWN, None, 0.3), "transpose"),
        (lambda: GlobalProblem(EYE, EYE, [1], None, 0.3), "f has 1 entries"),
        (lambda: GlobalProblem(EYE, EYE, DOWN, [1], 0.3), "w has 1 entries"),
        (lambda: GlobalProblem(-EYE, EYE, DOWN, None, 0.3), r"M\[0, 0\] is -1"),
        (lambda: GlobalProblem(np.ones((3, 3)), EYE, DOWN, None, 0.3), "singular"),
        (lambda: GlobalProblem(EYE, EYE, DOWN, 0.3), "needs the friction coefficient"),
        (lambda: soclcp.verify(SIMPLE), "friction.solve"),
        (lambda: soclcp.solve(SIMPLE), "friction.solve"),
        (lambda: friction.solve(EYE), "LocalProblem or a GlobalProblem"),
        (lambda: friction.solve(SIMPLE, "tresca"), "Unknown law"),
        (lambda: friction.solve(SIMPLE, merit="fb"), "Unknown option 'merit'"),
        (lambda: friction.solve(SIMPLE, tol=-1), "tol must be"),
        (lambda: friction.solve(SIMPLE, start=[1, 2]), "start has 2 entries"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
