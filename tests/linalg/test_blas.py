"""BLAS's threads are held during a small factorization, and given back."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from cvx_soclcp.linalg.blas import THREADED_FLOPS, threads_for

SMALL = THREADED_FLOPS / 10


def counts():
    """Of the libraries that SciPy and NumPy call. Others may be loaded at any time."""
    found = [info for info in threadpool_info() if info["user_api"] == "blas"]
    return {info["num_threads"] for info in found if "scs" not in info["filepath"]}


@pytest.fixture
def two_threads():
    with ThreadPoolExecutor(1) as setter:  # A thread that has set a limit keeps others from it.
        limits = setter.submit(threadpool_limits, 2, "blas").result()
    with limits:
        if counts() != {2}:
            pytest.skip("This BLAS has no threads to control.")
        yield


def test_only_small_work_is_held_to_one_thread(two_threads):
    with threads_for(THREADED_FLOPS):
        assert counts() == {2}
    with threads_for(SMALL):
        assert counts() == {1}
    assert counts() == {2}


@pytest.mark.parametrize("first_to_leave", [0, 1])
def test_threads_that_overlap_restore_the_count(two_threads, first_to_leave):
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        threads = [one, other]
        for thread in threads:
            thread.submit(threads_for(SMALL).__enter__).result()
        assert counts() == {1}
        for thread in threads[first_to_leave], threads[1 - first_to_leave]:
            thread.submit(threads_for(SMALL).__exit__, None, None, None).result()
        assert counts() == {2}


def test_a_worker_is_held_after_the_main_thread_was(two_threads):
    def counts_inside():
        with threads_for(SMALL):
            return counts()

    with ThreadPoolExecutor(1) as worker:
        assert counts_inside() == worker.submit(counts_inside).result() == {1}


FORK = """
import os, threading
from threadpoolctl import threadpool_limits
from tests.linalg.test_blas import SMALL, counts, threads_for
(setter := threading.Thread(target=threadpool_limits, args=(2, "blas"))).start()
setter.join()
is_inside = threading.Event()
def stay_inside():
    with threads_for(SMALL):
        is_inside.set()
        threading.Event().wait()
threading.Thread(target=stay_inside, daemon=True).start()
is_inside.wait()
if not (child := os.fork()):
    before = counts()
    with threads_for(SMALL):
        during = counts()
    os._exit((before, during, counts()) != ({2}, {1}, {2}))
raise SystemExit(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="Forking is safe on Linux only.")
def test_a_child_that_is_forked_during_a_factorization_gets_its_threads(two_threads, request):
    assert subprocess.run([sys.executable, "-c", FORK], cwd=request.config.rootpath).returncode == 0
