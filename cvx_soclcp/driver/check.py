"""What the caller of a solve knows beyond the arrays. The status takes it into account."""

from ..accuracy.scaling.scaled import ScaledProblem
from ..data.report import Verification
from ..support.compiled import Vector
from ..systems.workspace import Workspace


class Check:
    """The check of a problem that is only its arrays. Points are in the user's units."""

    @property
    def has_residual(self) -> bool:
        """Whether `residual` can be other than zero."""
        return type(self).residual is not Check.residual

    def residual(self, scaled: ScaledProblem, point: Vector) -> float:
        """A further residual, which counts like the problem's own. Asked of every good point."""
        return 0.0

    def objection(self, point: Vector) -> str:
        """Why a point that solves the arrays is no answer, or "". Asked of the last point."""
        return ""

    def verify(self, workspace: Workspace, point: Vector, report: Verification) -> Verification:
        """The report of `verify=True`, given the one on the arrays. A violation rejects it."""
        return report

    def hint(self) -> str:
        """What may be the cause of a failure, or ""."""
        return ""
