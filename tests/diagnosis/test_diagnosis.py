"""`diagnose` on problems whose answers are known. Every witness is checked from its definition."""

import pickle
from dataclasses import fields

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from cvx_soclcp import Cone, CustomCone, ExtendedSOCLCP, InputError, Merit, diagnose, forms
from cvx_soclcp.diagnosis.findings import Diagnosis
from cvx_soclcp.paper import random_problem
from tests.support import planted
from tests.support.planted import monotone_matrix, onto_side

LINES = [field.name for field in fields(Diagnosis) if not field.name.startswith("_")]
CONES = [3, 1, 2, 1]
N = sum(CONES)


def size(matrix, v):
    """The size of the terms of matrix @ v."""
    return abs(matrix) @ abs(v) if sp.issparse(matrix) else abs(matrix @ v)


def lowest_values(v, cones):
    heads = np.cumsum(cones) - cones
    tails = v.copy()
    tails[heads] = 0
    return v[heads] - np.sqrt(np.add.reduceat(tails**2, heads))


def sums(v, cones):
    return np.add.reduceat(v, np.cumsum(cones) - cones)


def check_direction(problem, x, y, z):
    M, N, P, E, cones = problem.M, problem.N, problem.P, problem.E, problem.cones
    assert np.r_[x, y, z].any()
    for v in (x, y) if cones else ():
        assert (lowest_values(v, cones) >= -1e-9 * sums(abs(v), cones)).all()
    assert abs(x @ y) <= 1e-9 * abs(x) @ abs(y)
    u, terms = E @ (M @ x - N @ y + P @ z), size(E, size(M, x) + size(N, y) + size(P, z))
    assert np.linalg.norm(u - onto_side(problem.omega, u)) <= 1e-10 * np.linalg.norm(terms)


def check_witness(problem, line, w):
    assert np.linalg.norm(onto_side(problem.omega, w)) <= 1e-10 * np.linalg.norm(w)
    v, cones = problem.E.T @ w, problem.cones
    a, b = problem.M.T @ v, problem.N.T @ v
    a_size, b_size = size(problem.M.T, v), size(problem.N.T, v)
    if line.endswith("on_kernel") or line in ("row_sufficient", "feasible"):
        assert (abs(problem.P.T @ v) <= 1e-10 * size(problem.P.T, size(problem.E.T, w))).all()
    if line in ("zero_in_omega", "feasible"):
        assert w @ problem.r < 0
    if line == "feasible":
        for u, terms in ((a, a_size), (-b, b_size)) if cones else ():
            assert (lowest_values(u, cones) >= -1e-10 * sums(terms, cones)).all()
    elif line == "condition_d":
        assert min(lowest_values(a, cones).min(), lowest_values(-b, cones).min()) < 0
    elif line == "row_sufficient":
        products = sums(a * b, cones)
        assert products.min() < 0 and (products <= 1e-12 * sums(a_size * b_size, cones)).all()
    elif line.startswith("strictly"):
        assert v.any() and a @ b <= 1e-12 * a_size @ b_size
    elif line.startswith("copositive"):
        assert a @ b < 0


def answers(problem, merit=None, **expected):
    """Diagnose, check each witness, and compare the answers that are given."""
    report = diagnose(problem, merit)
    for line in LINES:
        finding = getattr(report, line)
        assert finding.answer in ("holds", "fails", "unknown") and finding.reason
        assert (finding.witness is not None) == (finding.answer == "fails")
        if finding.answer == "fails" and line == "bounded_level_sets":
            check_direction(problem, *finding.witness)
        elif finding.answer == "fails":
            check_witness(problem, line, finding.witness)
    found = {line: getattr(report, line).answer for line in LINES}
    assert {line: found[line] for line in expected} == expected
    return found


def lcp(A, b=None):
    return forms.lcp(A, -np.ones(np.shape(A)[0]) if b is None else b).problem


