"""Mehrotra's predictor-corrector method."""

from ..compiled import Vector
from ..cones.nesterov_todd import corrector_offset, scale_pair, step_to_boundary
from ..cones.smoothing import Derivative, from_pair, linearize, to_pair
from ..linalg.products import dot, largest, moved
from .line_search import Patience
from .monitor import Monitor
from .newton import P
from .scaled import ScaledProblem
from .square import SquareSystem


def interior_point(
    scaled: ScaledProblem, monitor: Monitor, system: SquareSystem, w: Vector, final: float
) -> tuple[Vector, float, bool]:
    heads, n = scaled.heads, scaled.n
    blocks = max(len(heads) - 1, 1)
    gap = dot(w[:n], w[n : 2 * n]) / blocks
    residual = system.residual(w)
    patience = Patience(int(P.get("IP", 8)), 0.7)
    while gap > final or largest(residual) ** 2 > final:
        if patience.has_run_out(gap + largest(residual)):
            return w, gap, False
        monitor.check_limits()
        frame, weights, stretch, offset = scale_pair(w, heads)
        system.factor(
            Derivative(frame, weights), max(P.get("IS", 1e-4) * min(gap, 1), P.get("ISMIN", 1e-13))
        )
        dw = system.step(residual, offset)
        reach = min(1.0, step_to_boundary(w, dw, heads))
        target = gap * max((1 - reach) ** P.get("IE", 3), 1e-6)
        dw = system.step(
            residual,
            offset
            + corrector_offset(
                w,
                dw * (reach**0.5 if reach < P.get("IR", 0.0) else 1),
                heads,
                frame,
                stretch,
                target,
            ),
        )
        step = min(1.0, P.get("IF", 0.99) * step_to_boundary(w, dw, heads))
        if not step > 1e-8:
            return w, gap, False
        w = moved(w, step, dw)
        gap, residual = dot(w[:n], w[n : 2 * n]) / blocks, system.residual(w)
        snapped = to_pair(from_pair(w, n), heads, 0.0)
        error = largest(system.residual(snapped))
        monitor.record(
            snapped,
            error if system.covers_problem else largest(scaled.violation(snapped)),
            error,
            gap,
            step,
        )
    return w, gap, True
