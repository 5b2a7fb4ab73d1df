"""The convergence plot shows the recorded history, and says what is missing when it cannot."""

import io
import subprocess
import sys
from dataclasses import replace

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

import cvx_soclcp as soclcp
from cvx_soclcp.plotting import plot_convergence
from tests.support import planted
from tests.support.models import model


@pytest.fixture(scope="module")
def problem():
    return planted.square(np.random.default_rng(0), [3, 3, 4, 1], rank=4)[0]


@pytest.fixture(scope="module")
def result(problem):
    return soclcp.solve(problem, "pgd", history=True)


def drawn(result):
    """The axes, once they have been rendered without a warning."""
    ax = Figure().subplots()
    assert plot_convergence(result, ax) is ax
    ax.figure.savefig(io.BytesIO())
    return ax


@pytest.mark.parametrize(("label", "field"), [("residual",) * 2, ("infeasibility", "feasibility")])
def test_a_curve_holds_the_recorded_values(result, label, field):
    ax = drawn(result)
    (points,) = (line.get_xydata() for line in ax.lines if line.get_label() == label)
    recorded = [[row.number, getattr(row, field)] for row in result.history if getattr(row, field)]
    assert points[np.isfinite(points).all(axis=1)].tolist() == recorded
    assert ax.get_yscale() == "log"


def test_the_stages_are_named_where_they_start(result):
    stages = [stage for stage in result.stages if stage.iterations]
    starts = np.cumsum([0.5] + [stage.iterations for stage in stages[:-1]])
    assert len(stages) > 1
    assert [(text.get_text(), text.xy[0]) for text in drawn(result).texts] == [
        (stage.name, start) for stage, start in zip(stages, starts, strict=True)
    ]


def test_a_residual_of_zero_is_marked(result):
    last = result.history[-1]._replace(residual=0.0)
    ax = drawn(replace(result, history=[*result.history[:-1], last]))
    (mark,) = (line for line in ax.lines if line.get_label() == "residual = 0")
    assert mark.get_xdata()[-1] == last.number


def test_without_axes_it_opens_a_figure(result):
    plt.switch_backend("agg")
    ax = plot_convergence(result)
    assert ax.figure is plt.gcf() and ax.lines
    plt.close(ax.figure)


def test_a_single_iteration_and_a_failure_can_be_drawn(problem):
    assert "user_limit" in drawn(soclcp.solve(problem, max_iters=1, history=True)).get_title()
    x, y = cp.Variable(), cp.Variable()
    prob = model(x >= 1, y >= 1, soclcp.complements(x >= 0, y >= 0))
    with pytest.raises(soclcp.NoSolutionError) as failure:
        prob.solve(method="soclcp_pgd", history=True)
    assert "solver_error" in drawn(failure.value.result).get_title()


def test_what_cannot_be_plotted_says_why(problem, result):
    with pytest.raises(soclcp.InputError, match="history=True"):
        plot_convergence(soclcp.solve(problem))
    with pytest.raises(soclcp.InputError, match="before its first iteration"):
        plot_convergence(soclcp.solve(problem, start=result, history=True))
    with pytest.raises(soclcp.InputError, match="prob.solver_stats.extra_stats"):
        plot_convergence(model())


def test_a_missing_matplotlib_says_how_to_install_it(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[plot\]"'):
        plot_convergence(result)


def test_importing_does_not_need_matplotlib(pytestconfig):
    code = "import sys; sys.modules['matplotlib'] = None; import cvx_soclcp.plotting"
    assert subprocess.run([sys.executable, "-c", code], cwd=pytestconfig.rootpath).returncode == 0
