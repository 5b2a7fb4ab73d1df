"""Where the rows of the schedule start."""

from collections.abc import Iterator
from itertools import cycle

from ..accuracy.scaling.scaled import ScaledProblem
from ..accuracy.scaling.structure import NO_ROW
from ..cones.interface import from_pair
from ..linalg.products import dot
from ..methods.parts.interface import NEAR, Start
from ..support.compiled import Indices, Vector, kernel
from ..support.records import shared
from .progress import Progress

# The interior-point method needs a start as large as the solution. It may fail to see how large.
_FAR = 1e12
# Random starts take these sizes in turn, and these shares of that for their smoothing.
_SIZES, _SMOOTHING = (1.0, 10.0, 0.3, 100.0), (1.0, 0.1, 0.01)
# A local method smooths by this share of its start's error, so that it keeps the start's faces.
LOCAL_SMOOTHING = 0.01


def guess(progress: Progress) -> Iterator[Start]:
    yield Start(progress.guess)


def guess_if_near(progress: Progress) -> Iterator[Start]:
    if progress.is_guess_given or progress.has_descended:
        error = progress.task.scaled.error(progress.guess)
        if error < NEAR:
            yield Start(progress.guess, LOCAL_SMOOTHING * error)


def far(progress: Progress) -> Iterator[Start]:
    yield Start(progress.guess, _FAR)


def nearest(progress: Progress) -> Iterator[Start]:
    """The core's solution if it has one, and else the best point."""
    w = progress.core_solution
    yield _local(progress, progress.best if w is None else w)


def both(progress: Progress) -> Iterator[Start]:
    yield from nearest(progress)
    if progress.core_solution is not None:
        yield _local(progress, progress.best)


def feasible_point(progress: Progress) -> Iterator[Start]:
    if progress.verdict is not None and progress.verdict.point is not None:
        yield _local(progress, progress.verdict.point)


def random(progress: Progress) -> Iterator[Start]:
    task, restarts = progress.task, range(progress.task.settings.restarts)
    origin = from_pair(task.scaled.origin, task.scaled.n)
    for _, size, share in zip(restarts, cycle(_SIZES), cycle(_SMOOTHING)):
        v = origin + size * task.random.standard_normal(len(origin))
        yield Start(task.scaled.cones.to_pair(v, 0.0), size * share)


@shared
def adapted(scaled: ScaledProblem, w: Vector) -> Vector:
    """For the solution of a similar problem: the best of w, a multiple, and w with other slacks.

    Solutions scale with the constants, and a change in a loose row's constant moves only its slack.
    """
    affine, balance = scaled.affine(w), scaled.balance
    image = affine + scaled.r
    multiple = w * max(dot(image, scaled.r) / (dot(image, image) or 1.0), 0.0)
    absorbing = _with_slacks_moved(w, affine, balance.slack_rows, balance.sole_values)
    best, least = w, scaled.error(w)
    for other in multiple, scaled.complementary(absorbing):
        error = scaled.error(other)
        if error < least:
            best, least = other, error
    return best


@kernel
def _with_slacks_moved(w: Vector, affine: Vector, slack_rows: Indices, values: Vector) -> Vector:
    moved = w.copy()
    for j in range(len(slack_rows)):
        if slack_rows[j] != NO_ROW:
            moved[j] -= affine[slack_rows[j]] if values[j] > 0 else -affine[slack_rows[j]]
    return moved


def _local(progress: Progress, w: Vector) -> Start:
    return Start(w, NEAR * min(progress.task.scaled.error(w), NEAR))
