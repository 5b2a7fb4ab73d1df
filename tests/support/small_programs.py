"""Small random programs with pairs, and their values by trying every set of active constraints."""

import warnings
from itertools import combinations
from typing import NamedTuple

import cvxpy as cp
import numpy as np

import cvx_soclcp as soclcp

KINDS = "linear", "convex", "indefinite"


class SmallProgram(NamedTuple):
    """Minimize ½vᵀQv + cᵀv with Av + b ≥ 0, where rows i and pairs + i are complementary."""

    Q: np.ndarray
    c: np.ndarray
    A: np.ndarray
    b: np.ndarray
    pairs: int
    spread: float  # The model's units are up to this many powers of ten from these.
    seed: int


def small_program(seed):
    """Small integers make ties and degenerate corners common. A quarter has no box."""
    random = np.random.default_rng(seed)
    size, pairs = random.integers(2, 5), random.integers(1, 4)
    A = random.integers(-3, 4, (2 * pairs + 1, size)).astype(float)
    A[: min(pairs, size)] = np.eye(size)[:pairs]
    b = random.integers(-2, 6, len(A)) * (np.arange(len(A)) >= pairs).astype(float)
    if seed % 4:
        A, b = _boxed(A, b, random.integers(2, 9))
    B = random.integers(-2, 3, (size, size)).astype(float)
    Q = {"linear": 0 * B, "convex": B[1:].T @ B[1:], "indefinite": B + B.T}[KINDS[seed % 3]]
    c = random.integers(-5, 6, size).astype(float)
    return SmallProgram(Q, c, A, b, pairs, (0, 0, 1, 3, 5)[seed % 5], seed)


def _boxed(A, b, radius):
    eye = np.eye(A.shape[1])
    return np.vstack([A, eye, -eye]), np.append(b, np.full(2 * len(eye), radius))


def true_value(program):
    """∞ if there is no solution. −∞ if a larger box keeps giving a lower value."""
    if program.seed % 4:
        return _least(program, program.A, program.b)
    near, far = (_least(program, *_boxed(program.A, program.b, size)) for size in (3e3, 1e4))
    return -np.inf if far < near - 1e-2 else near


def _least(program, A, b):
    Q, c, size, pairs, least = program.Q, program.c, len(program.c), program.pairs, np.inf
    for count in range(size + 1):
        active = np.array(list(combinations(range(len(b)), count)), int)
        systems = np.zeros((len(active), size + count, size + count))
        systems[:, :size, :size], systems[:, size:, :size] = Q, A[active]
        systems[:, :size, size:] = A[active].transpose(0, 2, 1)
        right = np.hstack([np.tile(-c, (len(active), 1)), -b[active]])
        is_regular = np.abs(np.linalg.det(systems)) > 0.5  # The determinants are integers.
        v = np.linalg.solve(systems[is_regular], right[is_regular, :, None])[:, :size, 0]
        slacks = v @ A.T + b
        overlaps = np.minimum(slacks[:, :pairs], slacks[:, pairs : 2 * pairs])
        v = v[(slacks.min(axis=1) > -1e-8) & (overlaps.max(axis=1) < 1e-8)]
        least = min(least, (((v @ Q) * v).sum(axis=1) / 2 + v @ c).min(initial=np.inf))
    return least


def model_of(program):
    """The problem in other units, and the factor on its value."""
    Q, c, A, b, pairs, spread, seed = program
    random = np.random.default_rng([seed, 1])
    columns, rows, (unit,) = (10 ** random.uniform(-spread, spread, k) for k in (len(c), len(b), 1))
    v = cp.Variable(len(c))
    A, b = rows[:, None] * A * columns, rows * b
    x, y, rest = (A[k] @ v + b[k] for k in np.split(np.arange(len(b)), [pairs, 2 * pairs]))
    cost = (unit * c * columns) @ v
    if Q.any():
        cost += v @ ((unit / 2 * columns[:, None] * Q * columns) @ v)
    return cp.Problem(cp.Minimize(cost), [soclcp.complements(x >= 0, y >= 0), rest >= 0]), unit


def outcome(seed):
    """The kind of problem, its status, and whether the status, the value or the bound is false."""
    program = small_program(seed)
    truth = true_value(program)
    if seed % 8 == 0 and truth > -np.inf:  # A box so loose that it changes nothing.
        A, b = _boxed(program.A, program.b, 10.0 ** (4 + seed % 7))
        program = program._replace(A=A, b=b)
    prob, unit = model_of(program)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            prob.solve(method="soclcp", max_iters=3000)
        except soclcp.NoSolutionError:
            return KINDS[seed % 3], "solver_error", False
    result, slack = (
        prob.solver_stats.extra_stats,
        2e-6 * max(1, abs(np.nan_to_num(truth, posinf=0, neginf=0))),
    )
    if result.bound is None:  # The objective happens to be zero.
        return KINDS[seed % 3], prob.status, (prob.status == "infeasible") != (truth == np.inf)
    is_false = result.bound / unit > truth + slack
    if prob.value is not None:
        is_false |= prob.value / unit < truth - slack
    if prob.status in ("optimal", "infeasible", "unbounded"):
        is_false |= prob.value / unit > truth + slack
    return KINDS[seed % 3], prob.status, bool(is_false)
