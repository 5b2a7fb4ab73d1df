"""Complementarity over second-order cones for CVXPY."""

from . import forms, friction, paper
from .errors import InputError
from .merit import Merit
from .modeling.constraints import box_complements, complements, in_cone
from .modeling.diagnosing import diagnose
from .modeling.landing import NoSolutionError
from .modeling.methods import register_methods as _register_methods
from .modeling.translation import translate
from .modeling.verification import verify
from .parallel import solve_many
from .plotting import plot_convergence
from .problem import Cone, CustomCone, ExtendedSOCLCP
from .result import Result
from .solve import solve

__all__ = [
    "Cone",
    "CustomCone",
    "ExtendedSOCLCP",
    "InputError",
    "Merit",
    "NoSolutionError",
    "Result",
    "box_complements",
    "complements",
    "diagnose",
    "forms",
    "friction",
    "in_cone",
    "paper",
    "plot_convergence",
    "solve",
    "solve_many",
    "translate",
    "verify",
]

_register_methods()
