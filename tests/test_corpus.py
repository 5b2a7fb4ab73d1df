"""Real problems from Siconos's test data, as CVXPY models. They are not part of the project.

SOCLCP_CORPUS names their folder, which holds one .npz file for each, as `Case.load` reads it.
"""

import contextlib
import warnings
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.problems.forms import Case
from benchmarks.problems.models import case_model
from benchmarks.problems.residual import TOLERANCE, case_error
from cvx_soclcp import NoSolutionError
from tests.support.corpus import FOLDER

INFEASIBLE = "lcp-Pang_isolated_sol_perturbed"

pytestmark = pytest.mark.skipif(
    not FOLDER.is_dir(), reason=f"there is no corpus at {FOLDER}; set SOCLCP_CORPUS to its folder"
)


class Outcome(NamedTuple):
    status: str
    error: float


def outcome_of(case):
    u = cp.Variable(len(case.b))
    prob = case_model(case, u, case.b).whole()
    with warnings.catch_warnings(), contextlib.suppress(NoSolutionError):
        warnings.filterwarnings("ignore", "The solution is inaccurate")
        prob.solve(method="soclcp_pgd")
    return Outcome(prob.status, np.inf if u.value is None else case_error(case, u.value))


@pytest.fixture(scope="module")
def outcomes():
    return {path.stem: outcome_of(Case.load(path)) for path in sorted(FOLDER.glob("*.npz"))}


def test_at_least_63_cases_are_solved(outcomes):
    unsolved = {name: found for name, found in outcomes.items() if found.error > TOLERANCE}
    assert len(outcomes) - len(unsolved) >= 63, unsolved


def test_only_the_infeasible_case_is_called_infeasible(outcomes):
    assert [name for name in outcomes if outcomes[name].status == "infeasible"] == [INFEASIBLE]


@pytest.mark.parametrize("status, bound", [("optimal", TOLERANCE), ("optimal_inaccurate", 1e-4)])
def test_no_status_claims_more_than_the_error_shows(outcomes, status, bound):
    errors = {name: found.error for name, found in outcomes.items() if found.status == status}
    assert {name: error for name, error in errors.items() if error > bound} == {}
