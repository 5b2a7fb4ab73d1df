"""The interface of a merit function."""

from collections.abc import Callable
from dataclasses import dataclass

from ..support.compiled import Vector
from ..support.errors import InputError


@dataclass(frozen=True)
class Merit:
    """A function ψ(x, y) ≥ 0 that vanishes exactly where x and y are complementary.

    Pass it as the option `merit`.

    Parameters
    ----------
    value : callable
        `value(x, y)` returns ψ as a float.
    gradient : callable
        `gradient(x, y)` returns the pair of arrays (∇ₓψ, ∇ᵧψ).
    unconstrained : bool, optional
        Whether ψ also forces x and y into the cone, which L-BFGS needs, as it minimizes over all
        points. Otherwise ψ is evaluated on K × K only.
    """

    value: Callable[[Vector, Vector], float]
    gradient: Callable[[Vector, Vector], tuple[Vector, Vector]]
    unconstrained: bool = False

    def __post_init__(self) -> None:
        if not (callable(self.value) and callable(self.gradient)):
            raise InputError("Merit(value, gradient) needs two functions of (x, y).")
