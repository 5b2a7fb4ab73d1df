"""The benchmark's residual, generators, peers and arithmetic. Nothing here depends on a time."""

import math
import os
import time
from itertools import pairwise
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks import profiles
from benchmarks.__main__ import main
from benchmarks.child import in_child
from benchmarks.memory import added_peak
from benchmarks.problems import families, models, pile
from benchmarks.problems.forms import Case
from benchmarks.problems.packing import Packing, settled_spheres
from benchmarks.problems.programs import planted_program
from benchmarks.problems.residual import Cones, case_error, extended_error
from benchmarks.report import compare, name_losses
from benchmarks.solvers import clarabel_qp, ours, plain_pgd, siconos, versions
from benchmarks.solvers.quadratic import formulations
from benchmarks.suites import parameter, programs
from benchmarks.timing import Run, rank
from cvx_soclcp import solve, translate
from tests.support import planted

needs_siconos = pytest.mark.skipif(not siconos.library_name(), reason="Siconos is not installed")


def case_of(A, b, cones, n_free=0):
    return Case(
        "tiny", sp.csc_array(np.array(A, float)), np.array(b, float), np.array(cones), n_free
    )


def save(case, path, **more):
    columns = {"data": case.A.data, "indices": case.A.indices, "indptr": case.A.indptr}
    np.savez(path, b=case.b, cones=case.cones, n_free=case.n_free, **columns, **more)


def test_projection_agrees_with_the_blockwise_formula():
    sizes = [1, 2, 3, 7] * 25
    v = np.random.default_rng(0).standard_normal(sum(sizes))
    v[3:6] = 0
    np.testing.assert_allclose(Cones(np.array(sizes)).project(v), planted.project(v, sizes))


@pytest.mark.parametrize(
    ("u", "error"),
    [([3, 4], 0), ([0, 4], 3 / 5), ([3, 0], 4 / 5), ([6, 8], 1), ([3, np.nan], np.inf)],
)
def test_error_of_one_equation_and_one_ray(u, error):
    case = case_of(np.eye(2), [-3, -4], [1], n_free=1)
    assert case_error(case, np.array(u, float)) == pytest.approx(error)


def test_a_huge_x_does_not_hide_a_negative_y():
    assert case_error(case_of([[0]], [-1], [1]), np.array([1e20])) == pytest.approx(1)


def test_extended_error_agrees_with_an_independent_one():
    for table in (1, 3):
        data = families.paper_family(table, n=100)
        x, y = np.random.default_rng(0).standard_normal((2, 100))
        expected = planted.error(ours.builder(data)(), x, y, np.zeros(0))
        assert extended_error(data, x, y) == pytest.approx(expected)


def test_planted_cases_have_their_solution():
    cones = np.array([1, 3, 2, 5])
    u, _ = families.planted_solution(cones, n_free=2)
    assert case_error(families.planted("", cones, n_free=2), u) < 1e-14
    for side in families.planted_solution(np.array([100])):
        assert side[0] == pytest.approx(np.linalg.norm(side[1:])) and side[0] > 0


def test_spheres_settle_in_their_box():
    packing = settled_spheres(300, np.random.default_rng(0))
    contacts = pile.find_contacts(packing)
    assert 3 <= len(contacts.gaps) / 300 <= 5
    assert contacts.gaps.min() > -0.05
    # Nearly every sphere has a contact that pushes it up.
    up = contacts.normals[:, 2]
    held = np.r_[contacts.sphere[up > 0], contacts.other[up < 0]]
    assert len(np.unique(held)) >= 0.98 * 300


def test_a_rigid_motion_slips_only_at_the_walls():
    packing = Packing(np.array([[2, 2, 0.5], [2.6, 2, 1.3]]), np.array([0.5, 0.5]), width=5.0)
    contacts, spin = pile.find_contacts(packing), np.array([1.0, 2, 3])
    motion = np.column_stack([np.cross(spin, packing.centres), [spin, spin]]).ravel()
    between, floor = (pile._contact_velocities(contacts, packing.radii) @ motion).reshape(2, 3)
    velocity = np.cross(spin, [2, 2, 0])
    np.testing.assert_allclose(between, 0, atol=1e-14)
    assert floor[0] == pytest.approx(velocity[2])
    assert math.hypot(*floor[1:]) == pytest.approx(pile.FRICTION * math.hypot(*velocity[:2]))


