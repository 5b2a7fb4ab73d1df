"""Functions of one number, each with its first two derivatives. Outside its domain one is NaN."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ...support.compiled import Vector


class Elementary(NamedTuple):
    """`formulas` are the function and its derivatives. `needs` says what limits its argument."""

    formulas: tuple[Callable[[Vector], Vector], ...]
    needs: str = ""
    floor: float = 0.0  # What the argument is measured from.

    def derivative(self) -> "Elementary":
        return self._replace(formulas=self.formulas[1:])


POSITIVE, NONNEGATIVE, NONZERO = "positive", "nonnegative", "nonzero"


def power(p: float) -> Elementary:
    """A whole positive power takes any argument. The others have CVXPY's domains."""
    needs = POSITIVE if p < 0 else NONNEGATIVE if p % 1 else ""

    def term(factor: float, exponent: float) -> Callable[[Vector], Vector]:
        if not factor:
            return np.zeros_like
        return lambda x: factor * (np.where(x < 0, np.nan, x) if needs else x) ** exponent

    return Elementary((term(1.0, p), term(p, p - 1), term(p * (p - 1), p - 2)), needs)


def peak(length: int) -> Elementary:
    """The largest of each run of this many entries, held fixed: a shift that cancels."""
    return Elementary(
        (lambda x: x.reshape(-1, length).max(axis=1).repeat(length), np.zeros_like, np.zeros_like)
    )


def _bell(x: Vector) -> Vector:
    return np.exp(-x * x / 2) / np.sqrt(2 * np.pi)


RECIPROCAL = Elementary((lambda x: 1 / x, lambda x: -(x**-2.0), lambda x: 2 * x**-3.0), NONZERO)
EXP = Elementary((np.exp, np.exp, np.exp))
LOG = Elementary((np.log, *power(-1.0).formulas[:2]), POSITIVE)
ENTR = Elementary((special.entr, lambda x: -np.log(x) - 1, lambda x: -1 / x), NONNEGATIVE)

# By the name of CVXPY's atom, since the list differs between its releases.
POWERS, MEANS = ("Power", "power", "PowerApprox"), ("geo_mean", "GeoMean", "GeoMeanApprox")
BY_NAME = {
    "exp": EXP,
    "log": LOG,
    "entr": ENTR,
    "log1p": Elementary(
        (np.log1p, lambda x: 1 / (1 + x), lambda x: -((1 + x) ** -2.0)), "above -1", -1.0
    ),
    "xexp": Elementary(
        (lambda x: x * np.exp(x), lambda x: (x + 1) * np.exp(x), lambda x: (x + 2) * np.exp(x))
    ),
    "logistic": Elementary(
        (
            lambda x: np.logaddexp(0, x),
            special.expit,
            lambda x: special.expit(x) * special.expit(-x),
        )
    ),
    "sin": Elementary((np.sin, np.cos, lambda x: -np.sin(x))),
    "cos": Elementary((np.cos, lambda x: -np.sin(x), lambda x: -np.cos(x))),
    "tan": Elementary(
        (np.tan, lambda x: np.cos(x) ** -2, lambda x: 2 * np.tan(x) / np.cos(x) ** 2)
    ),
    "sinh": Elementary((np.sinh, np.cosh, np.sinh)),
    "tanh": Elementary(
        (np.tanh, lambda x: np.cosh(x) ** -2, lambda x: -2 * np.tanh(x) / np.cosh(x) ** 2)
    ),
    "asinh": Elementary(
        (np.arcsinh, lambda x: (1 + x * x) ** -0.5, lambda x: -x * (1 + x * x) ** -1.5)
    ),
    "atanh": Elementary(
        (np.arctanh, lambda x: 1 / (1 - x * x), lambda x: 2 * x / (1 - x * x) ** 2)
    ),
    "normcdf": Elementary((special.ndtr, _bell, lambda x: -x * _bell(x))),
}
