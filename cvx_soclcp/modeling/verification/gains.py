"""What each player could gain by moving alone, and which players have no best move."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import cvxpy as cp
import numpy as np

from ...accuracy.scaling.scaled import ScaledProblem
from ...data.report import Verification
from ...support.compiled import Vector, clock
from ...support.text import printable
from ..players.reading import GameReader
from ..players.responses import INFEASIBLE, SOLVED, UNBOUNDED, Response, Responses
from ..translation.translator import Translation
from .violations import Sized, ViolationMeter

_MOST_SHOWN = 5  # Players in a report or a message.


@dataclass(frozen=True, repr=False)
class GameVerification(Verification):
    """`gains` has what each player could gain, in the units of its objective.

    It is inf where there is no limit to that, and NaN where Clarabel found no best response.
    """

    gains: tuple[float, ...] = ()
    players: tuple[str, ...] = ()

    def __repr__(self) -> str:
        shown = np.argsort(-np.nan_to_num(self.gains, nan=np.inf), kind="stable")[:_MOST_SHOWN]
        lines = [
            f"  {self.players[i]} "
            + ("has no known best response" if math.isnan(gain) else f"could gain {gain:.3g}")
            for i in sorted(shown)
            for gain in [self.gains[i]]
        ]
        if rest := len(self.gains) - len(shown):
            lines.append(f"  the other {rest} could gain no more than these")
        return "\n".join([super().__repr__(), *map(printable, lines)])


def with_unknown_gains(report: Verification, translation: Translation) -> Verification:
    if not isinstance(reader := translation.reader, GameReader):
        return report
    names = tuple(player.player for player in reader.players)
    return GameVerification(**vars(report), gains=(math.nan,) * len(names), players=names)


def with_gains(
    report: Verification,
    translation: Translation,
    scaled: ScaledProblem,
    values: Vector,
    of_variable: Callable[[cp.Variable], Sized],
    deadline: float,
) -> Verification:
    """Complete a report on the constraints. A gain counts relative to its objective's terms."""
    reader = translation.reader
    if not (isinstance(reader, GameReader) and isinstance(report, GameVerification)):
        return report
    responses, present = _responses(translation, scaled, values), ViolationMeter(of_variable)

    def gain_by(player: int, response: Response) -> tuple[float, float]:
        """Measured on the objective as the user wrote it."""
        moves = np.zeros(len(values))
        moves[response.columns] = response.step

        def moved(variable: cp.Variable) -> Sized:
            value, size = of_variable(variable)
            move = reader.columns.value(variable, moves)
            return Sized(value + move, size + np.abs(move))

        objective = reader.players[player].problem.objective.expr
        before, after = present.evaluate(objective), ViolationMeter(moved).evaluate(objective)
        gain = max(reader.costs[player].sign * (before.value - after.value).item(), 0.0)
        return gain, (gain - response.noise) / before.size.item() if gain > response.noise else 0.0

    gains = []
    for player, place in enumerate(reader.places):
        best = responses.best(player, deadline - clock())
        gain, share = gain_by(player, best) if best.outcome == SOLVED else (math.nan, 0.0)
        if best.outcome != SOLVED:
            # Rounding can tilt a flat cost, and a tilt of 1e-16 pays without limit far away.
            near = responses.best(player, deadline - clock(), reach=1.0)
            if near.outcome == SOLVED:
                gain, share = gain_by(player, near)
            if best.outcome == UNBOUNDED and (near.outcome != SOLVED or share > report.tol):
                gain = share = math.inf
        gains.append(gain)
        if share > report.violation:
            worst = f"the gain of {reader.describe(place)}"
            report = report.with_worst(share, worst, reader.constraints[place])
    return replace(cast(GameVerification, report), gains=tuple(gains))


@np.errstate(all="ignore")
def failing_players(
    translation: Translation, scaled: ScaledProblem, point: Vector
) -> tuple[dict[int, str], str]:
    """After a failure: some players whose problems are infeasible or unbounded, in words too."""
    reader = translation.reader
    assert isinstance(reader, GameReader)
    values = translation.assembly.column_values(np.where(np.isfinite(point), point, 0.0))
    responses = _responses(translation, scaled, translation.data + values)
    always: dict[int, str] = {}
    here: dict[int, str] = {}
    for player in range(len(reader.players)):
        outcome = responses.best(player).outcome
        if responses.is_always_infeasible(player):
            always[player] = INFEASIBLE
        elif outcome in (INFEASIBLE, UNBOUNDED) and len(here) < _MOST_SHOWN:
            here[player] = outcome
        if len(always) == _MOST_SHOWN:
            break
    where = "whatever the others do" if always else "where the solve left the other variables"
    sentences = (
        f"The problem of {reader.describe(reader.places[player])}, is {outcome} {where}."
        for player, outcome in (always or here).items()
    )
    return always or here, printable(" ".join(sentences))


def _responses(translation: Translation, scaled: ScaledProblem, values: Vector) -> Responses:
    assert isinstance(translation.reader, GameReader)
    typical = np.abs(translation.assembly.column_values(scaled.columns))
    return Responses(translation.reader, values, np.maximum(np.abs(values), typical))
