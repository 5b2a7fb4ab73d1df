from .problem import Cone, CustomCone, ExtendedSOCLCP
from .solve import solve
