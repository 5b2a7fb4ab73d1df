"""SciPy's BLAS routines, for kernels. Fortran takes every argument by address."""

import ctypes
from collections.abc import Callable

import llvmlite.binding
import numpy as np
from numba import types
from numba.extending import get_cython_function_address, overload

LETTERS = np.frombuffer(b"LRUNT", np.uint8).copy()
SCALARS = np.array([1.0, -1.0, 0.0])


def _routine(name: str, arguments: int) -> Callable[..., None]:
    """Compiled code finds it by name, since a kernel that holds an address cannot be cached."""
    address = get_cython_function_address("scipy.linalg.cython_blas", name)
    llvmlite.binding.add_symbol(symbol := f"cvx_soclcp_{name}", address)
    external = types.ExternalFunction(symbol, types.void(*[types.intp] * arguments))
    native = ctypes.CFUNCTYPE(None, *[ctypes.c_ssize_t] * arguments)(address)

    def routine(*addresses: int) -> None:
        native(*map(int, addresses))

    overload(routine, strict=False)(lambda *_: lambda *addresses: external(*addresses))
    return routine


trsm, gemm = _routine("dtrsm", 11), _routine("dgemm", 13)
