"""Kernels give the same results interpreted and compiled, and compile only when that pays."""

import math
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from benchmarks.problems import families
from benchmarks.solvers import ours
from cvx_soclcp import InputError, solve
from cvx_soclcp.support.compiled import U, subroutine
from cvx_soclcp.support.dispatch import MODE_VARIABLE, mode
from cvx_soclcp.support.interpreted import interpret

ROOT = Path(__file__).parents[2]

PRELUDE = """
import os, sys, threading, time
import numpy as np
import cvx_soclcp as soclcp
from cvx_soclcp.support.compiled import KERNELS, clock
from cvx_soclcp.linalg.products import dot, largest

def compiled():
    return sorted(k.function.__name__ for k in KERNELS if k.dispatcher.signatures)

def repeat_until_compiled(kernel, *arguments):
    values = {kernel(*arguments)}
    while not kernel.signatures:
        values.add(kernel(*arguments))
    return values

v = np.ones(100)
"""


@pytest.fixture
def run(tmp_path):
    """Runs Python with a cache of kernels that starts empty."""

    def run(*arguments, way="auto", **variables):
        variables |= {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), MODE_VARIABLE: way}
        command = [sys.executable, "-W", "error", *arguments]
        done = subprocess.run(
            command, cwd=ROOT, env=os.environ | variables, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done

    return run


@subroutine
def reciprocal(count):
    return 1.0 / count


def awkward_arithmetic(indices, empty, zero):
    below = 0
    for i in range(3):
        below += indices[0] - i
    failures = reciprocal(len(empty)), 1 / zero, math.sqrt(zero - 1), math.log(zero), math.exp(1e3)
    return (below, indices[0] - 1, indices[U(zero) + indices[1]], indices[1] > 0, *failures)


def test_interpreted_arithmetic_is_that_of_compiled_code():
    arguments = np.array([0, 1], np.uint32), np.empty(0), 0
    expected = -3, -1, 1, True, math.inf, math.inf, math.nan, -math.inf, math.inf
    compiled = numba.njit(error_model="numpy")(awkward_arithmetic)(*arguments)
    for result in interpret(awkward_arithmetic, *arguments), compiled:
        np.testing.assert_equal(result, expected)
        assert list(map(type, result)) == list(map(type, expected))


def test_a_first_solve_compiles_nothing_and_says_nothing(run):
    code = "r = soclcp.forms.lcp([[2]], [-1]).solve(); print(r.status, *r.x.round(6), compiled())"
    done = run("-c", PRELUDE + code)
    assert (done.stdout, done.stderr) == ("optimal 0.5 []\n", "")


def test_large_arguments_are_compiled_at_once(run):
    done = run("-c", PRELUDE + "print(largest(v), dot(*np.ones((2, 10**5))), compiled())")
    assert done.stdout == "1.0 100000.0 ['dot']\n"


def test_much_work_in_threads_compiles_with_one_notice_and_the_next_process_loads(run):
    code = """
from concurrent.futures import ThreadPoolExecutor
with ThreadPoolExecutor(3) as pool:
    calls = [(dot, v, v), (dot, v, v), (largest, v)]
    print(*pool.map(lambda call: repeat_until_compiled(*call), calls))
"""
    done = run("-c", PRELUDE + code)
    assert done.stdout == "{100.0} {100.0} {1.0}\n"
    assert done.stderr.count("\n") == 1 and "python -m cvx_soclcp compile" in done.stderr

    code = """
repeat_until_compiled(dot, v, v), largest(v), soclcp.forms.lcp([[2]], [-1])
print(compiled(), len(dot.stats.cache_hits))
"""
    done = run("-c", PRELUDE + code)
    assert (done.stdout, done.stderr) == ("['dot', 'largest'] 1\n", "")


def test_a_shortcut_declines_until_it_has_been_missed_often(run, tmp_path):
    """It is compiled anew when a file that it calls has changed."""
    helper = "from cvx_soclcp.support.records import shared\n@shared\ndef value(): return {}"
    (tmp_path / "quick.py").write_text("""
from cvx_soclcp.support.compiled import shortcut
from helper import value
@shortcut
def quick(): return value()
answers = [quick() for _ in range(10_000)]
print(answers[0], answers[-1])
""")
    for value in 1, 22:
        (tmp_path / "helper.py").write_text(helper.format(value))
        done = run("-c", f"import sys; sys.path.append({str(tmp_path)!r}); import quick")
        assert done.stdout == f"None {value}\n" and done.stderr.count("\n") == 1


def test_interpreting_does_not_count_towards_the_time_limit(run):
    """Each interpreted call is made to take a second, by a clock that only these calls advance."""
    code = """
from cvx_soclcp.support import clock as clocks, dispatch
now, interpret = [0.0], dispatch.interpret
def slowly(*arguments):
    now[0] += 1
    return interpret(*arguments)
clocks.perf_counter, dispatch.interpret = lambda: now[0], slowly
print(soclcp.forms.lcp([[2]], [-1]).solve(time_limit=10).status, now[0] > 10, compiled())
"""
    assert run("-c", PRELUDE + code, way="interpreted").stdout == "optimal True []\n"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_can_compile_after_a_fork_in_the_midst_of_compiling(run):
    code = """
import signal, warnings
from numba.core.compiler_lock import global_compiler_lock
warnings.filterwarnings("ignore", ".*multi-threaded")
is_compiling = threading.Event()
def compile_for_a_while():
    with global_compiler_lock:
        is_compiling.set()
        time.sleep(0.3)
threading.Thread(target=compile_for_a_while).start()
is_compiling.wait()
if os.fork() == 0:
    signal.alarm(120)
    os._exit(int(7 * largest(v)))
print(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    assert run("-c", PRELUDE + code, way="compiled").stdout == "7\n"


def test_compiling_ahead_leaves_out_no_kernel(run):
    """If this names a new kernel, add a solve that calls it to cvx_soclcp/rehearsal.py."""
    code = """
import importlib, pkgutil
from cvx_soclcp.rehearsal import rehearse
for module in pkgutil.walk_packages(soclcp.__path__, "cvx_soclcp."):
    importlib.import_module(module.name)
rehearse()
print(len(KERNELS) > 50, [k.function.__qualname__ for k in KERNELS if not k.was_called])
"""
    assert run("-c", PRELUDE + code, way="interpreted").stdout == "True []\n"


@pytest.mark.parametrize("linear_solver", ["dense", "sparse", "iterative"])
@pytest.mark.parametrize(("algorithm", "blocks"), [("auto", 4), ("auto", 40), ("pgd", 4)])
def test_a_planted_solution_is_found(algorithm, blocks, linear_solver):
    cones = np.resize([1, 3, 1, 2], blocks)
    problem = ours.builder(families.planted("", cones, n_free=3))()
    result = solve(problem, algorithm, linear_solver=linear_solver)
    assert result.status == "optimal"
    expected, _ = families.planted_solution(cones, n_free=3)
    np.testing.assert_allclose(np.r_[result.z, result.x], expected, atol=1e-6)


def test_a_representative_part_of_the_suite_passes_interpreted(run):
    files = f"{__file__}::test_a_planted_solution_is_found", "tests/cones"
    options = "-q", "-x", "-p", "no:cacheprovider", "-k", "not thread"
    assert " passed" in run("-m", "pytest", *options, *files, way="interpreted").stdout


def test_an_unknown_way_to_run_kernels_is_refused(monkeypatch):
    monkeypatch.setenv(MODE_VARIABLE, "fast")
    with pytest.raises(InputError, match="CVX_SOCLCP_KERNELS is 'fast'.*interpreted"):
        mode()
