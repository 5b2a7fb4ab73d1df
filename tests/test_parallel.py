"""`solve_many` on each kind of executor, and solves from several threads at once."""

import multiprocessing
import os
import signal
import sys
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest

from cvx_soclcp import Cone, CustomCone, ExtendedSOCLCP, InputError, complements, solve
from cvx_soclcp.paper import random_problem
from cvx_soclcp.parallel import solve_many
from tests.support import planted

# Python 3.12 warns of every fork in a process with threads, which is the very case under test.
pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork.*:DeprecationWarning")


def scenarios(count=6):
    """Strongly monotone problems of different sizes, each with its only solution x."""
    rng = np.random.default_rng(0)
    pairs = [planted.square(rng, [3] * (count - k) + [1, 4], p=k % 2) for k in range(count)]
    return [problem for problem, _ in pairs], [solution[0] for _, solution in pairs]


def large_problem():
    """Large enough that its products run on the package's own threads."""
    return random_problem(n=12_000)


def unplugged(v):
    raise OSError("the disk is gone")


def fatal(v):
    os._exit(1)


def with_projection(project):
    return ExtendedSOCLCP([[1.0]], [[1.0]], [1.0], [1], omega=CustomCone(project, 1))


def unpicklable():
    """x − y = 1, with a projection that holds a lock."""
    lock = threading.Lock()

    def onto_zero(v):
        with lock:
            return 0 * v

    return with_projection(onto_zero)


def process_pool(method, workers=2):
    if method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"this platform cannot {method}")
    return ProcessPoolExecutor(workers, multiprocessing.get_context(method))


@pytest.fixture(scope="module", params=["none", "threads", "fork", "spawn", "dask"])
def executor(request):
    solve(scenarios()[0][0])  # Workers then find the kernels in the cache.
    if request.param == "none":
        yield None
    elif request.param == "dask":
        distributed = pytest.importorskip("distributed")
        addresses = {"host": "127.0.0.1", "dashboard_address": None}
        # Even without a dashboard the scheduler serves HTTP, and warns if its usual port is taken.
        http = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        with (
            distributed.LocalCluster(
                n_workers=2, threads_per_worker=1, scheduler_kwargs=http, **addresses
            ) as cluster,
            distributed.Client(cluster) as client,
        ):
            yield client.get_executor()
    else:
        kind = request.param
        with ThreadPoolExecutor(3) if kind == "threads" else process_pool(kind) as pool:
            yield pool


def test_results_keep_the_order(executor):
    problems, solutions = scenarios()
    results = solve_many(iter(problems), executor)
    for result, x in zip(results, solutions, strict=True):
        assert result.status == "optimal"
        np.testing.assert_allclose(result.x, x, atol=1e-5)


def test_options_reach_the_workers(executor):
    results = solve_many(scenarios(2)[0], executor, algorithm="pgd", max_iters=1)
    assert [(r.status, r.stages[0].name) for r in results] == [("user_limit", "pgd")] * 2


def test_a_failure_stays_with_its_problem(executor):
    good = scenarios(1)[0][0]
    infeasible = ExtendedSOCLCP([[1.0]], [[-1.0]], [-1.0], [1])
    results = solve_many([with_projection(unplugged), good, "a path", infeasible, good], executor)
    statuses = [result.status for result in results]
    assert statuses == ["solver_error", "optimal", "solver_error", "infeasible", "optimal"]
    assert "OSError: the disk is gone" in str(results[0])
    assert results[0].x.shape == (1,) and np.isnan(results[0].x).all()
    assert "not a str" in results[2].message
    with pytest.raises(InputError, match="no point.*the disk is gone"):
        results[0].block_states()


def test_a_problem_that_cannot_travel_fails_alone(executor):
    first, second = solve_many([unpicklable(), scenarios(1)[0][0]], executor)
    assert second.status == "optimal"
    if executor is None or isinstance(executor, ThreadPoolExecutor):
        assert first.x == pytest.approx([1.0])
    else:
        assert first.status == "solver_error"
        assert "pickle" in first.message or "serialize" in first.message


def positive_part(q, *more):
    """A model whose only solution is x = max(−q, 0)."""
    x = cp.Variable(2)
    constraints = [complements(x >= 0, x + q >= 0), *(side(x) for side in more)]
    return cp.Problem(cp.Minimize(0), constraints), x


def test_models_get_their_values_and_statuses(executor):
    plain, x = positive_part([-1, 2])
    infeasible, unset = positive_part([-1, 2], lambda x: x <= 0.5)
    curved, bounded = positive_part([3, -4], lambda x: cp.sum_squares(x) <= 17)
    refused, _ = positive_part([1, 1], lambda x: cp.sum_squares(x) >= 1)
    unset.value = np.ones(2)
    models = [plain, infeasible, curved]
    *results, refusal = solve_many([*models, refused], executor, verify=True)
    assert [prob.status for prob in models] == ["optimal", "infeasible", "optimal"]
    assert [prob.solver_stats.extra_stats for prob in models] == results
    assert x.value == pytest.approx([1, 0], abs=1e-7) and unset.value is None
    assert bounded.value == pytest.approx([0, 4], abs=1e-7)
    assert results[0].verification.ok and results[2].verification.ok
    assert refusal.status == "solver_error" and refusal.message.startswith("InputError")
    assert refused.status is None


