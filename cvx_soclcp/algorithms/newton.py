"""Newton's method on the smoothed normal map, following μ down to zero."""

import math
import os

from ..compiled import Vector
from ..cones.smoothing import from_pair, linearize, to_pair
from ..linalg.products import largest, moved, norm
from .line_search import Patience
from .monitor import Monitor
from .scaled import ScaledProblem
from .square import SquareSystem

P = {k[2:]: float(v) for k, v in os.environ.items() if k.startswith("P_")}
_REDUCTIONS = (1e-6, 1e-3, 0.03, 0.2, 0.5, 0.8)


def newton(
    scaled: ScaledProblem,
    monitor: Monitor,
    system: SquareSystem,
    v: Vector,
    mu: float,
    patience: Patience,
) -> Vector:
    heads, n = scaled.heads, scaled.n
    residual = system.residual(to_pair(v, heads, mu))
    width = P.get("W", 3) * 1
    best, least = v, math.inf
    while not patience.has_run_out(min(least, mu + largest(residual))):
        monitor.check_limits()
        derivative, drift = linearize(v, heads, mu)
        system.factor(derivative, max(P.get("S", 1e-2) * min(mu, 1) ** 2, P.get("SMIN", 1e-13)))
        corrector = from_pair(system.step(residual, 0 * drift), n)
        tangent = from_pair(system.step(0 * residual, -mu * drift), n)
        centered, step = v + corrector, 1.0
        for reduction in _REDUCTIONS:
            trial = moved(centered, 1 - reduction, tangent)
            trial_residual = system.residual(to_pair(trial, heads, reduction * mu))
            monitor.evaluations += 1
            if largest(trial_residual) <= width * reduction * mu:
                mu *= reduction
                break
        else:
            size = norm(residual)
            while step > 1e-8:
                trial = moved(v, step, corrector)
                trial_residual = system.residual(to_pair(trial, heads, mu))
                monitor.evaluations += 1
                if norm(trial_residual) <= (1 - 1e-4 * step) * size:
                    break
                step /= 2
            else:
                break
        v, residual = trial, trial_residual
        w = to_pair(v, heads, 0.0)
        error = largest(system.residual(w))
        if error < least:
            best, least = v, error
        monitor.record(
            w, error if system.covers_problem else largest(scaled.violation(w)), error, mu, step
        )
        if mu < 1e-20 or (
            error <= monitor.goal
            and not system.covers_problem
            and error < 1e-3 * largest(scaled.violation(w))
        ):
            break
    return best
