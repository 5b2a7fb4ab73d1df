"""No random model gets a wrong answer. The campaign runs many more of them."""

import cvxpy as cp
import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import cvx_soclcp as soclcp
from tests.campaigns import random_models as campaign
from tests.support.models import METHODS
from tests.support.random_models import FAULTS, TOLERANCE, RandomModel, trial

seeds = st.integers(0, 2**32)
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)


@seeded
@given(seeds, st.sampled_from(METHODS))
def test_optimal_is_true_and_a_planted_model_is_neither_refused_nor_infeasible(seed, method):
    assert trial(seed, method).outcome not in FAULTS


@settings(seeded, max_examples=50)
@given(seeds)
def test_verify_accepts_a_solution_and_rejects_a_wrong_point(seed):
    case = RandomModel(seed)
    assume(case.kind == "monotone")
    case.prob.solve(method="soclcp")
    assert case.violation() <= TOLERANCE and soclcp.verify(case.prob).ok
    for variable in case.prob.variables():
        variable.value = variable.project(variable.value * np.e)
    assume(case.violation() > 0.01)
    assert not soclcp.verify(case.prob).ok


def solve_one_percent_off(prob, **options):
    prob.solve(method="soclcp", **options)
    for variable in prob.variables():
        if variable.value is not None:
            variable.save_value(1.01 * variable.value)


def test_the_campaign_reports_a_mistranslation(capsys):
    assert campaign.main(["8"]) == 0
    assert "false optimal: seeds" not in capsys.readouterr().out
    cp.Problem.register_solve("one_percent_off", solve_one_percent_off)
    assert campaign.main(["8", "--method", "one_percent_off"]) == 1
    assert "false optimal: seeds" in capsys.readouterr().out
