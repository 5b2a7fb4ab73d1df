"""Small solves that users repeat: a step with friction, a CVXPY model, and a batch of scenarios.

Each side is called many times in turns, since one call is too short to time on a busy machine.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import cycle
from statistics import geometric_mean
from time import process_time
from typing import Any

import clarabel
import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from cvx_soclcp import friction, solve_many

from ..bench import Bench
from ..problems.forms import Case, Vector
from ..problems.residual import TOLERANCE, case_error
from ..report import note
from ..solvers import ours
from ..solvers.quadratic import Program, formulations
from ..timing import duration

_TURNS, _SEEDS, _SCENARIOS = 30, 8, 200
_SHORTEST_TURN = 1e-3  # Seconds.
_FRICTION, _VARIABLES = 0.4, 10
_AGREEMENT = 1e-3  # Clarabel's default tolerances bound its error only by about their root.


def coulomb(bench: Bench) -> str:
    """Our time includes building the problem. Clarabel gets its matrices ready made."""
    figures = []
    for form in "local", "global":
        means = []
        for contacts in 1, 2, 3:
            seeds = range(2 if bench.quick else _SEEDS)
            means.append(geometric_mean(_coulomb_ratio(form, contacts, seed) for seed in seeds))
        figures.append(f"{form} form {', '.join(f'{mean:.1f}×' for mean in means)}")
    return f"{'; '.join(figures)} its time with 1, 2 and 3 contacts"


def resolve(bench: Bench) -> str:
    """An LCP, against the QP whose optimality conditions it states."""
    A, scenarios = _scenarios(_VARIABLES, _TURNS)
    x, u, q = cp.Variable(_VARIABLES), cp.Variable(_VARIABLES), cp.Parameter(_VARIABLES)
    y = A @ x + q
    lcp = cp.Problem(cp.Minimize(0), [x >= 0, y >= 0, x @ y == 0])
    qp = cp.Problem(cp.Minimize(cp.quad_form(u, A) / 2 + q @ u), [u >= 0])

    def again(prob: cp.Problem, **options: Any) -> Callable[[], None]:
        values = cycle(scenarios)

        def call() -> None:
            q.value = next(values)
            prob.solve(**options)

        return call

    own, theirs = _in_turns(again(lcp, method="soclcp"), again(qp, solver=cp.CLARABEL))
    note(f"soclcp {duration(own)} | CVXPY with Clarabel {duration(theirs)}")
    q.value = scenarios[0]
    lcp.solve(method="soclcp")
    qp.solve(solver=cp.CLARABEL)
    agrees = np.allclose(x.value, u.value, atol=_AGREEMENT)
    return f"{theirs / own:.2f}× its speed" if agrees else "the answers differ"


def batch(bench: Bench) -> str:
    """One matrix with many right-hand sides. Clarabel keeps its solver, and updates the costs."""
    figures = []
    for size in 3, 12, 30:
        A, scenarios = _scenarios(size, _SCENARIOS // 10 if bench.quick else _SCENARIOS)
        case = Case("", sp.csc_array(A), scenarios[0], np.full(size // 3, 3))
        tasks = partial(_our_batch, case, scenarios), _their_batch(case, scenarios)
        own, theirs = _in_turns(*tasks, turns=5)
        pairs = zip(scenarios, tasks[0](), strict=True)
        lost = sum(not case_error(replace(case, b=b), x) <= TOLERANCE for b, x in pairs)
        each = [duration(seconds / len(scenarios)) for seconds in (own, theirs)]
        note(f"{size} unknowns, each scenario: soclcp {each[0]} | Clarabel {each[1]}")
        figures.append(f"{theirs / own:.2f}×" + f" ({lost} lost)" * bool(lost))
    return f"{', '.join(figures)} its speed with 3, 12 and 30 unknowns"


def _coulomb_ratio(form: str, contacts: int, seed: int) -> float:
    """A rigid body whose contacts all close. Most of them slide."""
    random = np.random.default_rng([contacts, seed])
    M, H = np.diag(random.uniform(0.5, 2, 6)), np.zeros((6, 3 * contacts))
    for k in range(contacts):
        frame, arm = np.eye(3)[[2, 0, 1]], np.r_[random.uniform(-1, 1, 2), -0.5]
        H[:, 3 * k : 3 * k + 3] = np.hstack([frame, np.cross(arm, frame)]).T
    f = M @ np.r_[random.standard_normal(2), -1, 0.1 * random.standard_normal(3)]
    W, q = H.T @ np.linalg.solve(M, H), H.T @ np.linalg.solve(M, f)
    build: Callable[[], Any] = partial(friction.LocalProblem, W, q, _FRICTION)
    if form == "global":
        build = partial(friction.GlobalProblem, M, H, f, None, _FRICTION)
    weights = np.tile([1, _FRICTION, _FRICTION], contacts)
    A, cones = sp.csc_array(W * weights * weights[:, None]), np.full(contacts, 3)
    program = _program(Case("", A, weights * q, cones))
    settings, solution = _settings(), friction.solve(build())
    own, theirs = _in_turns(
        lambda: friction.solve(build()),
        lambda: clarabel.DefaultSolver(*program[:5], settings).solve(),
    )
    work = f"{solution.status}, {solution.steps} steps"
    note(f"{form}, {contacts} contacts: {duration(own)} ({work}) | Clarabel {duration(theirs)}")
    return own / theirs if solution.status == "optimal" else np.inf


def _scenarios(size: int, count: int) -> tuple[Vector, Vector]:
    """A positive definite matrix, and right-hand sides of norm 1."""
    random = np.random.default_rng(size)
    factor, sides = random.standard_normal((size, size)), random.standard_normal((count, size))
    A = factor @ factor.T / size + 0.1 * np.eye(size)
    return A, sides / np.linalg.norm(sides, axis=1, keepdims=True)


def _our_batch(case: Case, scenarios: Vector) -> list[Vector]:
    problem = ours.builder(case)()
    return [result.x for result in solve_many(problem.with_r(-b) for b in scenarios)]


def _their_batch(case: Case, scenarios: Vector) -> Callable[[], list[Any]]:
    program, settings = _program(case), _settings()
    settings.presolve_enable = False  # Or it refuses updates.

    def call() -> list[Any]:
        solver, answers = clarabel.DefaultSolver(*program[:5], settings), []
        for b in scenarios:
            solver.update(q=b)
            answers.append(solver.solve().x)
        return answers

    return call


def _program(case: Case) -> Program:
    return dict(formulations(case))["symmetric"]


def _settings() -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    return settings


def _in_turns(*tasks: Callable[[], Any], turns: int = _TURNS) -> list[float]:
    """The median processor time of each task. Waiting for the processor hits long ones more."""
    times = [[_processor_time(task) for task in tasks] for _ in range(turns)]
    return np.median(times, axis=0).tolist()


def _processor_time(task: Callable[[], Any]) -> float:
    """The mean of as many calls as the clock needs, after one that warms the caches."""
    task()
    started, calls = process_time(), 0
    while (spent := process_time() - started) < _SHORTEST_TURN:
        task()
        calls += 1
    return spent / calls
