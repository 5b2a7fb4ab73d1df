"""Clarabel, called directly, with whichever formulation and settings are fastest on a case.

Its tolerances do not bound the residual that scores it, so each formulation with each tuning takes
the loosest tolerance of a ladder at which the answer is good enough. Only the winning call is
timed, not the search for it. Where nothing wins, the most accurate call is timed.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import clarabel
import numpy as np

from ..problems.forms import Case
from ..problems.programs import ConvexProgram
from ..problems.residual import case_error
from ..timing import PATIENCE, Run, best_time, rank, time_to_beat, timed
from .quadratic import Program, clarabel_cones, formulations, upper

_LADDER = range(5, 16)  # The tolerances' digits.
_FIRST_RUNG = 10


class Tuning(NamedTuple):
    """The problem is homogeneous, so b may be given any norm."""

    norm: float
    step: float
    refine: bool


_DEFAULTS = Tuning(1.0, step=0.99, refine=True)
# Each of these solves or wins some contact problems that the others do not.
_TUNINGS = (
    Tuning(1e3, step=0.9, refine=False),
    Tuning(1e3, step=0.99, refine=False),
    Tuning(1.0, step=0.99, refine=False),
    Tuning(1.0, step=0.9, refine=True),
    _DEFAULTS,
)


class Setting(NamedTuple):
    form: str
    factorization: str
    tuning: Tuning
    digits: int

    def __str__(self) -> str:
        norm, step, refine = self.tuning
        tuning = f"‖b‖ = {norm:.4g}, step {step}, {'refined' if refine else 'unrefined'}"
        return f"{self.form}, {self.factorization}, {tuning}, 1e-{self.digits}"


def run(case: Case, cap: float) -> Run:
    return search(case, cap)[0]


def run_untuned(case: Case, cap: float) -> Run:
    """What a user gets sooner: b as it is, the default steps, and no use of a saddle structure."""
    programs = {form: program for form, program in formulations(case) if form != "saddle"}
    defaults = _DEFAULTS._replace(norm=float(np.linalg.norm(case.b) or 1))
    return _best(_try_all(case, programs, [defaults], cap))[0]


def on_program(program: ConvexProgram, cap: float) -> Callable[[], Any]:
    """The call that solves a program as it stands, with the default settings."""
    P, q, G, h = program.data()
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, cap
    cones = [clarabel.ZeroConeT(program.equations), *clarabel_cones(program.conditions.cones)]
    data = upper(P), q, G, h, cones
    return lambda: clarabel.DefaultSolver(*data, settings).solve()


def search(case: Case, cap: float, like: Setting | None = None) -> tuple[Run, Setting]:
    """`like` is the winner on a smaller problem of the same kind, for when a search is too dear.

    Then only tighter tolerances are tried, and Clarabel picks the factorization itself.
    """
    programs = dict(formulations(case))
    if like is None:
        return _best(_try_all(case, programs, _TUNINGS, cap))
    setting = like._replace(factorization="auto")
    return _best(dict(_climb(case, programs[like.form], setting, cap, loosen=False)))


def _try_all(
    case: Case, programs: dict[str, Program], tunings: Sequence[Tuning], cap: float
) -> dict[Setting, Run]:
    runs: dict[Setting, Run] = {}
    for form, program in programs.items():
        factorization = _faster_factorization(program)
        for tuning in tunings:
            setting = Setting(form, factorization, tuning, _FIRST_RUNG)
            limit = time_to_beat(runs.values(), cap)
            runs.update(_climb(case, program, setting, limit, loosen=True))
    return runs


def _best(runs: dict[Setting, Run]) -> tuple[Run, Setting]:
    best = min(runs, key=lambda setting: rank(runs[setting]))
    return runs[best], best


def _climb(
    case: Case, program: Program, setting: Setting, cap: float, loosen: bool
) -> Iterator[tuple[Setting, Run]]:
    """Loosen the tolerance while the answer passes, or else tighten it until it does."""
    direction = 0
    while setting.digits in _LADDER:
        task = _task(program, setting, time_limit=cap)
        seconds, solution = timed(task)
        scale = (np.linalg.norm(case.b) or 1) / setting.tuning.norm
        run = Run(seconds, case_error(case, scale * program.answer(solution)), str(setting))
        if run.solved and seconds < PATIENCE / 2:
            run = run._replace(seconds=best_time(task)[0])
        yield setting, run
        wanted = -1 if run.solved else 1
        # A call that stopped short of its tolerance would stop there again with a tighter one.
        can_move = loosen if run.solved else solution.status == clarabel.SolverStatus.Solved
        if direction == -wanted or not can_move:
            return
        direction, setting = wanted, setting._replace(digits=setting.digits + wanted)


def _faster_factorization(program: Program) -> str:
    """Judged by a few iterations. Clarabel's "auto" would guess one of these two."""

    def seconds(name: str) -> float:
        setting = Setting("", name, _TUNINGS[0], _FIRST_RUNG)
        return best_time(_task(program, setting, max_iter=5))[0]

    return min(("qdldl", "faer"), key=seconds)


def _task(program: Program, setting: Setting, **limits: float) -> Callable[[], Any]:
    norm, step, refine = setting.tuning
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method = False, setting.factorization
    settings.max_step_fraction, settings.iterative_refinement_enable = step, refine
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 10.0**-setting.digits
    for name, limit in limits.items():
        setattr(settings, name, limit)
    data = program.P, norm * program.q, program.G, norm * program.h, program.cones
    return lambda: clarabel.DefaultSolver(*data, settings).solve()
