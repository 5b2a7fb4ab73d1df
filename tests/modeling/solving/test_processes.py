"""What depends on the process: CVXPY's count of its objects, and the encoding of the output."""

import io
import multiprocessing
import runpy
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.lin_ops.lin_utils import ID_COUNTER

import cvx_soclcp as soclcp
from cvx_soclcp import box_complements, complements
from cvx_soclcp.paper.__main__ import main as print_tables
from tests.support.models import close, model, solved

TARGET = np.array([-1, 0.5, 7])
WITH_NEW_VARIABLES = {
    "box": lambda x: [box_complements(x, x - TARGET, 0, 2)],
    "minimum": lambda x: [cp.minimum(x, cp.maximum(x - 2, x - TARGET)) == 0],
    "convex": lambda x: [x == [0, 0.5, 2], cp.norm1(x) <= 3, cp.sum(cp.power(x, 3)) <= 9],
}


@pytest.mark.parametrize("kind", WITH_NEW_VARIABLES)
def test_new_variables_avoid_the_ids_of_the_model(kind):
    x = cp.Variable(3)
    others = [cp.Variable() for _ in range(300)]
    prob = model(WITH_NEW_VARIABLES[kind](x), cp.hstack(others) == -5)
    ID_COUNTER.count = x.id  # As in a process that has unpickled the problem.
    prob.solve(method="soclcp")
    close(x.value, [0, 0.5, 2])
    close([v.value for v in others], np.full(300, -5))


def solution_of(prob):
    prob.solve(method="soclcp")
    return prob.variables()[0].value


def test_a_spawned_worker_agrees():
    x = cp.Variable(3, var_id=1)
    others = cp.hstack([cp.Variable(var_id=i) for i in range(2, 200)])
    ID_COUNTER.count += 200
    prob = model(WITH_NEW_VARIABLES["box"](x), others == -5)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        close(pool.submit(solution_of, prob).result(), [0, 0.5, 2])


@pytest.fixture(params=["ascii", "cp1252", "utf-8"])
def stream(request):
    return io.TextIOWrapper(io.BytesIO(), request.param, write_through=True)


def test_everything_prints_in_any_encoding(stream, monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream)
    x, y = cp.Variable(2, name="λ"), cp.Variable(2, name="y")
    pairs = [complements(x >= 0, x >= 1), box_complements(y, y - x, 0, 3)]
    prob = solved(pairs, complements(x, y - 1, cones=[2]), verbose=True, verify=True)
    diagnosis = soclcp.diagnose(prob)
    print(prob, repr(prob), pairs, prob.solver_stats, soclcp.verify(prob), diagnosis)
    print(diagnosis.copositive, diagnosis.copositive.reason, diagnosis.unconstrained)
    print_tables(["--tables", "2", "--n", "100", "--problems", "1", "--max-iters", "2"])
    text = stream.buffer.getvalue().decode(stream.encoding)
    symbols = ("⊥", "0 ∈ Ω", "MNᵀ") if stream.encoding == "utf-8" else ("_|_", "0 in Omega", "MN^T")
    assert all(symbol in text for symbol in symbols)


@pytest.mark.parametrize("example", ["block_on_slope", "extended", "robust_nash", "traffic"])
def test_the_help_of_an_example_prints(example, stream, monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "argv", [example, "--help"])
    with pytest.raises(SystemExit):
        runpy.run_path(str(Path(__file__).parents[3] / f"examples/{example}.py"), None, "__main__")
    assert b"--plot" in stream.buffer.getvalue()
