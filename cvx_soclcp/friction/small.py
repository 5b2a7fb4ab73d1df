"""The first attempt as one kernel, for a few contacts. As in `driver/small/`, the classes inherit
their mathematics. The kernel only proposes reactions, and the caller measures them again."""

from typing import Any

import numpy as np

from ..data.settings import Settings
from ..driver.small.attempt import is_small, most_iterations, run_newton
from ..driver.small.system import SmallLU
from ..support import csr
from ..support.compiled import Indices, Vector, shortcut
from ..support.csr import Csr
from ..support.records import record, shared
from .attempt import INNER_ITERATIONS, Attempt
from .cone_form import ConeForm
from .dynamics import Dynamics, diagonal_of
from .law import FrictionLaw, Numbers
from .step_control import StepControl
from .subproblem import ConeVariables, Subproblems


@record
class _Mass:
    diagonal: Vector
    _factors: SmallLU

    def __init__(self, M: Csr) -> None:
        full = np.zeros((M.columns, M.columns))
        for i in range(M.columns):
            for k in range(M.indptr[i], M.indptr[i + 1]):
                full[i, M.indices[k]] = M.data[k]
        self.diagonal, self._factors = diagonal_of(M), SmallLU(M.columns)
        self._factors.factor(full, np.zeros(M.columns))

    def solve(self, impulses: Vector) -> Vector:
        return self._factors.solve(impulses)


@record
class _Dynamics(Dynamics):
    W: Csr
    H: Csr
    Ht: Csr
    has_bodies: bool
    _mass: _Mass  # type: ignore[assignment]

    def __init__(self, W: Csr, M: Csr, H: Csr, Ht: Csr) -> None:
        self.W, self.H, self.Ht, self.has_bodies, self._mass = W, H, Ht, M.columns > 0, _Mass(M)


@record
class _Law(FrictionLaw):
    is_coulomb: bool
    demand: float
    mobility: Vector
    _dynamics: _Dynamics
    _q: Vector
    _mu: Vector
    _dim: int

    def __init__(self, dynamics: _Dynamics, numbers: Numbers) -> None:
        self._dynamics = dynamics
        self._q, self._mu, self._dim, self.mobility, self.demand, self.is_coulomb = numbers


@record
class _Form(ConeForm):
    n: int
    p: int
    heads: Indices
    weights: Vector
    on_x: Csr
    on_y: Csr
    on_z: Csr
    kept: Indices
    entries: int

    def __init__(
        self, rows: tuple[Csr, Csr, Csr], heads: Indices, kept: Indices, weights: Vector, size: int
    ) -> None:
        self.on_x, self.on_y, self.on_z = rows
        self.heads, self.kept, self.weights, self.entries = heads, kept, weights, size
        self.n, self.p = self.on_x.columns, self.on_z.columns

    def soclcp(self, on_x: Csr, on_z: Csr, constants: Vector) -> Any:
        return csr.join(on_x, self.on_y, on_z), constants


@record
class _Subproblems(Subproblems):
    at_rest: Vector
    compliance: Vector
    _law: _Law
    _form: _Form

    def __init__(self, law: _Law, form: _Form, at_rest: Vector, compliance: Vector) -> None:
        self._law, self._form, self.at_rest, self.compliance = law, form, at_rest, compliance


@record
class _Attempt(Attempt):
    point: ConeVariables
    best: Vector
    residual: float
    control: StepControl
    is_warm: bool
    is_over: bool
    _law: _Law
    _form: _Form
    _subproblems: _Subproblems
    _tol: float


def attempt_if_small(
    law: FrictionLaw, subproblems: Subproblems, point: ConeVariables, settings: Settings
) -> tuple[Vector, int, int] | None:
    """The reactions, the steps and the iterations. None unless every subproblem is solved."""
    form, dynamics = law.problem._form, law.problem._dynamics
    is_plain = settings.linear_solver in ("auto", "dense") and not settings.verbose
    if not (is_plain and is_small(form.n + form.p, form.heads)):
        return None
    return _run(
        (dynamics.W, dynamics.M, dynamics.H, dynamics.Ht),
        law.numbers,
        ((form.on_x, form.on_y, form.on_z), form.heads, form.kept, form.weights, form.entries),
        (subproblems.at_rest, subproblems.compliance),
        np.concatenate(point),
        float(settings.tol),
        most_iterations(settings),
    )


@shortcut
def _run(
    matrices: tuple[Csr, Csr, Csr, Csr],
    numbers: Numbers,
    layout: tuple[tuple[Csr, Csr, Csr], Indices, Indices, Vector, int],
    vectors: tuple[Vector, Vector],
    w: Vector,
    tol: float,
    most: int,
) -> tuple[Vector, int, int] | None:
    law, form = _Law(_Dynamics(*matrices), numbers), _Form(*layout)
    subproblems, n = _Subproblems(law, form, *vectors), form.n
    point = ConeVariables(w[:n], w[n : 2 * n], w[2 * n :])
    attempt = _Attempt(law, form, subproblems, point, np.zeros(form.entries), np.inf, tol)
    units, runs, steps, iterations = np.empty(len(w)), np.empty((2, 3)), 0, 0
    while not attempt.is_over:
        subproblem: Any = attempt.subproblem()
        (indptr, indices, data), r = subproblem
        start, w = _joined(attempt.point) if attempt.is_warm else np.empty(0), np.empty(len(w))
        limits = attempt.control.tol, min(INNER_ITERATIONS, most - iterations)
        found = run_newton(indptr, indices, data, r, form.heads, start, *limits, w, units, runs)
        if found is None:
            return None
        count, _, _, _, _ = found
        for run in range(count):
            iterations += int(runs[run, 0])
        attempt.take(ConeVariables(w[:n], w[n : 2 * n], w[2 * n :]), True)
        steps += 1
    return attempt.best, steps, iterations


@shared
def _joined(point: ConeVariables) -> Vector:
    w, count = np.empty(2 * len(point.x) + len(point.z)), 0
    for part in point:
        for value in part:
            w[count], count = value, count + 1
    return w