def test_a_pile_sticks_slides_and_separates():
    case = pile.granular_pile(150)
    result = solve(ours.builder(case)())
    assert case_error(case, np.r_[result.z, result.x]) <= 1e-8
    assert case_error(pile.condensed(case), result.x) <= 1e-7
    states = [x for x, _ in result.block_states()]
    for state in ("interior", "boundary", "zero"):
        assert states.count(state) >= 0.1 * len(states)


TINY_PILE = pile.granular_pile(12)
FRICTION = families.planted("friction", np.array([3] * 4))
LCP = families.planted("lcp", np.array([1] * 6))


@pytest.mark.parametrize(
    ("case", "forms"),
    [
        (families.obstacle(3), ["symmetric", "gap"]),
        (TINY_PILE, ["saddle", "gap"]),
        (pile.condensed(TINY_PILE), ["symmetric", "gap"]),
        (families.planted("mixed", np.array([1, 3, 2]), n_free=2), ["gap"]),
    ],
)
def test_each_of_clarabels_forms_solves_the_case(case, forms):
    assert list(dict(formulations(case))) == forms
    for form in forms:
        like = clarabel_qp.Setting(form, "auto", clarabel_qp.Tuning(1.0, 0.9, True), digits=10)
        assert clarabel_qp.search(case, math.inf, like)[0].error <= 1e-6


def test_clarabel_gets_the_loosest_tolerance_that_passes():
    case = families.obstacle(3)
    run, setting = clarabel_qp.search(case, math.inf)
    assert run.solved
    _, needed = clarabel_qp.search(case, math.inf, setting._replace(digits=5))
    assert needed.digits <= setting.digits


def test_an_infeasible_case_is_solved_by_nobody():
    case = case_of([[-1]], [-1], [1])
    assert not clarabel_qp.run(case, math.inf).solved
    assert not ours.run(case).solved


@needs_siconos
@pytest.mark.parametrize("case", [FRICTION, LCP])
def test_siconos_solves_unsymmetric_cases(case):
    assert siconos.takes(case) and not siconos.takes(TINY_PILE)
    assert siconos.run(case, cap=60).solved


@pytest.mark.parametrize("table", [1, 3])
def test_the_plain_algorithm_nears_a_solution(table):
    data = families.paper_family(table, n=400)
    w, iterations = plain_pgd.descend(data)
    assert iterations < plain_pgd.MAX_ITERATIONS
    assert extended_error(data, *np.split(w, 2)) < 1e-4


def runs(**seconds):
    """A negative time stands for a failure after that long."""
    return {name: Run(abs(time), float(time < 0)) for name, time in seconds.items()}


def test_a_peers_failure_gets_a_figure_of_its_own(capsys):
    race = runs(a=1, b=2, c=1), runs(a=8, b=1, c=-128), "peer"
    figures = compare(*race)
    name_losses(*race)
    assert "2.00× its speed on the 2 that both solve, at worst 0.50× (b); 8.00× on 3" in figures
    assert "lost" not in figures
    printed = capsys.readouterr().out
    assert "slower on: b (2.00×)" in printed and "solved only by us: c" in printed


def test_our_failure_is_named_as_lost(capsys):
    race = runs(a=1, b=-1), runs(a=100, b=100), "peer"
    assert compare(*race).endswith("lost: b")
    name_losses(*race)
    assert "solved only by peer: b" in capsys.readouterr().out


def test_runs_rank_by_time_then_by_error():
    ordered = [Run(1, 1e-9), Run(2, 0), Run(3, 1e-6), Run(0.1, 1e-3)]
    assert all(rank(better) < rank(worse) for better, worse in pairwise(ordered))


def test_profiles_divide_by_the_fastest_success():
    curves = profiles.slowdowns({"p": runs(a=2, b=-1, c=-1), "q": runs(a=6, b=5, c=-1)})
    assert curves["p"].tolist() == [1, math.inf, math.inf]
    assert curves["q"].tolist() == [3, 1, math.inf]


def test_a_child_may_crash_or_overrun():
    assert in_child(os.getenv, "ONLY_HERE", environment={"ONLY_HERE": "1"}) == "1"
    assert "ONLY_HERE" not in os.environ
    with pytest.raises(ChildProcessError, match="code 3"):
        in_child(os._exit, 3)
    with pytest.raises(TimeoutError):
        in_child(time.sleep, 600, timeout=0.01)


