"""Complementarity over second-order cones for CVXPY."""

from .errors import InputError
from .merit import Merit
from .problem import Cone, CustomCone, ExtendedSOCLCP
from .result import Result
from .solve import solve

__all__ = ["Cone", "CustomCone", "ExtendedSOCLCP", "InputError", "Merit", "Result", "solve"]
