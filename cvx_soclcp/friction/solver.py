"""Solve a friction problem: read the arguments, run the fixed point, and decide the status."""

from typing import Any

import numpy as np

from ..data.result import INACCURATE, INFEASIBLE, OPTIMAL, SOLVER_ERROR, USER_LIMIT
from ..data.settings import Settings, read_options
from ..driver.progress import INACCURATE_TOL
from ..support.compiled import Vector, clock
from ..support.errors import InputError
from ..support.inputs import as_floats, as_vector
from .fixed_point import FixedPoint
from .law import FrictionLaw
from .problem import ContactProblem, GlobalProblem
from .solution import Solution

_LAWS = "coulomb", "relaxed"
_OPTIONS = "tol", "max_iters", "time_limit", "verbose", "seed", "restarts", "linear_solver"


def solve(
    problem: ContactProblem, law: str = "coulomb", start: Any = None, **options: Any
) -> Solution:
    """Find the reactions and the velocities of a contact problem with friction.

    Parameters
    ----------
    problem : LocalProblem or GlobalProblem
        The problem.
    law : {"coulomb", "relaxed"}, optional
        Coulomb's law, or its convex relaxation, under which a sliding contact also lifts off.
    start : Solution or array_like, optional
        An earlier solution, or reactions.
    **options
        `tol`, `max_iters`, `time_limit`, `verbose`, `seed`, `restarts` and `linear_solver`, as in
        `cvx_soclcp.solve`. `tol` bounds the residual of the friction law.

    Returns
    -------
    Solution
        The best reactions. A failure is not an exception, so read `status` first.

    Raises
    ------
    InputError
        If an argument or an option is not valid.
    """
    started = clock()
    if not isinstance(problem, ContactProblem):
        found = type(problem).__name__
        raise InputError(f"friction.solve takes a LocalProblem or a GlobalProblem, not a {found}.")
    if not (isinstance(law, str) and law in _LAWS):
        raise InputError(f"Unknown law {law!r}. Choose {' or '.join(map(repr, _LAWS))}.")
    settings = _read_options(options)
    with np.errstate(all="ignore"):  # A point that overflows has an infinite residual.
        friction_law = FrictionLaw(problem, is_coulomb=law == "coulomb")
        search = FixedPoint(friction_law, settings, started)
        search.run(*_read_start(friction_law, start))
        r = search.best
        status, message = _status(search, settings.tol)
        u = friction_law.velocities(r)
        states, v = friction_law.states(r, u, search.residual), None
        if isinstance(problem, GlobalProblem):
            v = problem._free_velocities + problem._dynamics.body_response(r)
    work = search.steps, search.iterations, clock() - started
    solution = Solution(r, u, v, states, law, status, search.residual, *work, message)
    if settings.verbose:
        print(solution)
    return solution


def _read_options(options: dict[str, Any]) -> Settings:
    for name in options:
        if name not in _OPTIONS:
            raise InputError(
                f"Unknown option {name!r}. friction.solve takes law, start, {', '.join(_OPTIONS)}."
            )
    return read_options("auto", options)


def _read_start(law: FrictionLaw, start: Any) -> tuple[Vector, Vector]:
    """Reactions, and velocities that tell which way each contact slides."""
    problem, size = law.problem, len(law.problem.q)
    if start is None:
        return np.zeros(size), np.zeros(size)
    if isinstance(start, Solution):
        return as_vector(start.r, "The start's r", size), as_vector(start.u, "The start's u", size)
    r = as_floats(start, "start")
    r = as_vector(r.ravel() if r.shape == (problem.contacts, problem.dim) else r, "start", size)
    return r, law.velocities(r)


def _status(search: FixedPoint, tol: float) -> tuple[str, str]:
    """The status with its explanation. Only the residual of the friction law can say `optimal`."""
    reached = f"The best residual is {search.residual:.1e}, against tol={tol:.0e}."
    if search.residual <= tol:
        return OPTIMAL, ""
    if search.is_infeasible:
        return INFEASIBLE, (
            "Clarabel certifies that no reactions in the friction cones give velocities that the "
            "law allows. Look for contacts that ask for opposite motions."
        )
    if search.limit:
        return USER_LIMIT, f"Stopped because {search.limit} ran out. {reached}"
    if search.residual <= INACCURATE_TOL:
        return INACCURATE, f"The solution is inaccurate. {reached}"
    return SOLVER_ERROR, (
        f"No solution was found, and there may be none. {reached} "
        "Try a start near a solution, another seed, or more restarts."
    )