@pytest.mark.skipif(not Path("/proc/self/clear_refs").exists(), reason="needs Linux")
def test_peak_memory_counts_what_was_freed_again():
    added, _ = added_peak(lambda: np.ones(10**7).sum())
    assert added == pytest.approx(8e7, rel=0.2)


def test_the_command_reads_a_folder_and_skips_an_absent_peer(tmp_path, capsys, monkeypatch):
    pytest.importorskip("matplotlib")
    monkeypatch.setattr(siconos, "library_name", lambda: None)
    save(families.obstacle(3), tmp_path / "membrane.npz")
    save(case_of([[2, 1], [1, 2]], [1, -4], [1], n_free=1), tmp_path / "mixed.npz")
    main([str(tmp_path), "--only", "small", "siconos", "--plot", str(tmp_path / "profile.png")])
    printed = capsys.readouterr().out
    assert "solved 2 of 2, Clarabel 2" in printed and "Siconos is not installed" in printed
    assert (tmp_path / "profile.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_reports_each_kind_of_program(tmp_path, capsys):
    for name, cones, rank_of_P in ("qp", [1] * 24, 3), ("socp", [1, 1, 3, 4] * 3, 0):
        program = planted_program(name, 12, np.array(cones), rank_of_P)
        save(program.conditions, tmp_path / f"{name}.npz", n_primal=12)
        u, _ = families.planted_solution(np.array(cones), n_free=16)
        peer = clarabel_qp.on_program(program, math.inf)()
        assert peer.obj_val == pytest.approx(program.objective(u[:12]), rel=1e-6)
    main(["--programs", str(tmp_path), "--only", "programs"])
    printed = capsys.readouterr().out
    for kind in "quadratic", "cone":
        assert f"{kind} programs: solved 1 of 1, Clarabel 1" in printed


def test_the_repeated_small_solves_agree_with_their_peers(capsys):
    main(["--quick", "--only", "coulomb", "resolve", "batch"])
    printed = capsys.readouterr().out
    assert printed.count("(optimal, ") == 12 and printed.count("× its speed") == 4
    assert "lost" not in printed


def test_an_answer_with_another_objective_is_lost(monkeypatch):
    program, other = (planted_program("", 12, np.ones(24, int), 3, seed) for seed in (0, 1))
    peer = clarabel_qp.on_program(other, math.inf)
    monkeypatch.setattr(clarabel_qp, "on_program", lambda *_: peer)
    own, theirs = programs.race(program, cap=60)
    assert theirs.solved and not own.solved and "optimal, objective off" in own.setting


def test_a_footprint_counts_factorizations():
    run, factorizations, _ = versions.footprint(pile.granular_pile(150), cap=60)
    assert run.solved and "optimal" in run.setting and 3 <= factorizations <= 60


def test_another_copy_of_the_package_is_the_one_that_runs(tmp_path):
    (tmp_path / "cvx_soclcp").mkdir()
    (tmp_path / "cvx_soclcp" / "__init__.py").write_text("import os; os._exit(7)")
    with pytest.raises(ChildProcessError, match="code 7"):
        versions.footprint(TINY_PILE, 60, tmp_path)


def test_the_command_refuses_a_folder_without_cases(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main([str(tmp_path)])
    assert "holds no .npz file" in capsys.readouterr().err


def test_the_cvxpy_models_state_their_problems():
    case, u = TINY_PILE, cp.Variable(len(TINY_PILE.b))
    models.case_model(case, u, case.b).whole().solve(method="soclcp")
    assert case_error(case, u.value) <= 1e-7

    data = families.paper_family(1, n=80)
    model = models.paper_model(data)
    model.whole().solve(method="soclcp")
    x, y = sorted(model.whole().variables(), key=lambda variable: variable.id)
    assert extended_error(data, x.value, y.value) <= 1e-7

    chain = models.loop_model(10)
    assert len(chain.convex) == 10 and chain.convex_part().is_dcp()
    assert translate(chain.whole()).cones == [3] * 5


def test_setups_are_counted():
    case = families.obstacle(7)
    prob = models.case_model(case, cp.Variable(49), case.b).whole()
    with parameter._counted_setups() as counts:
        prob.solve(method="soclcp_newton")
    assert counts == [1, 1]
