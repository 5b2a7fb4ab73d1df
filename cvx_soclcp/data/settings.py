"""The options of a solve, with their defaults and their checks."""

import difflib
import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..support.errors import InputError


@dataclass(frozen=True)
class Settings:
    """docs/options.md describes each field."""

    tol: float = 1e-8
    max_iters: int | None = None
    time_limit: float | None = None
    verbose: bool = False
    warm_start: bool = False
    verify: bool = False
    history: bool = False
    requires_grad: bool = False
    callback: Callable[[Any], Any] | None = None
    seed: int = 0
    restarts: int = 12
    polish: bool = True
    scale: bool = True
    linear_solver: str = "auto"
    preset: str | None = None
    merit: Any = None
    blockwise: bool = False
    alpha: float = 2.0
    gamma: float = 1.0
    epsilon: float = 0.0
    beta: float = 0.5
    sigma: float = 1e-4
    rho: float = 1.0
    rho_growth: float | None = None
    rho_max: float = 1e8
    memory: int = 8
    optimality_gap: float = 1e-6

    def changed(self, **values: Any) -> "Settings":
        """`dataclasses.replace`, which would take a tenth of the time of a small solve."""
        other = object.__new__(Settings)
        vars(other).update(vars(self), **values)
        return other


_DEFAULTS = Settings()
_NAMES = dict.fromkeys(field.name for field in fields(Settings))
_PAPER = {
    "polish": False,
    "scale": False,
    "gamma": 1e5,
    "epsilon": 1e-5,
    "rho": 10.0,
    "rho_growth": 1.05,
    "rho_max": 1e3,
    "memory": 5,
}

# CVXPY's own keywords. These only steer its compiler, which takes no part, so any value will do.
_IGNORED = ("enforce_dpp", "ignore_dpp", "canon_backend")
# These are accepted as None or False, so that code which always passes them works.
_UNAVAILABLE = {
    "solver": "this method is a solver itself, and CVXPY's solvers cannot take complementarity. "
    "Leave solver out, or leave method out if the problem is convex",
    "gp": "a complementarity problem is not a geometric program",
    "qcp": "a complementarity problem is not a quasiconvex program",
    "nlp": "this method does not go through CVXPY's nonlinear solvers",
    "bibtex": "CVXPY prints citations only for its own solvers",
}

_Rule = tuple[Callable[[Any], bool], str]


def _number(holds: Callable[[Any], bool], wanted: str, kind: type = Real) -> _Rule:
    kinds = (int, float, kind) if kind is Real else (int, kind)  # An abstract class is slow to ask.
    return lambda v: isinstance(v, kinds) and not isinstance(v, bool) and holds(v), wanted


def _one_of(*choices: str) -> _Rule:
    return lambda v: isinstance(v, str) and v in choices, " or ".join(map(repr, choices))


_FLAG: _Rule = (lambda v: isinstance(v, Integral | np.bool_) and v in (0, 1), "True or False")
_ALGORITHMS = _one_of("auto", "pgd", "lbfgs", "newton")
_POSITIVE = _number(lambda v: 0 < v < math.inf, "a positive number")
_FRACTION = _number(lambda v: 0 < v < 1, "a number between 0 and 1")
_COUNT = _number(lambda v: v >= 0, "a nonnegative integer", Integral)
_RULES: dict[str, _Rule] = {
    **dict.fromkeys(
        ("verbose", "warm_start", "verify", "history", "polish", "scale", "blockwise"), _FLAG
    ),
    **dict.fromkeys(("gamma", "rho", "rho_max"), _POSITIVE),
    **dict.fromkeys(("tol", "beta", "sigma", "optimality_gap"), _FRACTION),
    **dict.fromkeys(("max_iters", "seed", "restarts"), _COUNT),
    "requires_grad": _FLAG,
    "time_limit": _number(lambda v: v >= 0, "a nonnegative number of seconds"),
    "epsilon": _number(lambda v: 0 <= v < math.inf, "a nonnegative number"),
    "alpha": _number(lambda v: 1 < v < math.inf, "a number above 1"),
    "rho_growth": _number(lambda v: 1 <= v < math.inf, "a number that is at least 1"),
    "memory": _number(lambda v: v >= 1, "a positive integer", Integral),
    "callback": (callable, "a function"),
    "linear_solver": _one_of("auto", "dense", "sparse", "iterative"),
    "preset": _one_of("paper"),
}


def read_options(algorithm: str, options: dict[str, Any]) -> Settings:
    """Check the user's options and lay them over the preset. `None` asks for the default."""
    is_known, algorithms = _ALGORITHMS
    if not is_known(algorithm):
        raise InputError(f"Unknown algorithm {algorithm!r}. Choose {algorithms}.")
    if not options:
        return _DEFAULTS
    if not options.keys() <= _NAMES.keys():
        options = _without_cvxpy_keywords(options)
    for name, value in options.items():
        _check(name, value)
    given = {name: value for name, value in options.items() if value is not None}
    if "preset" in given:
        if algorithm == "newton":
            raise InputError("preset='paper' applies to PGD and L-BFGS, not to Newton's method.")
        given = _PAPER | {"sigma": 1e-4 if algorithm == "lbfgs" else 0.1} | given
    return _DEFAULTS.changed(**given)


def _without_cvxpy_keywords(options: dict[str, Any]) -> dict[str, Any]:
    for name, value in options.items():
        if name in _UNAVAILABLE and not (value is None or (_FLAG[0](value) and not value)):
            raise InputError(f"Cannot use {name}={value!r}: {_UNAVAILABLE[name]}.")
    return {k: v for k, v in options.items() if k not in _UNAVAILABLE and k not in _IGNORED}


def _check(name: str, value: Any) -> None:
    if name not in _NAMES:
        close = difflib.get_close_matches(name, _NAMES, n=1)
        hint = f"Did you mean {close[0]!r}? " if close else ""
        raise InputError(f"Unknown option {name!r}. {hint}The options are {', '.join(_NAMES)}.")
    if value is not None and name in _RULES and not _RULES[name][0](value):
        raise InputError(f"The option {name} must be {_RULES[name][1]}, not {value!r}.")
