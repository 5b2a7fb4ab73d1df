"""The solve methods that CVXPY calls."""

import warnings
import weakref
from functools import partial
from typing import Any

import cvxpy as cp

from ...data.result import OPTIMAL, Result
from ...data.settings import Settings, read_options
from ...support.compiled import clock
from ...support.errors import InputError
from ..nonlinear.lifting import is_nonlinear
from ..translation.translator import has_objective
from ..verification.determinacy import undetermined
from .model import METHODS, Model
from .nonlinear_model import NonlinearModel
from .optimizing import Optimization
from .refitting import GuessedUnitsCheck, refitted
from .unpacking import raise_or_warn

_models: weakref.WeakKeyDictionary[cp.Problem, Model | NonlinearModel] = weakref.WeakKeyDictionary()


def _solve(algorithm: str, prob: cp.Problem, /, *unnamed: Any, **options: Any) -> float:
    started = clock()
    if unnamed:
        raise InputError(f"{METHODS[algorithm]} takes its options by name, as in tol=1e-9.")
    settings = read_options(algorithm, options)
    if has_objective(prob):
        result = _new_optimization(prob, algorithm, settings).solve()
    else:
        # Taken out for the solve, so that no interrupt or second thread sees it half updated.
        if (model := _models.pop(prob, None)) is None:
            model = _new_model(prob)
        else:
            model.translation.update(prob)
        if isinstance(model, NonlinearModel):
            result = model.solve(prob, algorithm, settings, started)
            if result.status == OPTIMAL and result.message:
                warnings.warn(result.message, stacklevel=3)
        else:
            result = _solve_affine(model, prob, algorithm, settings, started)
        model.result, _models[prob] = result, model
    if settings.verbose and result.verification is not None:
        print(result.verification)
    raise_or_warn(result)
    return prob.value


def _new_optimization(prob: cp.Problem, algorithm: str, settings: Settings) -> Optimization:
    try:
        return Optimization(prob, algorithm, settings)
    except InputError:
        if is_nonlinear(prob):
            _new_model(prob)  # If the conditions are the obstacle, this names them.
        raise


def _new_model(prob: cp.Problem) -> Model | NonlinearModel:
    """What can be stated with affine maps and cones is, since that solver can prove more."""
    try:
        return Model(prob)
    except InputError:
        if not is_nonlinear(prob):
            raise
    return NonlinearModel(prob)


def _solve_affine(
    model: Model, prob: cp.Problem, algorithm: str, settings: Settings, started: float
) -> Result:
    if warning := undetermined(model.translation):
        warnings.warn(warning, stacklevel=4)
    model.begin(prob, settings.requires_grad)
    setup_seconds = clock() - started
    start = model.warm_start() if settings.warm_start else None
    check = GuessedUnitsCheck(model.translation, settings.tol)
    result = model.run(algorithm, start, settings, started, check)
    result = refitted(model, prob, result, check, algorithm, settings, started)
    model.accept(prob, result, algorithm, setup_seconds)
    return result


def solved_model(prob: cp.Problem) -> Model | NonlinearModel | None:
    """The model behind the problem's last solve, if that was one of its own by these methods."""
    model, stats = _models.get(prob), prob.solver_stats
    return model if model and stats and stats.extra_stats is model.result else None


def register_methods() -> None:
    for algorithm, method in METHODS.items():
        cp.Problem.register_solve(method, partial(_solve, algorithm))
