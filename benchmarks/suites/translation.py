"""`translate` on a whole model, against CVXPY's compilation of its convex constraints."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp

from cvx_soclcp import translate

from ..bench import Bench
from ..problems.families import paper_family
from ..problems.models import Model, case_model, loop_model, paper_model
from ..problems.pile import granular_pile
from ..report import Finding, note
from ..timing import PATIENCE, REPEATS, duration, timed

# Linear growth would be 10.
_GROWTH = 15


def measure(bench: Bench) -> Finding:
    few, contacts = (50, 1000) if bench.quick else (500, 30_000)
    pile, loops = granular_pile(contacts), (few, 10 * few)
    models: dict[str, Callable[[], Model]] = {
        f"a pile of {len(pile.cones):,} contacts": lambda: case_model(
            pile, cp.Variable(len(pile.b)), pile.b
        ),
        "the paper's Table 1": partial(paper_model, paper_family(1)),
        **{f"{count:,} small constraints": partial(loop_model, count) for count in loops},
    }
    times, ratios = [], {}
    for name, model in models.items():
        own = _first_call(translate, model, Model.whole)
        theirs = _first_call(_compile, model, Model.convex_part)
        note(f"{name}: translate {duration(own)} | get_problem_data {duration(theirs)}")
        times.append(own)
        ratios[name] = own / theirs
    growth = times[-1] / times[-2]
    return Finding(
        ", ".join(f"{ratio:.2f}× for {name}" for name, ratio in ratios.items())
        + f"; 10× the constraints take {growth:.1f}× the time",
        max(ratios.values()) <= 1.5 and growth <= _GROWTH,
    )


def _compile(prob: cp.Problem) -> Any:
    return prob.get_problem_data(cp.CLARABEL)


def _first_call(
    task: Callable[[cp.Problem], Any],
    model: Callable[[], Model],
    part: Callable[[Model], cp.Problem],
) -> float:
    """The best time over new copies of the model. Writing the model is not timed."""
    times: list[float] = []
    # The first of all calls may load kernels, so there are at least two.
    while len(times) < 2 or (len(times) < REPEATS and sum(times) < PATIENCE):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*too many subexpressions")
            times.append(timed(partial(task, part(model())))[0])
    return min(times)
