"""The solve methods that CVXPY calls."""

import weakref
from functools import partial
from typing import Any

import cvxpy as cp

from ...data.result import INFEASIBLE
from ...data.settings import read_options
from ...support.compiled import clock
from ...support.errors import InputError
from .model import METHODS, Model
from .refitting import refitted
from .unpacking import announce

_models: weakref.WeakKeyDictionary[cp.Problem, Model] = weakref.WeakKeyDictionary()


def _solve(algorithm: str, prob: cp.Problem, /, *unnamed: Any, **options: Any) -> float:
    started = clock()
    if unnamed:
        raise InputError(f"{METHODS[algorithm]} takes its options by name, as in tol=1e-9.")
    settings = read_options(algorithm, options)
    # Taken out for the solve, so that an interrupt or a second thread never sees it half updated.
    if (model := _models.pop(prob, None)) is None:
        model = Model(prob)
    else:
        model.translation.update(prob)
    setup_seconds = clock() - started
    start = model.warm_start() if settings.warm_start else None
    result = model.run(algorithm, start, settings, started)
    result = refitted(model, prob, result, algorithm, settings, started)
    model.receive(prob, result, algorithm, setup_seconds)
    _models[prob] = model
    if settings.verbose and result.status == INFEASIBLE and (hint := model.hint()):
        print(hint)  # No exception carries this message.
    if settings.verbose and result.verification is not None:
        print(result.verification)
    announce(result)
    return prob.value


def register_methods() -> None:
    for algorithm, method in METHODS.items():
        cp.Problem.register_solve(method, partial(_solve, algorithm))
