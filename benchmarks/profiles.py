"""Dolan and Moré's performance profiles."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from cvx_soclcp.support.errors import import_extra

from .problems.forms import Vector
from .report import Runs


def slowdowns(runs: Mapping[str, Runs]) -> dict[str, Vector]:
    """Each solver's times over the best ones, on the cases that all ran. A failure is infinite."""
    names = sorted(set.intersection(*(set(each) for each in runs.values())))
    table = np.array(
        [[each[n].seconds if each[n].solved else np.inf for n in names] for each in runs.values()]
    )
    best = table.min(axis=0)
    return dict(zip(runs, table / np.where(np.isfinite(best), best, 1), strict=True))


def plot(panels: Mapping[str, Mapping[str, Runs]], path: Path) -> None:
    """One panel for each set of cases, with one curve for each solver."""
    figure = import_extra("matplotlib.figure", "plot").Figure(
        figsize=(4.2 * len(panels), 3.6), layout="constrained"
    )
    (axes,) = figure.subplots(1, len(panels), sharey=True, squeeze=False)
    colours: dict[str, str] = {}
    for axis, (title, runs) in zip(axes, panels.items(), strict=True):
        curves = slowdowns(runs)
        ratios = np.concatenate([[1.0], *curves.values()])
        steps = np.unique(ratios[np.isfinite(ratios)])
        steps = np.append(steps, 2 * steps[-1])
        for solver, curve in curves.items():
            colour = colours.setdefault(solver, f"C{len(colours)}")
            shares = (curve <= steps[:, None]).mean(axis=1)
            axis.step(steps, shares, where="post", label=solver, color=colour)
        axis.set(title=f"{title} ({len(curve)} cases)", xlabel="time over the fastest solver's")
        axis.set_xscale("log", base=2)
        axis.xaxis.set_major_formatter("{x:g}")
        axis.legend(loc="lower right", frameon=False)
    axes[0].set(ylabel="share solved to 1e-8", ylim=(0, 1.02))
    figure.savefig(path, dpi=150)
