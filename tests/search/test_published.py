"""Published programs, where their files are at hand."""

import json

import numpy as np
import pytest

from benchmarks.problems.bilevel import bilevel_model, qpcc_model
from tests.support import corpus

FOLDER = corpus.FOLDER.parent / "equilibria"
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason=f"{FOLDER} is not here")


def test_bilevel_programs_are_proved():
    programs = json.loads((FOLDER / "bilevel.json").read_text())
    assert len(programs) == 31
    for data in programs:
        prob = bilevel_model(data)
        prob.solve(method="soclcp")
        status, best = ("infeasible", np.inf) if data["best"] is None else ("optimal", data["best"])
        assert (prob.status, prob.value) == (status, pytest.approx(best, abs=1e-6)), data["name"]


@pytest.mark.parametrize("name", ["flp4-1", "flp4-2", "liswet1-050", "portfl-i-1", "portfl-i-4"])
def test_quadratic_programs_with_pairs_are_proved(name):
    with np.load(FOLDER / "qpcc" / f"{name}.npz") as file:
        prob, best = qpcc_model(file), float(file["best"])
    prob.solve(method="soclcp")
    assert prob.status == "optimal" and prob.value == pytest.approx(best, rel=1e-6, abs=1e-10)
