"""The experiments of Pan and Chen's section 5. `python -m cvx_soclcp.paper` prints the tables."""

from .problems import random_problem, starting_point

__all__ = ["random_problem", "starting_point"]
