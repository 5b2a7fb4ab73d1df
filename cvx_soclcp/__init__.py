"""Complementarity over second-order cones for CVXPY."""

from . import forms, friction, paper
from .cones.specification import Cone, CustomCone
from .data.problem import ExtendedSOCLCP
from .data.result import Result
from .driver.solve import solve
from .merit import Merit
from .modeling.constraints.complementarity import box_complements, complements, in_cone
from .modeling.constraints.optimality import dual, optimizes
from .modeling.derivatives.interface import backward, derivative
from .modeling.solving.listing import solutions
from .modeling.solving.registration import register_methods as _register_methods
from .modeling.solving.unpacking import NoSolutionError
from .modeling.translation.translator import translate
from .modeling.verification.diagnosing import diagnose
from .modeling.verification.verifying import verify
from .parallel import solve_many
from .plotting import plot_convergence
from .search.derivatives.sensitivity import Sensitivity
from .support.errors import InputError

__all__ = [
    "Cone",
    "CustomCone",
    "ExtendedSOCLCP",
    "InputError",
    "Merit",
    "NoSolutionError",
    "Result",
    "Sensitivity",
    "backward",
    "box_complements",
    "complements",
    "derivative",
    "diagnose",
    "dual",
    "forms",
    "friction",
    "in_cone",
    "optimizes",
    "paper",
    "plot_convergence",
    "solutions",
    "solve",
    "solve_many",
    "translate",
    "verify",
]

_register_methods()
