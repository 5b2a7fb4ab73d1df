"""Where the rows of the schedule start."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from ..accuracy.scaling.scaled import ScaledProblem
from ..cones.interface import from_pair
from ..linalg.products import dot
from ..methods.parts.interface import NEAR, Start
from ..support.compiled import Vector
from .progress import Progress

# The interior-point method needs a start as large as the solution, which can far exceed r.
_FAR = 1e3, 1e6, 1e12
# Random starts take these sizes in turn, and these shares of that for their smoothing.
_SIZES, _SMOOTHING = (1.0, 10.0, 0.3, 100.0), (1.0, 0.1, 0.01)
# A local method smooths by this share of its start's error, so that it keeps the start's faces.
_LOCAL_SMOOTHING = 0.01
# A homotopy costs as much as this many restarts. Its anchor only has to break ties.
_RESTARTS_PER_HOMOTOPY, _ANCHOR_SIZE = 4, 0.1


def guess(progress: Progress) -> Iterator[Start]:
    yield Start(progress.guess)


def guess_if_near(progress: Progress) -> Iterator[Start]:
    if progress.is_guess_given or progress.has_descended:
        error = progress.task.scaled.error(progress.guess)
        if error < NEAR:
            yield Start(progress.guess, _LOCAL_SMOOTHING * error)


def far(progress: Progress) -> Iterator[Start]:
    return (Start(progress.guess, size) for size in _FAR)


def best(progress: Progress) -> Iterator[Start]:
    yield _local(progress, progress.best)


def nearest(progress: Progress) -> Iterator[Start]:
    """The core's solution if it has one, and else the best point."""
    w = progress.core_solution
    yield _local(progress, progress.best if w is None else w)


def both(progress: Progress) -> Iterator[Start]:
    yield from nearest(progress)
    if progress.core_solution is not None:
        yield from best(progress)


def feasible_point(progress: Progress) -> Iterator[Start]:
    if progress.verdict is not None and progress.verdict.point is not None:
        yield _local(progress, progress.verdict.point)


def anchors(progress: Progress) -> Iterator[Start]:
    for _ in range(0, progress.task.settings.restarts, _RESTARTS_PER_HOMOTOPY):
        yield Start(_random_point(progress, 0 * progress.guess, _ANCHOR_SIZE))


def random(progress: Progress) -> Iterator[Start]:
    restarts, origin = range(progress.task.settings.restarts), progress.task.scaled.origin
    for _, size, share in zip(restarts, cycle(_SIZES), cycle(_SMOOTHING)):
        yield Start(_random_point(progress, origin, size), size * share)


def adapted(scaled: ScaledProblem, w: Vector) -> Vector:
    """For the solution of a similar problem: the best of w, a multiple, and w with other slacks.

    Solutions scale with the constants, and a change in a loose row's constant moves only its slack.
    """
    affine, balance = scaled.affine(w), scaled.balance
    image = affine + scaled.r
    multiple = w * max(dot(image, scaled.r) / (dot(image, image) or 1.0), 0.0)
    absorbing, slacks = w.copy(), np.flatnonzero(balance.is_slack)
    absorbing[slacks] -= np.sign(balance.sole_values[slacks]) * affine[balance.slack_rows[slacks]]
    return min(w, multiple, scaled.complementary(absorbing), key=scaled.error)


def _local(progress: Progress, w: Vector) -> Start:
    return Start(w, NEAR * min(progress.task.scaled.error(w), NEAR))


def _random_point(progress: Progress, center: Vector, size: float) -> Vector:
    scaled = progress.task.scaled
    v = from_pair(center, scaled.n)
    return scaled.cones.to_pair(v + size * progress.task.random.standard_normal(len(v)), 0.0)
