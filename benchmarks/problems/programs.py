"""Convex programs, each with its optimality conditions as a case."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import scipy.sparse as sp

from .families import planted_solution
from .forms import Case, Sizes, Vector


@dataclass(frozen=True, eq=False)
class ConvexProgram:
    """Minimize ½vᵀPv + qᵀv with h − Gv zero in its first rows and in the cones in the others.

    The conditions have A = [[P, Gᵀ], [−G, 0]] and b = (q, h), and v is their first `n` unknowns.
    """

    conditions: Case
    n: int

    @classmethod
    def load(cls, path: Path) -> Self:
        """Read a case that also holds `n_primal`."""
        with np.load(path) as stored:
            if "n_primal" not in stored:
                raise ValueError(f"{path} is no program: it has no array n_primal")
            return cls(Case.load(path), int(stored["n_primal"]))

    @property
    def is_quadratic(self) -> bool:
        return bool((self.conditions.cones == 1).all())

    @property
    def equations(self) -> int:
        return self.conditions.n_free - self.n

    def data(self) -> tuple[sp.csc_array, Vector, sp.csc_array, Vector]:
        """P, q, G and h."""
        A, b, n = self.conditions.A, self.conditions.b, self.n
        return A[:n, :n], b[:n], -A[n:, :n], b[n:]

    def objective(self, v: Vector) -> float:
        P, q, _, _ = self.data()
        return float(v @ (P @ v) / 2 + q @ v)


def generated_programs(quick: bool) -> list[ConvexProgram]:
    """A stand-in for a folder of programs."""
    programs = []
    for seed, n in enumerate((30, 300) if quick else (100, 300, 1000, 3000)):
        programs.append(planted_program(f"qp-{n}", n, np.ones(2 * n, np.int64), n // 4, seed))
        programs.append(planted_program(f"socp-{n}", n, np.resize([1, 3, 4], n), 0, seed))
    return programs


def planted_program(name: str, n: int, cones: Sizes, rank: int, seed: int = 0) -> ConvexProgram:
    """A sparse program with n // 3 equations and a P of this rank. `planted_solution` solves it."""
    random, equations = np.random.default_rng([seed, 0]), n // 3

    def local_rows(count: int) -> sp.csc_array:
        """Each row ties three unknowns that lie near one another."""
        rows = np.arange(count).repeat(3)
        columns = (rows * n // max(count, 1) + random.integers(12, size=len(rows))) % n
        return sp.csc_array((random.standard_normal(len(rows)), (rows, columns)), shape=(count, n))

    factor, G = local_rows(rank), sp.vstack([local_rows(equations), local_rows(cones.sum())])
    A = sp.block_array([[factor.T @ factor, G.T], [-G, None]], format="csc")
    u, image = planted_solution(cones, n + equations, seed)
    return ConvexProgram(Case(name, A, image - A @ u, cones, n + equations), n)
