"""One run of the fixed point. Its caller solves the subproblems, in Python or in a kernel."""

from ..data.problem import ExtendedSOCLCP
from ..linalg.products import largest
from ..support.compiled import Vector
from .cone_form import ConeForm
from .law import FrictionLaw
from .step_control import StepControl
from .subproblem import ConeVariables, Subproblems

# A subproblem that needs more iterations than this is replaced by a softer one.
INNER_ITERATIONS = 40
# The last steps converge fast, so one more is spent on a residual that only just meets `tol`.
_AIM_BELOW_TOL = 1e-2


class Attempt:
    """Takes steps from a point until the law holds or they stall.

    `best` are the best reactions so far, and `residual` is theirs.
    """

    def __init__(
        self,
        law: FrictionLaw,
        form: ConeForm,
        subproblems: Subproblems,
        point: ConeVariables,
        best: Vector,
        residual: float,
        tol: float,
    ) -> None:
        self._law, self._form, self._subproblems, self._tol = law, form, subproblems, tol
        self.point, self.best, self.residual = point, best, residual
        self.control = StepControl(law.residual(form.reactions(point.x)))
        self.is_warm = largest(point.x) > 0  # Whether the next subproblem starts from `point`.
        self.is_over = residual <= _AIM_BELOW_TOL * tol

    def subproblem(self) -> ExtendedSOCLCP:
        return self._subproblems.around(self.point, self.control.softness)

    def take(self, answer: ConeVariables, is_solved: bool) -> float:
        """Learn from the subproblem's answer. Returns the residual that it has reached."""
        is_last, new = self.residual <= self._tol, self._subproblems.without_noise(answer)
        r = self._form.reactions(new.x)
        reached = self._law.residual(r)
        if reached < self.residual:
            self.best, self.residual = r, reached
        self.is_over = is_last or self.residual <= _AIM_BELOW_TOL * self._tol
        if not self.is_over:
            proximal, linear = self._subproblems.errors(self.point, new, self.control.softness)
            if self.control.accepts(reached, is_solved, proximal, linear):
                self.point, self.is_warm = new, True
            else:  # The start may be what trapped the solver.
                self.is_warm = not self.is_warm
            self.is_over = self.control.has_stalled
        return reached
