"""The output of `verbose=True`."""

from ..data.problem import ExtendedSOCLCP
from ..data.result import Iteration

_COLUMNS = ("objective", "|d|", "step", "residual", "gap")


def header(problem: ExtendedSOCLCP, algorithm: str, tol: float) -> None:
    print(f"cvx_soclcp: {problem}, algorithm {algorithm}, tol {tol:.0e}")
    print(f"{'iter':>6}  {'stage':<20}" + "".join(f"{name:>11}" for name in _COLUMNS))


def row(it: Iteration, number_in_stage: int) -> None:
    """Long stages are thinned out."""
    if number_in_stage <= 50 or number_in_stage % (10 if number_in_stage <= 500 else 100) == 0:
        values = it.objective, it.direction_norm, it.step, it.residual, it.gap
        print(
            f"{it.number:>6}  {it.stage:<20}" + "".join(f"{v:>11.2e}" for v in values), flush=True
        )
