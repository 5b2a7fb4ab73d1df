"""What `verify` and `diagnose` say about a model."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.lin_ops import lin_utils

import cvx_soclcp as soclcp
from cvx_soclcp import complements, diagnose
from cvx_soclcp.modeling.solving.unpacking import unpack
from tests.support.models import count_calls, model, planted_model, solved


class Mistranslated(AffAtom):
    """Its value is its argument, but its matrix doubles it."""

    def numeric(self, values):
        return values[0]

    def shape_from_args(self):
        return self.args[0].shape

    def graph_implementation(self, arg_objs, shape, data=None):
        return lin_utils.sum_expr([arg_objs[0], arg_objs[0]]), []


def mistranslated_model():
    x = cp.Variable(2)
    return model(complements(x >= 0, Mistranslated(x) + 100 * x >= np.array([1, 2]))), x


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_verify_names_the_worst_constraint(scale):
    x, y = cp.Variable(2, name="x"), cp.Variable(2, name="y")
    constraints = [x >= 0, y >= 0, x @ y == 0, x + y == scale * np.array([1, 2]), x <= 1e12]
    prob = solved(constraints, verify=True)
    assert prob.solver_stats.extra_stats.verification.ok
    for wrong_x, wrong_y, culprit in (([1, 0], [0, 2.001], 3), ([1, 1e-3], [0, 1.999], 2)):
        x.value, y.value = scale * np.array(wrong_x), scale * np.array(wrong_y)
        report = soclcp.verify(prob)
        assert report.feasible and not report.ok and report.constraint is constraints[culprit]
        assert str(constraints[culprit]) in str(report)


def test_verify_takes_none_for_its_default_tolerance():
    report = soclcp.verify(solved(cp.Variable() >= 1), tol=None)
    assert report.ok and report.tol == pytest.approx(1e-6)


def test_verify_sees_one_bad_block_among_many():
    x = cp.Variable(20_000, value=np.ones(20_000))
    prob = model(x >= 0, x >= 1, x @ (x - 1) == 0)
    assert soclcp.verify(prob).ok
    x.value = x.value + 1e-4 * np.eye(1, 20_000)[0]
    assert not soclcp.verify(prob).ok


def test_verify_shows_a_fault_in_the_translation():
    prob, _ = mistranslated_model()
    with pytest.raises(cp.SolverError, match="do not solve"):
        prob.solve(method="soclcp", verify=True)
    prob.solve(method="soclcp")
    assert not soclcp.verify(prob).ok


@pytest.mark.parametrize("prepare", [lambda prob: prob, soclcp.translate])
def test_diagnose_takes_a_model_or_its_arrays(prepare):
    prob, x, _ = planted_model()
    assert diagnose(prepare(prob), "psi4", time_limit=5).constrained.answer == "holds"
    assert prob.status is None and x.value is None
    assert diagnose(prepare(model(complements(x >= 0, x <= -1)))).feasible.answer == "fails"


def test_a_rejected_answer_never_reaches_the_variables():
    prob, x = mistranslated_model()

    def attempt():
        with pytest.raises(soclcp.NoSolutionError, match="rejected"):
            prob.solve(method="soclcp", verify=True)

    assert count_calls(attempt, unpack) == [1]
    assert prob.status == "solver_error" and x.value is None


def test_solve_many_verifies_each_model_as_written():
    (wrong, x), (right, _, _) = mistranslated_model(), planted_model()
    rejected, accepted = soclcp.solve_many([wrong, right], verify=True)
    assert rejected.status == wrong.status == "solver_error" and x.value is None
    assert rejected.verification.constraint is wrong.constraints[0]
    assert accepted.status == "optimal" and accepted.verification.ok
    assert any(accepted.verification.constraint is c for c in right.constraints)