def test_each_model_keeps_the_parameters_it_was_read_with(executor):
    q, bound = cp.Parameter(2), cp.Parameter()
    models = [positive_part(q, lambda x: cp.sum_squares(x) <= bound) for _ in range(3)]

    def sweep():
        for size, (prob, _) in zip([3, 2, 1], models, strict=True):
            q.value, bound.value = np.array([-size, 1]), size**2 + 1
            yield prob

    results = solve_many(sweep(), executor, verify=True)
    assert all(result.status == "optimal" and result.verification.ok for result in results)
    assert [x.value[0] for _, x in models] == pytest.approx([3, 2, 1])
    assert bound.value == 2


def test_a_model_starts_from_its_values_if_asked():
    x = cp.Variable()
    prob = cp.Problem(cp.Minimize(0), [complements(x >= 0, 1 - x >= 0)])
    for solution in (0.0, 1.0):
        x.value = solution
        solve_many([prob], warm_start=True)
        assert x.value == pytest.approx(solution, abs=1e-7)


def test_a_model_whose_solve_fails_loses_its_old_values():
    prob, x = positive_part([-1, 2])
    x.value = np.ones(2)
    (result,) = solve_many([prob], callback=unplugged)
    assert prob.status == result.status == "solver_error" and x.value is None


def test_no_problems(executor):
    assert solve_many([], executor) == []


def test_a_dead_worker_does_not_lose_the_earlier_results():
    with process_pool("fork", workers=1) as pool:
        before, lost = solve_many([scenarios(1)[0][0], with_projection(fatal)], pool)
    assert (before.status, lost.status) == ("optimal", "solver_error")
    assert "BrokenProcessPool" in lost.message


def fork_after_a_threaded_solve():
    problem = large_problem()
    serial = solve(problem)
    assert planted.error_of(problem, serial) <= 1e-7
    assert any(thread.name.startswith("cvx_soclcp") for thread in threading.enumerate())
    with process_pool("fork") as pool:
        for result in solve_many([problem, problem], pool):
            np.testing.assert_array_equal(result.x, serial.x)


def test_fork_after_a_threaded_solve(monkeypatch):
    """It runs in a new process, since the number of threads is read at import."""
    process_pool("fork").shutdown()  # Skips the test where there is no fork.
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    with process_pool("spawn", workers=1) as pool:
        pool.submit(fork_after_a_threaded_solve).result()


@pytest.mark.parametrize("algorithm", ["auto", "pgd", "lbfgs"])
@pytest.mark.parametrize("shared", [False, True])
def test_threads_give_the_serial_answers(algorithm, shared):
    rng = np.random.default_rng(2)
    sparse = planted.square(rng, [3] * 40, density=0.02)[0]
    loose = planted.rectangular(rng, [3] * 10, Cone(4, 3, [3]))[0]
    distinct = [sparse, loose, large_problem(), *scenarios(3)[0]]
    serial = [solve(problem, algorithm) for problem in distinct]
    order = np.repeat(np.arange(len(distinct)), 3 if shared else 1)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda k: solve(distinct[k], algorithm), order))
    for k, result in zip(order, results, strict=True):
        assert result.status == "optimal"
        np.testing.assert_array_equal(result.x, serial[k].x)


class Idle(Executor):
    """Accepts work and never starts it."""

    def __init__(self):
        self.futures = []

    def submit(self, fn, /, *args, **kwargs):
        self.futures.append(Future())
        return self.futures[-1]


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
def test_ctrl_c_cancels_what_is_pending():
    idle = Idle()
    ctrl_c = threading.Timer(0.1, signal.pthread_kill, (threading.get_ident(), signal.SIGINT))

    def problems():
        yield from scenarios(3)[0]
        ctrl_c.start()

    # A process that a shell starts in the background inherits an ignored SIGINT.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve_many(problems(), idle)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert [future.cancelled() for future in idle.futures] == [True] * 3


def test_a_solve_that_the_executor_cancels_is_a_failure():
    idle = Idle()

    def problems():
        yield scenarios(1)[0][0]
        idle.futures[0].cancel()

    (result,) = solve_many(problems(), idle)
    assert result.status == "solver_error" and "cancelled" in result.message


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"tolerance": 1e-6}, "Unknown option"),
        ({"method": "soclcp"}, "needs no method"),
        ({"tol": -1}, "tol must be"),
        ({"algorithm": "simplex"}, "Unknown algorithm"),
        ({"merit": "psi9"}, "Unknown merit"),
        ({"algorithm": "lbfgs", "merit": "psi4"}, "valid only on K"),
    ],
)
def test_bad_options_are_refused_before_any_work(options, cause):
    idle = Idle()
    with pytest.raises(InputError, match=cause):
        solve_many(scenarios(1)[0], idle, **options)
    assert not idle.futures


def test_bad_arguments_are_refused():
    problems = scenarios(1)[0]
    with pytest.raises(InputError, match="iterable of problems"):
        solve_many(problems[0])
    with pytest.raises(InputError, match="concurrent.futures.Executor"):
        solve_many(problems, 4)


def test_progress_counts_every_problem(capsys):
    pytest.importorskip("tqdm")
    with ThreadPoolExecutor(2) as pool:
        solve_many([*scenarios(2)[0], None], pool, progress=True)
    assert "3/3" in capsys.readouterr().err


def test_progress_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    with pytest.raises(ImportError, match=r"\[progress\]"):
        solve_many([], progress=True)