@pytest.mark.parametrize(
    "A, copositive, strictly, sufficient, bounded",
    [
        ([[2, 1], [1, 2]], "holds", "holds", "holds", "holds"),
        ([[1, 5], [-5, 1e-30]], "holds", None, "holds", None),
        ([[1, 1], [1, 1]], "holds", "fails", "holds", "holds"),
        ([[1, -1], [-1, 1]], "holds", "fails", "holds", "fails"),
        ([[0, 1], [-1, 0]], "holds", "fails", "holds", "fails"),
        ([[0, 0], [0, 0]], "holds", "fails", "holds", "fails"),
        ([[1, 0], [0, 1e-30]], "holds", "holds", "holds", "holds"),
        ([[1, 0], [0, -1e-30]], "fails", "fails", "fails", "holds"),
        ([[1, 1e-20], [1e-20, 0]], "fails", "fails", None, None),
        ([[1, 1 + 1e-10], [1 + 1e-10, 1]], "fails", "fails", None, "holds"),
        ([[1, -1], [-1, 1 + 1e-10]], "holds", "holds", "holds", "holds"),
        ([[1, 10], [0, 1]], "fails", "fails", "holds", "holds"),
        ([[1, 3], [3, 1]], "fails", "fails", "fails", "holds"),
    ],
)
def test_small_lcps(A, copositive, strictly, sufficient, bounded):
    names = "copositive", "strictly_copositive", "row_sufficient", "bounded_level_sets"
    expected = zip(names, (copositive, strictly, sufficient, bounded), strict=True)
    answers(lcp(A), **{name: answer for name, answer in expected if answer})


def in_other_units(rng, problem):
    """Each row in its own units, and x, y and z in one each: no answer may change."""
    rows = [1] * (problem.omega.zero + problem.omega.nonneg) + list(problem.omega.soc)
    D = sp.diags_array(np.repeat(10 ** rng.uniform(-9, 9, len(rows)), rows)) @ problem.E
    a, b, c, d = 10 ** rng.uniform(-9, 9, 4)
    M, N, P = a * D @ problem.M, b * D @ problem.N, c * D @ problem.P
    r = d * D @ problem.r
    return ExtendedSOCLCP(M, N, r, problem.cones, P, omega=problem.omega)


@pytest.mark.parametrize(
    "options, weak, strict",
    [
        ({}, "holds", "holds"),
        ({"rank": 2}, "holds", "fails"),
        ({"rank": 2, "skew": 0}, "holds", "fails"),
        ({"rank": 0}, "holds", "fails"),
        ({"monotone": False}, "fails", "fails"),
    ],
)
@pytest.mark.parametrize("p", [0, 3])
def test_planted_problems_in_any_units(options, weak, strict, p):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        problem, _ = planted.square(rng, CONES, p, **options)
        expected = {
            "feasible": "holds",
            "zero_in_omega": "fails",
            "condition_d": "fails",
            "copositive": "fails" if p else weak,
            "copositive_on_kernel": weak,
            "strictly_copositive_on_kernel": strict,
        }
        if weak == "holds":
            expected |= {"constrained": "holds", "unconstrained": "holds"}
        bounded = answers(problem, **expected)["bounded_level_sets"]
        if weak == "holds":
            assert bounded != "unknown"
            expected["bounded_level_sets"] = bounded
        answers(in_other_units(rng, problem), **expected)


@pytest.mark.parametrize("options", [{}, {"rank": 3, "skew": 0}, {"rank": 0}])
@pytest.mark.parametrize("p", [0, 3])
def test_the_conclusion_survives_other_units_for_each_block(options, p):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        problem, _ = planted.rescaled(rng, planted.square(rng, CONES, p, **options)[0], 5)
        answers(problem, row_sufficient="holds", constrained="holds", unconstrained="holds")


def test_the_horizontal_and_vertical_forms():
    rng = np.random.default_rng(0)
    T, b = rng.standard_normal((N, N)), rng.standard_normal(N)
    Q = monotone_matrix(rng, N)
    strict = {"strictly_copositive_on_kernel": "holds", "bounded_level_sets": "holds"}
    answers(forms.horizontal(T @ Q, T, b, CONES).problem, **strict)
    answers(forms.vertical(T, Q @ T, b, b, CONES).problem, copositive="fails", **strict)
    answers(forms.vertical(T, -Q @ T, b, b, CONES).problem, copositive_on_kernel="fails")


def test_only_the_range_of_e_counts():
    M, N = np.diag([1.0, -1]), np.eye(2)
    answers(ExtendedSOCLCP(M, N, [1], [1, 1], E=[[1, 0.5]]), strictly_copositive="holds")
    answers(ExtendedSOCLCP(M, N, [1], [1, 1], E=[[0.5, 1]]), copositive="fails")
    repeated = ExtendedSOCLCP(N, N, [1, 1, 1], [1, 1], E=[[1, 0], [0, 1], [1, 0]])
    answers(repeated, strictly_copositive="holds", constrained="holds")


def test_a_form_that_is_negative_only_outside_the_cone_does_not_fail():
    problem = ExtendedSOCLCP([[1, 3], [3, 1]], np.eye(2), [1, 1], [1, 1], omega=Cone(nonneg=2))
    assert answers(problem)["strictly_copositive"] != "fails"


def orthant(u):
    return np.maximum(u, 0)


