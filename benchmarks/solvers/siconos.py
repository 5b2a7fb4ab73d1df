"""Siconos Numerics through ctypes: the best of its solvers on each case that it takes.

It has no time limit and ends the process on input that it dislikes, so it runs in a child.
"""

import ctypes
import math
import os
from ctypes import POINTER, Structure, byref, c_bool, c_double, c_int, c_size_t, c_uint, c_void_p
from ctypes.util import find_library
from functools import cache
from typing import Any

import numpy as np

from ..child import in_child
from ..problems.forms import Case, Vector
from ..problems.residual import TOLERANCE, case_error
from ..timing import PATIENCE, Run, best_time, rank, time_to_beat

_SOCLCP_SOLVERS = {"NSGS": 1100, "fixed-point projection": 1106}
_LCP_SOLVERS = {"Lemke": 200}
_MAX_ITERATIONS = 100_000
_DENSE, _SPARSE_BLOCK = 0, 1


class _Options(Structure):
    """The first fields of SolverOptions."""

    _fields_ = [
        ("solverId", c_int),
        ("isSet", c_bool),
        ("iSize", c_int),
        ("iparam", POINTER(c_int)),
        ("dSize", c_int),
        ("dparam", POINTER(c_double)),
    ]


class _BlockMatrix(Structure):
    _fields_ = [
        ("nbblocks", c_uint),
        ("block", c_void_p),
        ("blocknumber0", c_uint),
        ("blocknumber1", c_uint),
        ("blocksize0", c_void_p),
        ("blocksize1", c_void_p),
        ("filled1", c_size_t),
        ("filled2", c_size_t),
        ("index1_data", c_void_p),
        ("index2_data", c_void_p),
        ("diagonal_blocks", c_void_p),
        ("version", ctypes.c_uint64),
    ]


class _Soclcp(Structure):
    _fields_ = [
        ("n", c_int),
        ("nc", c_int),
        ("M", c_void_p),
        ("q", c_void_p),
        ("coneIndex", c_void_p),
        ("tau", c_void_p),
    ]


class _Lcp(Structure):
    _fields_ = [("size", c_int), ("M", c_void_p), ("q", c_void_p)]


@cache
def library_name() -> str | None:
    return find_library("siconos_numerics")


def takes(case: Case) -> bool:
    return not case.n_free and set(case.cones.tolist()) in ({1}, {3})


def run(case: Case, cap: float) -> Run:
    """A solver that is stopped at the cap leaves no answer, and counts with the cap as its time."""
    runs: list[Run] = []
    for name, solver in (_LCP_SOLVERS if case.cones[0] == 1 else _SOCLCP_SOLVERS).items():
        limit = time_to_beat(runs, cap) + PATIENCE
        try:
            runs.append(in_child(_solve, library_name(), case, name, solver, timeout=limit))
        except TimeoutError:
            runs.append(Run(limit - PATIENCE, math.inf, f"{name}, stopped"))
        except ChildProcessError:
            runs.append(Run(math.nan, math.inf, f"{name}, crashed"))
    return min(runs, key=rank)


def _solve(path: str, case: Case, name: str, solver: int) -> Run:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # It prints a warning when it gives up.
    library = ctypes.CDLL(path)
    library.NM_create_from_data.restype = c_void_p
    library.solver_options_create.restype = POINTER(_Options)
    memory = _Memory()
    if case.cones[0] == 1:
        driver, problem = library.linearComplementarity_driver, _lcp(library, case, memory)
    else:
        driver, problem = library.soclcp_driver, _soclcp(library, case, memory)
    # Its natural residual is ours, but relative to 1 + ‖b‖.
    size = float(np.linalg.norm(case.b))
    tolerance = 0.99 * TOLERANCE * size / (1 + size)

    def task() -> Vector:
        options = library.solver_options_create(solver)
        options.contents.iparam[0], options.contents.dparam[0] = _MAX_ITERATIONS, tolerance
        x, y = np.zeros(len(case.b)), np.zeros(len(case.b))
        driver(byref(problem), c_void_p(x.ctypes.data), c_void_p(y.ctypes.data), options)
        return x

    seconds, x = best_time(task)
    return Run(seconds, case_error(case, x), name)


class _Memory(list[Any]):
    """Keeps alive what C holds pointers to."""

    def address(self, values: Any, kind: type) -> int:
        self.append(np.ascontiguousarray(values, kind))
        return self[-1].ctypes.data


def _lcp(library: ctypes.CDLL, case: Case, memory: _Memory) -> Structure:
    """Lemke's tableau is dense, and so is the matrix that it reads."""
    n, columns = len(case.b), memory.address(case.A.T.toarray(), c_double)
    matrix = library.NM_create_from_data(_DENSE, n, n, c_void_p(columns))
    return _Lcp(n, matrix, memory.address(case.b, c_double))


def _soclcp(library: ctypes.CDLL, case: Case, memory: _Memory) -> Structure:
    n, contacts, rows = len(case.b), len(case.cones), case.A.tobsr(blocksize=(3, 3))
    rows.sort_indices()
    count, first = len(rows.indices), memory.address(rows.data.transpose(0, 2, 1), c_double)
    pointers = memory.address(first + 9 * ctypes.sizeof(c_double) * np.arange(count), np.uintp)
    ends = memory.address(np.arange(3, n + 1, 3), c_uint)
    pattern = memory.address(rows.indptr, np.uintp), memory.address(rows.indices, np.uintp)
    blocks = _BlockMatrix(
        count, pointers, contacts, contacts, ends, ends, contacts + 1, count, *pattern
    )
    memory.append(blocks)
    return _Soclcp(
        n,
        contacts,
        library.NM_create_from_data(_SPARSE_BLOCK, n, n, byref(blocks)),
        memory.address(case.b, c_double),
        memory.address(np.arange(0, n + 1, 3), c_uint),
        memory.address(np.ones(contacts), c_double),
    )
