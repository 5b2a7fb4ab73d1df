"""Semidefinite programs in the style of SDPLIB's families, and monotone problems in matrices."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import cvx_soclcp as soclcp

from .forms import Vector


@dataclass(frozen=True, eq=False)
class SemidefiniteProgram:
    """Minimize cᵀz with Σ zᵢFᵢ − F₀ semidefinite. Each block is the stack F₀, F₁, …, as in SDPA."""

    name: str
    c: Vector
    blocks: list[Vector]

    def as_inequalities(self) -> cp.Problem:
        z, constraints = cp.Variable(len(self.c)), []
        for F in self.blocks:
            flat = sp.csr_array(F[1:].reshape(len(self.c), -1).T)
            constraints.append(cp.reshape(flat @ z, F[0].shape, order="C") - F[0] >> 0)
        return cp.Problem(cp.Minimize(self.c @ z), constraints)

    def in_matrices(self) -> cp.Problem:
        """The dual program, which has the same value."""
        matrices = [cp.Variable(F[0].shape, symmetric=True) for F in self.blocks]
        traces = sum(
            sp.csr_array(F.reshape(len(F), -1)) @ cp.vec(X, order="C")
            for F, X in zip(self.blocks, matrices, strict=True)
        )
        assert isinstance(traces, cp.Expression)
        constraints = [traces[1:] == self.c, *(X >> 0 for X in matrices)]
        return cp.Problem(cp.Maximize(traces[0]), constraints)


def as_player(program: cp.Problem) -> cp.Problem:
    return cp.Problem(cp.Minimize(0), [soclcp.optimizes(program.variables(), program)])


def max_cut(order: int, seed: int = 0) -> SemidefiniteProgram:
    """Goemans and Williamson's bound, for a random graph with five edges at a node."""
    units = [_unit(order, i, i) for i in range(order)]
    blocks = [np.array([_laplacian(order, seed) / 4, *units])]
    return SemidefiniteProgram(f"max-cut-{order}", np.ones(order), blocks)


def partition(order: int, seed: int = 0) -> SemidefiniteProgram:
    """A bound for two equal halves of a graph. No feasible matrix of its dual is definite."""
    units = [_unit(order, i, i) for i in range(order)]
    blocks = [np.array([-_laplacian(order, seed) / 4, np.ones((order, order)), *units])]
    return SemidefiniteProgram(f"partition-{order}", np.append(0, np.ones(order)), blocks)


def theta(order: int, edges: Iterable[tuple[int, int]]) -> SemidefiniteProgram:
    """Lovász's number of a graph."""
    F = np.array([np.ones((order, order)), np.eye(order), *(_unit(order, *e) for e in edges)])
    return SemidefiniteProgram(f"theta-{order}", np.eye(len(F) - 1)[0], [F])


def random_edges(order: int, count: int, seed: int = 0) -> list[tuple[int, int]]:
    pairs = list(combinations(range(order), 2))
    return [pairs[i] for i in np.random.default_rng(seed).permutation(len(pairs))[:count]]


def control(states: int, seed: int = 0) -> SemidefiniteProgram:
    """Maximize t with P ⪰ I and [[−PA − AᵀP − CᵀDC, −PB], [−BᵀP, D]] ⪰ tI, for a diagonal D.

    The system is unstable and its gains are large, so the solution's entries span many decades.
    """
    random, k = np.random.default_rng(seed), states
    A, B, C = random.uniform(-1, 1, (3, k, k)) * np.array([50, 50, 10])[:, None, None]
    zero = np.zeros((k, k))
    terms = [(_unit(k, i, j), zero) for i in range(k) for j in range(i + 1)]
    terms += [(zero, _unit(k, i, i)) for i in range(k)]
    first = [np.block([[-P @ A - A.T @ P - C.T @ D @ C, -P @ B], [-B.T @ P, D]]) for P, D in terms]
    blocks = [
        np.array([np.zeros((2 * k, 2 * k)), *first, -np.eye(2 * k)]),
        np.array([np.eye(k), *(P for P, _ in terms), zero]),
    ]
    return SemidefiniteProgram(f"control-{3 * k}", -np.eye(len(terms) + 1)[-1], blocks)


def truss(columns: int, loads: int, seed: int = 0) -> SemidefiniteProgram:
    """The stiffest cantilever under several loads, in the dual form with a block for each bar."""
    nodes = np.array([(i, j) for i in range(columns + 1) for j in range(2)], float)
    random, free = np.random.default_rng(seed), 4 * columns
    count, blocks = loads * (free + 1), []
    for a, b in combinations(range(len(nodes)), 2):
        along, strain = nodes[b] - nodes[a], np.zeros((len(nodes), 2))
        if b >= 2 and along[0] <= 1:
            strain[[b, a]] = np.outer([1, -1], along) / (along @ along)
            F = np.zeros((1 + count, loads + 1, loads + 1))
            F[0, -1, -1] = -1
            for load in range(loads):
                F[1 + load, load, load], at = 1, 1 + loads + load * free
                F[at : at + free, load, -1] = F[at : at + free, -1, load] = strain[2:].ravel()
            blocks.append(F)
    budget = -np.append(np.ones(1 + loads), np.zeros(loads * free)).reshape(-1, 1, 1)
    c = np.append(np.zeros(loads), random.standard_normal(loads * free))
    return SemidefiniteProgram(f"truss-{len(blocks) * (loads + 1) + 1}", c, [*blocks, budget])


def programs(quick: bool) -> list[SemidefiniteProgram]:
    small = [max_cut(20), theta(20, random_edges(20, 50)), control(5), truss(1, 2)]
    if quick:
        return small
    large = [max_cut(50), partition(50), theta(50, random_edges(50, 103)), control(10), truss(2, 3)]
    return small + large


def lyapunov(order: int, seed: int = 0) -> tuple[Vector, Vector, Vector]:
    """A, Q and the only X with 0 ⪯ X ⊥ AX + XAᵀ + Q ⪰ 0. A is not symmetric, and A + Aᵀ ≻ 0."""
    random = np.random.default_rng(seed)
    B, S = random.standard_normal((2, order, order)) / np.sqrt(order)
    A = B @ B.T + 0.1 * np.eye(order) + S - S.T
    frame, values = np.linalg.qr(S)[0], random.uniform(0.1, 1, order)
    is_in_x = np.arange(order) < order // 2
    X, Y = ((frame * values * own) @ frame.T for own in (is_in_x, ~is_in_x))
    return A, Y - A @ X - X @ A.T, X


def _unit(order: int, i: int, j: int) -> Vector:
    unit = np.zeros((order, order))
    unit[i, j] = unit[j, i] = 1
    return unit


def _laplacian(order: int, seed: int) -> Vector:
    adjacency = sum(_unit(order, *edge) for edge in random_edges(order, 5 * order // 2, seed))
    return np.diag(np.sum(adjacency, axis=0)) - adjacency