@pytest.mark.parametrize(
    "omega, inside, outside",
    [
        (Cone(zero=2), [0, 0], [0, 1e-300]),
        (Cone(nonneg=2), [1e12, 0], [1e12, -1e-12]),
        (Cone(soc=[3]), [np.hypot(0.1, 0.7), 0.1, 0.7], [5e-200, 3e-200, 4.001e-200]),
        (Cone(psd=[2]), [1, 3 * np.sqrt(2), 9], [1, 3 * np.sqrt(2), 8.99]),
        (CustomCone(orthant, 2), [1, 0], [1, -0.01]),
    ],
)
def test_zero_in_omega(omega, inside, outside):
    M, N = np.random.default_rng(0).standard_normal((2, omega.size, 3))
    holding = dict.fromkeys(["zero_in_omega", "feasible", "constrained", "unconstrained"], "holds")
    answers(ExtendedSOCLCP(M, N, -np.array(inside), [3], omega=omega), **holding)
    answers(ExtendedSOCLCP(M, N, -np.array(outside), [3], omega=omega), zero_in_omega="fails")


BOOST = np.array([[1.25, 0.75, 0], [0.75, 1.25, 0], [0, 0, 1]])


@pytest.mark.parametrize(
    "H, cones, omega, answer",
    [
        ([[1, 2], [0, 3]], [1, 1], Cone(nonneg=2), "holds"),
        ([[1, -1e-9], [1, 3]], [1, 1], Cone(nonneg=2), None),
        ([[1, -1], [0, 3]], [1, 1], Cone(nonneg=2), "fails"),
        ([[5, 3, 4], [2, 0, 1]], [3], Cone(nonneg=2), "holds"),
        ([[5, 3, 4.1], [2, 0, 1]], [3], Cone(nonneg=2), "fails"),
        (np.eye(3), [3], Cone(soc=[3]), "holds"),
        (BOOST, [3], Cone(soc=[3]), "holds"),
        (BOOST @ np.diag([1, 0.5, 0.9]), [3], Cone(soc=[3]), "holds"),
        (np.diag([1, 0.5, 1.1]), [3], Cone(soc=[3]), "fails"),
        ([[0, 0], [1, 1]], [1, 1], Cone(zero=1, nonneg=1), "holds"),
        ([[0, 1], [1, 1]], [1, 1], Cone(zero=1, nonneg=1), "fails"),
        ([[1], [1], [1]], [1], Cone(psd=[2]), "holds"),
        ([[1], [2], [1]], [1], Cone(psd=[2]), "fails"),
        ([[1, 2], [0, 3]], [1, 1], CustomCone(orthant, 2), "holds"),
        ([[1, -2], [0, 3]], [1, 1], CustomCone(orthant, 2), "fails"),
    ],
)
def test_condition_d_says_that_k_is_mapped_into_the_side_cone(H, cones, omega, answer):
    H = np.array(H, float)
    found = answers(ExtendedSOCLCP(-H, H, np.zeros(len(H)), cones, omega=omega))["condition_d"]
    assert found == answer if answer else found != "holds"


@pytest.mark.parametrize(
    "omega", [Cone(2, 2, [3]), Cone(nonneg=1, psd=[3]), CustomCone(orthant, 8)]
)
@pytest.mark.parametrize("p", [0, 2])
def test_witnesses_lie_in_the_polar_of_any_cone(omega, p):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        M, N, P = (rng.standard_normal((9, k)) for k in (12, 12, p))
        E, r = rng.standard_normal((omega.size, 9)), rng.standard_normal(omega.size)
        problem = ExtendedSOCLCP(M, N, r, [3] * 4, P, E, omega)
        answers(problem, copositive="fails", condition_d="fails", bounded_level_sets="fails")


def test_a_free_variable_can_make_the_level_sets_unbounded():
    identity = np.eye(2)
    answers(
        ExtendedSOCLCP(identity, identity, [1, 1], [2], [[1, 2], [1, 2]]),
        bounded_level_sets="fails",
    )
    bounded = ExtendedSOCLCP([[1], [0]], [[-1], [0]], [1, 1], [1], [[0], [1]])
    answers(bounded, bounded_level_sets="holds")


def test_side_constraints_keep_the_level_sets_bounded():
    problem, _ = planted.square(np.random.default_rng(0), CONES, 2, sides=Cone(nonneg=2, soc=[3]))
    answers(problem, bounded_level_sets="holds")


def test_an_infeasible_problem_has_no_guarantee():
    for A in [[0, 0], [0, 0]], [[1, -1], [-1, 1]]:
        unknown = {"constrained": "unknown", "unconstrained": "unknown"}
        answers(lcp(A), copositive="holds", feasible="fails", **unknown)


