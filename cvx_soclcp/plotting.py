"""A picture of how a solve converged."""

from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from .data.result import Iteration, Result
from .support.errors import InputError, import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVES: dict[str, dict[str, Any]] = {
    "residual": {"label": "residual", "color": "black", "linewidth": 2, "zorder": 3},
    "feasibility": {"label": "infeasibility", "color": "C0"},
    "gap": {"label": "|<x, y>|", "color": "C1"},
    "objective": {"label": "stage's objective", "color": "C2", "linestyle": "--"},
    "direction_norm": {"label": "norm of the direction", "color": "C4", "linestyle": "--"},
    "step": {"label": "step size", "color": "C7", "linestyle": ":"},
}
# A stage with a smaller share of the iterations has no room for its name.
_NARROWEST_NAMED = 0.03


def plot_convergence(result: Result, ax: "Axes | None" = None) -> "Axes":
    """Plot the history of a solve, stage by stage.

    The scale is logarithmic, so zeros are left out. A residual of zero is marked on the axis.

    Parameters
    ----------
    result : Result
        The result of a solve with `history=True`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made, which needs the extra `plot`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that hold the plot.

    Raises
    ------
    InputError
        If the result has no history.
    """
    if not isinstance(result, Result):
        raise InputError(
            f"plot_convergence takes a Result, not a {type(result).__name__}. "
            "For a CVXPY problem, pass prob.solver_stats.extra_stats."
        )
    if not result.history:
        raise InputError(
            "This result has no history. Solve with the option history=True to record one."
            if result.iterations
            else "This solve ended before its first iteration, so there is no history to plot."
        )
    if ax is None:
        _, ax = import_extra("matplotlib.pyplot", "plot").subplots(layout="constrained")
    stages = [list(rows) for _, rows in groupby(result.history, lambda row: row.stage)]
    for name in _CURVES:
        _draw_curve(ax, stages, name)
    if exact := [row.number for row in result.history if row.residual == 0]:
        edge = ax.get_xaxis_transform()
        ax.plot(exact, [0] * len(exact), "kv", label="residual = 0", transform=edge, clip_on=False)
    _mark_stages(ax, stages)
    ax.set(xlabel="iteration", yscale="log", xlim=(0.5, result.history[-1].number + 0.5))
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.set_title(f"{result.status}, residual {result.residual:.1e}")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)
    return ax


def _draw_curve(ax: "Axes", stages: list[list[Iteration]], name: str) -> None:
    """One line with a break after each stage, since the next may start from another point."""
    points: list[tuple[float, float]] = []
    for rows in stages:
        points += [(row.number, abs(getattr(row, name))) for row in rows] + [(np.nan, np.nan)]
    numbers, values = np.array(points).T
    is_visible = np.isfinite(values) & (values > 0)
    if is_visible.any():
        values = np.where(is_visible, values, np.nan)
        ax.plot(numbers, values, marker=".", markersize=4, **_CURVES[name])


def _mark_stages(ax: "Axes", stages: list[list[Iteration]]) -> None:
    total = sum(map(len, stages))
    for index, rows in enumerate(stages):
        left, right = rows[0].number - 0.5, rows[-1].number + 0.5
        if index % 2:
            ax.axvspan(left, right, color="0.93", zorder=0)
        if len(rows) >= _NARROWEST_NAMED * total:
            ax.annotate(
                rows[0].stage,
                (left, 0),
                xycoords=ax.get_xaxis_transform(),
                xytext=(3, 4),
                textcoords="offset points",
                rotation=90,
                va="bottom",
                fontsize="small",
            )
