"""What a solve returns."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..cones.semidefinite.spectral import decompose
from ..cones.semidefinite.storage import unpack
from ..support.compiled import Indices, Vector
from ..support.errors import InputError
from ..support.text import printable
from .report import Verification

OPTIMAL = "optimal"
INACCURATE = "optimal_inaccurate"
USER_LIMIT = "user_limit"
INFEASIBLE = "infeasible"
UNBOUNDED = "unbounded"
SOLVER_ERROR = "solver_error"


class Stage(NamedTuple):
    """One method's part in a solve.

    Attributes
    ----------
    name : str
        The method.
    iterations, evaluations : int
        Its iterations, and its evaluations of what it drives to zero.
    seconds : float
        Its time.
    residual : float
        The best residual that was known when it ended.
    """

    name: str
    iterations: int
    evaluations: int
    seconds: float
    residual: float


class Iteration(NamedTuple):
    """The state after one iteration: a row of `history`, and what a `callback` receives.

    Attributes
    ----------
    stage : str
        The method.
    number : int
        The iteration's number in the whole solve, from 1.
    objective : float
        What this stage drives to zero. It cannot be compared across stages.
    direction_norm, step : float
        The length of the search direction d, and the step size along it.
    residual : float
        The residual of this iterate.
    feasibility, gap : float
        The distance of E(Mx − Ny + Pz) − r from 𝓔, and <x, y>, in the user's units.
    slope, rho : float
        <∇f, d> and PGD's ρ, or NaN in a stage that has none.
    x, y, z : numpy.ndarray or None
        A copy of the iterate, for a callback only.
    """

    stage: str
    number: int
    objective: float
    direction_norm: float
    step: float
    residual: float
    feasibility: float
    gap: float
    slope: float
    rho: float
    x: Vector | None = None
    y: Vector | None = None
    z: Vector | None = None


class Blocks(NamedTuple):
    """Where the blocks of x start, and the natural units of (x, y, z). For `block_states`."""

    heads: Indices
    units: Vector
    psd: Sequence[int] = ()  # The orders of the last blocks, which are semidefinite.


@dataclass(repr=False, eq=False)
class Result:
    """The best point of a solve, its status, and the work that it took.

    Attributes
    ----------
    x, y, z : numpy.ndarray
        The best point seen, whatever the status, so read `status` first.
    status : str
        "optimal", "optimal_inaccurate", "infeasible", "unbounded", "user_limit" or "solver_error".
    message : str
        The explanation of a status other than "optimal".
    residual : float
        The relative residual at the point, which `tol` bounds.
    error_estimate : float or None
        The point's estimated relative error, or None where no factorization gave one.
    objective : float
        ½ dist²(E(Mx − Ny + Pz) − r, 𝓔) + γψ(x, y), with the solve's `merit` and `gamma`.
    gap : float
        max(0, <x, y>).
    stages : list of Stage
        Each run of a method, in order.
    iterations, evaluations : int
        The totals over the stages.
    seconds : float
        The time of the solve, without the time spent compiling.
    history : list of Iteration
        Every iteration, if the solve had `history=True`.
    feasible : bool or None
        Clarabel's verdict on the problem without complementarity, or None if there is none.
    verification : Verification or None
        The report of `verify=True`.
    bound : float or None
        No solution has a better objective value than this. None if the objective is constant.
    values : dict
        From `solve_many`, each CVXPY variable's value in this solve, as in `result.values[x]`.
    """

    x: Vector
    y: Vector
    z: Vector
    status: str
    residual: float
    objective: float
    stages: list[Stage]
    seconds: float
    message: str = ""
    history: list[Iteration] = field(default_factory=list)
    feasible: bool | None = None
    verification: Verification | None = None
    error_estimate: float | None = None
    blocks: Blocks = Blocks(np.zeros(1, np.int64), np.empty(0))
    bound: float | None = None
    values: dict[Any, Any] = field(default_factory=dict)

    @property
    def iterations(self) -> int:
        return sum(stage.iterations for stage in self.stages)

    @property
    def evaluations(self) -> int:
        return sum(stage.evaluations for stage in self.stages)

    @property
    def gap(self) -> float:
        """max(0, <x, y>), in the user's units."""
        return max(0.0, float(self.x @ self.y))

    def block_states(self, tol: float = 1e-6) -> list[tuple[str, str]]:
        """Where x and y lie in each block of K.

        Parameters
        ----------
        tol : float, optional
            A spectral value counts as zero below `tol` times the block's natural size.

        Returns
        -------
        list of (str, str)
            For each block, the states of x and of y: "interior", "boundary" or "zero".

        Raises
        ------
        InputError
            If the solve failed before it had a point.
        """
        n = len(self.x)
        if self.blocks.heads[-1] != n:
            raise InputError(f"This result has no point, so it has no states. {self.message}")
        sides = self.x / self.blocks.units[:n], self.y / self.blocks.units[n : 2 * n]
        return list(zip(*(_states(side, self.blocks, tol) for side in sides), strict=True))

    def __repr__(self) -> str:
        return f"Result({self.status}, residual={self.residual:.1e}, iterations={self.iterations})"

    def __str__(self) -> str:
        lines = [f"{self.status}: residual {self.residual:.1e} in {self.seconds:.3g} s"]
        totals: dict[str, list[Stage]] = {}
        for stage in self.stages:
            totals.setdefault(stage.name, []).append(stage)
        for name, runs in totals.items():
            share = sum(run.seconds for run in runs) / self.seconds
            lines.append(
                f"  {name:<20}{sum(run.iterations for run in runs):>6} iterations, "
                f"{share:4.0%} of the time, residual {runs[-1].residual:.1e}"
            )
        if self.bound is not None:
            lines.append(f"  bound on the objective: {self.bound:.8g}")
        if self.status in (OPTIMAL, INACCURATE) and len(self.x):
            counts = Counter(self.block_states()).most_common()
            lines.append("  blocks (x/y): " + ", ".join(f"{n} {x}/{y}" for (x, y), n in counts))
        return printable("\n".join([*lines, self.message] if self.message else lines))


def _states(v: Vector, blocks: Blocks, tol: float) -> list[str]:
    heads, tails = blocks.heads, v.copy()
    tails[heads[:-1]] = 0
    head, radius = v[heads[:-1]], np.sqrt(np.add.reduceat(tails**2, heads[:-1]))
    for block in range(len(head) - len(blocks.psd), len(head)):
        values = decompose(unpack(v[heads[block] : heads[block + 1]]))[0]
        head[block], radius[block] = (values[-1] + values[0]) / 2, (values[-1] - values[0]) / 2
    inside = np.where(head - radius > tol * np.maximum(head, 1), "interior", "boundary")
    return np.where(head + radius > tol, inside, "zero").tolist()