@pytest.mark.parametrize(
    "merit, monotone, strict, strict_on_rays",
    [
        (None, "HH", "HH", "HH"),
        ("psi1", "UU", "HU", "HU"),
        *((f"psi{k}", "HU", "HU", "HU") for k in (2, 3, 4, 5)),
        ("fb", "UH", "UH", "HH"),
        ("yf", "UH", "UH", "HH"),
        ("implicit_lagrangian", "UU", "UH", "HH"),
        (Merit(np.dot, lambda x, y: (y, x)), "UU", "UU", "UU"),
    ],
)
def test_the_conclusions_follow_what_is_true_of_the_merit(merit, monotone, strict, strict_on_rays):
    """tests/test_merit_claims.py has stationary points that are no solutions behind the U's."""
    cases = [(monotone, 0, [3]), (strict, 1, [3]), (strict_on_rays, 1, [2, 1])]
    for expected, last, cones in cases:
        report = diagnose(forms.standard(np.diag([1, 1, last]), [-1, 0, 0], cones).problem, merit)
        assert (report.constrained.answer[0] + report.unconstrained.answer[0]).upper() == expected


def test_small_operators_get_the_answers_of_their_matrices():
    problem, _ = planted.square(np.random.default_rng(0), CONES, 2)
    M, N, P = map(aslinearoperator, (problem.M, problem.N, problem.P))
    assert answers(ExtendedSOCLCP(M, N, problem.r, CONES, P)) == answers(problem)


def test_a_large_operator_can_fail_but_not_hold():
    for low, answer in (0.5, "unknown"), (-1, "fails"):
        d = np.linspace(low, 2, 2000)
        A = LinearOperator((2000, 2000), matvec=d.__mul__, rmatvec=d.__mul__)
        answers(lcp(A), copositive=answer, condition_d="fails", constrained="unknown")


def laplacian(n, ends):
    return sp.diags_array(
        [-np.ones(n - 1), np.r_[ends, np.full(n - 2, 2.0), ends], -np.ones(n - 1)],
        offsets=[-1, 0, 1],
    )


@pytest.mark.parametrize(
    "ends, shift, weak, strict",
    [
        (2, 1, "holds", "holds"),
        (2, 0, "holds", "holds"),
        (1, 0, "holds", "fails"),
        (2, -1e-4, "fails", "fails"),
    ],
)
def test_large_sparse_problems(ends, shift, weak, strict):
    A = laplacian(5000, ends) + shift * sp.eye_array(5000)
    answers(lcp(A, np.cos(np.arange(5000)) + 0.1), copositive=weak, strictly_copositive=strict)


def test_a_large_box_problem_in_other_units():
    A = laplacian(2000, 2) + sp.eye_array(2000, k=1) / 2 - sp.eye_array(2000, k=-1) / 2
    answers(forms.box(A, np.ones(2000), -1, 1).problem, copositive_on_kernel="holds")
    problem = forms.box(laplacian(2000, 2), np.ones(2000), -1, 1).problem
    answers(planted.rescaled(np.random.default_rng(0), problem, 3)[0], row_sufficient="holds")


def test_the_papers_own_problems_meet_none_of_its_conditions():
    failing = dict.fromkeys(["zero_in_omega", "copositive", "condition_d"], "fails")
    answers(random_problem(n=160), bounded_level_sets="fails", constrained="unknown", **failing)


def test_empty_problems():
    nothing = np.zeros((0, 2))
    answers(
        ExtendedSOCLCP(nothing, nothing, [], [2]), constrained="holds", bounded_level_sets="fails"
    )
    answers(ExtendedSOCLCP(nothing.T, nothing.T, [1, 2], [], np.eye(2)), constrained="holds")
    answers(lcp(np.zeros((0, 0))), constrained="holds", bounded_level_sets="holds")


def test_the_report_is_in_words():
    report = pickle.loads(pickle.dumps(diagnose(lcp([[1, 1], [1, 1]]))))
    assert report.copositive and not report.strictly_copositive
    assert "  holds    MNᵀ is copositive on V" in str(report)
    assert "With psi4, this follows from" in str(report) and "With fb" in str(report)
    assert repr(report) == "Diagnosis(constrained=holds, unconstrained=holds)"


def test_bad_arguments():
    with pytest.raises(InputError, match="ExtendedSOCLCP"):
        diagnose(np.eye(2))
    with pytest.raises(InputError, match="Unknown merit"):
        diagnose(lcp([[1]]), "psi6")
    with pytest.raises(InputError, match="time_limit"):
        diagnose(lcp([[1]]), time_limit=-1)
