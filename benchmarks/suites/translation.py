"""`translate` on a whole model, against CVXPY's compilation of its convex constraints."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp

from cvx_soclcp import translate

from ..bench import Bench
from ..problems.families import paper_family
from ..problems.models import (
    Model,
    batched_model,
    case_model,
    filter_model,
    loop_model,
    paper_model,
    sparse_sum_model,
    storage_model,
)
from ..problems.pile import granular_pile
from ..report import note
from ..timing import PATIENCE, REPEATS, duration, timed


def measure(bench: Bench) -> str:
    few, contacts = (50, 1000) if bench.quick else (500, 30_000)
    pile, loops = granular_pile(contacts), (few, 10 * few)
    models: dict[str, Callable[[], Model]] = {
        f"a pile of {len(pile.cones):,} contacts": lambda: case_model(
            pile, cp.Variable(len(pile.b)), pile.b
        ),
        "the paper's Table 1": partial(paper_model, paper_family(1)),
        **{f"{count:,} small constraints": partial(loop_model, count) for count in loops},
    }
    size = 876 if bench.quick else 8760
    atoms = {"cumsum": storage_model, "convolve": filter_model, "a sparse sum": sparse_sum_model}
    if _has_batched_products():
        atoms["batched @"] = batched_model
    times = {name: _times(name, model) for name, model in models.items()}
    ratios = {name: own / theirs for name, (own, theirs) in times.items()}
    *_, (few_time, _), (many_time, _) = times.values()
    growth = many_time / few_time
    atom_times = [_times(f"{name} of {size:,}", partial(atoms[name], size)) for name in atoms]
    atom_ratio = max(own / theirs for own, theirs in atom_times)
    return (
        ", ".join(f"{ratio:.2f}× for {name}" for name, ratio in ratios.items())
        + f", at most {atom_ratio:.2f}× for {', '.join(atoms)}"
        + f"; 10× the constraints take {growth:.1f}× the time"
    )


def _has_batched_products() -> bool:
    try:
        batched_model(6)
    except ValueError:
        return False
    return True


def _times(name: str, model: Callable[[], Model]) -> tuple[float, float]:
    own = _first_call(translate, model, Model.whole)
    theirs = _first_call(_compile, model, Model.convex_part)
    note(f"{name}: translate {duration(own)} | get_problem_data {duration(theirs)}")
    return own, theirs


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
            warnings.filterwarnings("ignore", ".*too many subexpressions|.*SCIPY backend")
            times.append(timed(partial(task, part(model())))[0])
    return min(times)
