"""A kernel's own code, run by Python with the arithmetic of compiled code.

Python raises an error on 1.0 / 0.0 and on sqrt(-1.0), and NumPy wraps around when a Python integer
is taken from a smaller unsigned index. Numba does neither. So the code runs with every number
that it makes or is given as a 64-bit NumPy scalar, and those behave as Numba's do.
"""

import builtins
import math
from collections.abc import Callable, Iterator
from functools import cache
from types import CodeType, FunctionType, SimpleNamespace
from typing import Any

import numpy as np

SUBROUTINES: set[Callable[..., Any]] = set()

_WIDE: dict[type, type] = {int: np.int64, float: np.float64}
_UFUNCS = "sqrt", "exp", "expm1", "log", "log2", "log10", "log1p", "hypot", "copysign", "ldexp"
_MATH = SimpleNamespace(**vars(math) | {name: getattr(np, name) for name in _UFUNCS})
_BUILTINS = vars(builtins) | {
    "range": lambda *limits: map(np.int64, range(*limits)),
    "len": lambda sized: np.int64(len(sized)),
    "int": np.int64,
    "float": np.float64,
}


def interpret(function: Callable[..., Any], *arguments: Any) -> Any:
    """What the compiled function would return."""
    with np.errstate(all="ignore"):
        return _plain(_twin(function)(*map(_widened, arguments)))


@cache
def _twin(function: FunctionType) -> FunctionType:
    """The same code, with other constants and other meanings for its global names."""
    code, names = function.__code__, function.__globals__
    scope = {name: _stand_in(names[name]) for name in _names(code) if name in names}
    scope["__builtins__"] = _BUILTINS
    return FunctionType(_with_wide_constants(code), scope, None, function.__defaults__)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _with_wide_constants(code: CodeType) -> CodeType:
    constants = (
        _with_wide_constants(value) if isinstance(value, CodeType) else _widened(value)
        for value in code.co_consts
    )
    return code.replace(co_consts=tuple(constants))


def _stand_in(value: Any) -> Any:
    if value is math:
        return _MATH
    if value is np.uint64:  # In NumPy, its sum with a signed integer is a float.
        return np.int64
    if isinstance(value, FunctionType) and value in SUBROUTINES:
        return _twin(value)
    return _widened(value)


def _widened(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_widened, value))
    wide = _WIDE.get(type(value))
    return wide(value) if wide else value


def _plain(value: Any) -> Any:
    """Compiled code hands back Python's own numbers."""
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_plain, value))
    return value.item() if isinstance(value, np.generic) else value
