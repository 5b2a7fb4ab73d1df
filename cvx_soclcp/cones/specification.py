"""How a user describes the cone 𝓔 of the side constraints."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ..support.compiled import Vector
from ..support.errors import InputError
from ..support.inputs import as_floats, as_sizes


@dataclass(frozen=True)
class Cone:
    """The cone 𝓔. Its rows are zeros, nonnegatives, Lorentz cones, then semidefinite matrices.

    A matrix of order k in `psd` takes k(k + 1)/2 rows: its upper triangle by columns, with the
    entries off the diagonal times √2.

    Parameters
    ----------
    zero, nonneg : int, optional
        The numbers of equations and of inequalities.
    soc : sequence of int, optional
        The sizes of the Lorentz cones.
    psd : sequence of int, optional
        The orders of the semidefinite matrices.
    """

    zero: int = 0
    nonneg: int = 0
    soc: Sequence[int] = ()
    psd: Sequence[int] = ()

    def __post_init__(self) -> None:
        for name in ("zero", "nonneg"):
            object.__setattr__(self, name, _as_count(getattr(self, name), name))
        for name in ("soc", "psd"):
            sizes = getattr(self, name)
            if type(sizes) is not tuple or sizes:
                object.__setattr__(self, name, tuple(as_sizes(sizes, name).tolist()))

    @property
    def size(self) -> int:
        return self.zero + self.nonneg + sum(self.soc) + sum(k * (k + 1) // 2 for k in self.psd)


@dataclass(frozen=True)
class CustomCone:
    """Any closed convex cone in R^size, given by its Euclidean projection.

    Parameters
    ----------
    project : callable
        `project(u)` returns the point of the cone that is nearest to the vector u.
    size : int
        The length of u.
    """

    project: Callable[[Vector], Any]
    size: int

    def __post_init__(self) -> None:
        if not callable(self.project):
            raise InputError("CustomCone(project, size) needs a function as its first argument.")
        object.__setattr__(self, "size", _as_count(self.size, "size"))


def _as_count(value: Any, name: str) -> int:
    if type(value) is int and value >= 0:
        return value
    number = as_floats(value, name)
    if number.size != 1 or not (number.item() >= 0 and number.item().is_integer()):
        raise InputError(f"{name} must be a nonnegative integer, not {value!r}.")
    return int(number.item())
