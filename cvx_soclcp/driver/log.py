"""What the user sees of a solve: its stages, its history, the verbose table and the callback."""

from ..accuracy.residual import measure
from ..accuracy.scaling.scaled import ScaledProblem
from ..data.problem import ExtendedSOCLCP, split
from ..data.result import Iteration, Stage
from ..data.settings import Settings
from ..linalg.products import dot
from ..methods.parts.interface import Step

_COLUMNS = ("objective", "|d|", "step", "residual", "gap")
# Up to each of these iterations of a stage, the table shows every so many.
_THINNING = (50, 1), (500, 10), (float("inf"), 100)


class Log:
    def __init__(self, problem: ExtendedSOCLCP, algorithm: str, settings: Settings) -> None:
        self.stages: list[Stage] = []
        self.history: list[Iteration] = []
        self.is_watched = settings.history or settings.verbose or settings.callback is not None
        self._settings, self._iterations = settings, 0
        if settings.verbose:
            print(f"cvx_soclcp: {problem}, algorithm {algorithm}, tol {settings.tol:.0e}")
            print(f"{'iter':>6}  {'stage':<20}" + "".join(f"{name:>11}" for name in _COLUMNS))

    def show(self, scaled: ScaledProblem, stage: str, count: int, step: Step) -> bool:
        """Publish the stage's iteration number `count`. True if the callback asks to stop."""
        settings, point = self._settings, step.in_user_units(scaled)
        accuracy, (x, y, z) = measure(scaled, point), split(point, scaled.n)
        self._iterations += 1
        figures = step.objective, step.direction_norm, step.length, accuracy.residual
        gap = dot(x, y)
        row = Iteration(
            stage, self._iterations, *figures, accuracy.violation, gap, step.slope, step.rho
        )
        if settings.history:
            self.history.append(row)
        if settings.verbose and any(count <= last and not count % k for last, k in _THINNING):
            cells = "".join(f"{figure:>11.2e}" for figure in (*figures, gap))
            print(f"{row.number:>6}  {stage:<20}{cells}", flush=True)
        return bool(settings.callback and settings.callback(row._replace(x=x, y=y, z=z)))
