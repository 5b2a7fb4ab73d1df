"""The functions ψ with their gradients."""

from ..cones.interface import SymmetricCones
from ..cones.lorentz import LorentzCones
from ..data.settings import Settings
from ..support.compiled import Vector
from ..support.errors import InputError
from ..support.inputs import as_floats, as_vector
from .base import Merit
from .fischer_burmeister import fischer_burmeister, yamashita_fukushima
from .implicit_lagrangian import implicit_lagrangian
from .inner_product import PROFILES, inner_product, on_blocks, on_total
from .jordan_product import squared_jordan_product

NAMES = ("psi1", *PROFILES, "psi5", "fb", "yf", "implicit_lagrangian")
_LORENTZ_ONLY = "psi5", "fb", "yf"


def _default_merit(settings: Settings, unconstrained: bool, is_lorentz: bool) -> str:
    """ψ1 gives a linear rate. The paper's ψ4 is quartic at a solution, and does not."""
    if unconstrained:
        return "fb" if is_lorentz else "implicit_lagrangian"
    return "psi4" if settings.preset == "paper" else "psi1"


def choose_merit(settings: Settings, cones: SymmetricCones, unconstrained: bool) -> Merit:
    """The merit function for (15) on K × K, or with `unconstrained` for (16) on all x and y."""
    heads, is_lorentz, choice = cones.heads, isinstance(cones, LorentzCones), settings.merit
    if choice is None:
        choice = _default_merit(settings, unconstrained, is_lorentz)
    if isinstance(choice, Merit):
        merit = _guarded(choice)
    elif not isinstance(choice, str) or choice not in NAMES:
        raise InputError(f"Unknown merit {choice!r}. Pass a Merit or one of {', '.join(NAMES)}.")
    elif choice in _LORENTZ_ONLY and not is_lorentz:
        others = ", ".join(name for name in NAMES if name not in _LORENTZ_ONLY)
        raise InputError(
            f"The merit function {choice!r} does not take semidefinite blocks. Use one of {others}."
        )
    elif choice == "psi1":
        merit = inner_product(heads) if is_lorentz else on_total(lambda t: t, lambda t: 1.0)
    elif choice in PROFILES:
        profile = PROFILES[choice]
        merit = on_blocks(*profile, heads) if settings.blockwise else on_total(*profile)
    elif choice == "implicit_lagrangian":
        merit = implicit_lagrangian(cones, settings.alpha)
    else:
        builders = {"psi5": squared_jordan_product, "fb": fischer_burmeister}
        merit = builders.get(choice, yamashita_fukushima)(heads)
    if unconstrained and not merit.unconstrained:
        name = f"The merit function {choice!r}" if isinstance(choice, str) else "This Merit"
        raise InputError(
            f"{name} is valid only on K × K, and L-BFGS leaves that set. Use "
            "'fb', 'yf', 'implicit_lagrangian' or a Merit with unconstrained=True, or use PGD."
        )
    return merit


def _guarded(merit: Merit) -> Merit:
    """A user's function sees copies, and what it returns is checked before a kernel reads it."""

    def value(x: Vector, y: Vector) -> float:
        number = as_floats(merit.value(x.copy(), y.copy()), "The result of Merit.value")
        if number.size != 1:
            raise InputError(f"Merit.value must return one number, not the shape {number.shape}.")
        return number.item()

    def gradient(x: Vector, y: Vector) -> tuple[Vector, Vector]:
        pair = merit.gradient(x.copy(), y.copy())
        if not hasattr(pair, "__len__") or len(pair) != 2:
            raise InputError("Merit.gradient must return two vectors: the gradients in x and in y.")
        name = "A gradient from Merit.gradient"
        return as_vector(pair[0], name, len(x)), as_vector(pair[1], name, len(x))

    return Merit(value, gradient, merit.unconstrained)
