"""Section 5's problems, its tables, and Algorithm 4.1 against a plain transcription."""

import numpy as np
import pytest

import cvx_soclcp as soclcp
from cvx_soclcp import Cone, InputError, solve
from cvx_soclcp.paper import random_problem, starting_point
from cvx_soclcp.paper.__main__ import main
from cvx_soclcp.paper.tables import run
from tests.support.planted import blocks, error_of, project, rectangular


@pytest.mark.parametrize(
    "table, n, omega",
    [(1, 2000, Cone(soc=[30] * 50)), (2, 3000, Cone(soc=[50] * 50)), (3, 2000, Cone(nonneg=1500))],
)
def test_the_sizes_are_the_papers(table, n, omega):
    problem = random_problem(table)
    assert (problem.cones, problem.omega, problem.p) == ([n // 50] * 50, omega, 0)
    for matrix, rows in (problem.M, n), (problem.N, n), (problem.E, omega.size):
        assert matrix.shape == (rows, n)
        assert matrix.nnz == pytest.approx(0.01 * rows * n, rel=0.01)
        assert (matrix.data.mean(), matrix.data.std()) == pytest.approx((0, 1), abs=0.02)


def test_n_scales_every_dimension_and_keeps_the_blocks():
    problem = random_problem(n=40_020, entries_per_row=5)
    assert problem.cones == [40] * 1000 + [20] and problem.omega == Cone(soc=[30] * 1000 + [15])
    assert problem.M.nnz == pytest.approx(5 * 40_020, rel=0.01)


def test_the_seed_decides_the_problem():
    first, again, other = (random_problem(seed=seed, n=80) for seed in (3, 3, 4))
    assert np.array_equal(first.r, again.r) and (first.M != again.M).nnz == 0
    assert not np.array_equal(first.r, other.r)


@pytest.mark.parametrize("table", [1, 2, 3])
def test_the_problems_are_feasible_and_solved(table):
    problem = random_problem(table, n=120)
    result = soclcp.solve(problem, verify=True)
    assert result.feasible and result.status == "optimal" and error_of(problem, result) < 1e-7


def test_the_starting_point():
    problem = random_problem(n=80)
    x, y, z = starting_point(problem, seed=2)
    assert len(z) == 0 and not np.array_equal(x, y)
    for block in blocks(np.r_[x, y], problem.cones * 2):
        assert block[0] == 10 and block.min() >= 0 and block[1:] @ block[1:] == pytest.approx(1)


@pytest.mark.parametrize(
    "arguments",
    [{"table": 4}, {"table": "1"}, {"seed": -1}, {"n": 0}, {"n": 10**9}, {"entries_per_row": 2.5}],
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises(InputError, match=f"^{next(iter(arguments))}"):
        random_problem(**arguments)


def algorithm_4_1(problem, w, growth):
    """Yields f, ‖d‖, the step, ρ, the evaluations so far and w, for ψ4 of the total."""
    n, rays, side = problem.n, problem.omega.nonneg, problem.omega.soc
    G = problem.E @ np.hstack([problem.M.toarray(), -problem.N.toarray(), problem.P.toarray()])

    def f(w):
        u, t = G @ w - problem.r, w[:n] @ w[n : 2 * n]
        polar = np.r_[np.minimum(u[:rays], 0), -project(-u[rays:], side)]
        swapped = np.r_[w[n : 2 * n], w[:n], np.zeros(problem.p)]
        value = polar @ polar / 2 + 1e5 * np.log1p(t * t)
        return value, G.T @ polar + 1e5 * 2 * t / (1 + t * t) * swapped

    rho, evaluations = 10.0, 1
    while True:
        value, gradient = f(w)
        target = w - gradient / rho
        d = np.r_[project(target[: 2 * n], problem.cones * 2), target[2 * n :]] - w
        if np.linalg.norm(d) <= 1e-5:
            return
        step, evaluations = 1.0, evaluations + 1
        while f(w + step * d)[0] > value + 0.1 * step * gradient @ d:
            step, evaluations = step / 2, evaluations + 1
        w = w + step * d
        yield f(w)[0], np.linalg.norm(d), step, rho, evaluations, w
        rho = min(growth * rho, 1e3)


def with_free_variables():
    return rectangular(np.random.default_rng(0), [3, 4, 1], Cone(nonneg=2, soc=[3]), p=2)[0]


@pytest.mark.parametrize(
    "build, options",
    [
        (lambda: random_problem(1, n=400), {}),
        (lambda: random_problem(3, n=400), {"rho_growth": 1.01}),
        (with_free_variables, {}),
    ],
)
def test_the_preset_is_algorithm_4_1(build, options):
    problem = build()
    start = np.concatenate(starting_point(problem, seed=1))
    expected = algorithm_4_1(problem, start, options.get("rho_growth", 1.05))
    values, lengths, steps, rhos, evaluations, points = zip(*expected, strict=True)
    result = soclcp.solve(problem, "pgd", preset="paper", seed=1, history=True, **options)
    assert (result.iterations, result.evaluations) == (len(steps), evaluations[-1])
    assert [row.step for row in result.history] == list(steps)
    assert [row.rho for row in result.history] == pytest.approx(rhos)
    assert [row.objective for row in result.history] == pytest.approx(values, rel=1e-4)
    assert [row.direction_norm for row in result.history] == pytest.approx(lengths, rel=1e-4)
    assert np.r_[result.x, result.y, result.z] == pytest.approx(points[-1], abs=1e-7)


def median_iterations(table, **options):
    runs = (run(random_problem(table, seed), "pgd", seed=seed, **options) for seed in range(10))
    return np.median([entry.iterations for entry in runs])


@pytest.mark.parametrize(
    "table, growth, least, most", [(1, 1.05, 33, 74), (2, 1.05, 49, 324), (3, 1.01, 84, 155)]
)
def test_psi4_takes_the_papers_iterations(table, growth, least, most):
    assert least <= median_iterations(table, rho_growth=growth) <= most


@pytest.mark.parametrize("merit", ["psi2", "psi3"])
def test_psi2_and_psi3_are_several_times_slower(merit):
    assert median_iterations(1, merit=merit, max_iters=300) > 3 * median_iterations(1)


def test_the_command_prints_the_tables(capsys):
    main(["--n", "240", "--problems", "2", "--psi5", "--max-iters", "400"])
    tables = [text.splitlines() for text in capsys.readouterr().out.strip().split("\n\n")]
    assert [lines[0][:7] for lines in tables] == ["Table 1", "Table 2", "Table 3"]
    assert "psi5" in tables[0][1] and "L-BFGS" in tables[1][1]
    assert tables[0][-1] == "* stopped by the limit of 400 iterations"
    direct = run(random_problem(3, 1, n=240), "pgd", seed=1, rho_growth=1.01, max_iters=400)
    assert tables[2][4].split()[:4] == ["2", "|", "*400", str(direct.evaluations)]
    assert tables[2][6].split()[:4] == ["paper", "min", "|", "84"]


def test_the_command_has_blockwise_figures(capsys):
    main(["--n", "120", "--problems", "1", "--tables", "2", "--blockwise"])
    row = capsys.readouterr().out.splitlines()[3].split()
    assert (
        int(row[2].lstrip("*"))
        == run(random_problem(2, n=120), "pgd", blockwise=True, max_iters=10_000).iterations
    )


def test_the_command_refuses_bad_numbers(capsys):
    with pytest.raises(SystemExit):
        main(["--problems", "0"])
    assert "--problems" in capsys.readouterr().err


@pytest.mark.parametrize("table", [2, 3])
def test_the_papers_stopping_rule_gives_an_inaccurate_solution_and_no_error(table):
    result = solve(random_problem(table=table, seed=1), "pgd", preset="paper")
    assert result.status == "optimal_inaccurate"
    assert [stage.name for stage in result.stages] == ["pgd"]
