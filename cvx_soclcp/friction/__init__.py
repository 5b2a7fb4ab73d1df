"""Contact with Coulomb friction, in 2-D and 3-D. docs/friction.md is the manual."""

from .fclib import read_fclib
from .problem import GlobalProblem, LocalProblem
from .solution import Solution
from .solver import solve

__all__ = ["GlobalProblem", "LocalProblem", "Solution", "read_fclib", "solve"]
