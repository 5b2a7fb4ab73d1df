"""Functions and classes that run as Python, and compile when a kernel uses them.

A large problem runs them as they stand, around its kernels. For a small one Python would take
nearly all the time, so one kernel calls the same code, and Numba compiles it into that kernel.
"""

import inspect
from collections.abc import Callable
from functools import cache, wraps
from types import NoneType
from typing import Any, TypeVar, get_args, get_type_hints

import numpy as np
from numba import extending, types
from numba.core.typing.collections import NamedTupleAttribute
from numba.experimental import structref
from numpy.typing import NDArray

from .compiled import SOURCES, Indices, Vector
from .csr import Csr

Flags = NDArray[np.bool_]
Table = np.ndarray[tuple[int, int], np.dtype[np.float64]]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Class = TypeVar("_Class", bound=type)

_JIT = {"error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}
_OPTIONS = {"strict": False, "jit_options": _JIT}
_TYPES: dict[Any, Any] = {
    bool: types.boolean,
    int: types.int64,
    float: types.float64,
    NoneType: types.none,
    Vector: types.float64[::1],
    Table: types.float64[:, ::1],
    Indices: types.int64[::1],
    Flags: types.boolean[::1],
    list[float]: types.List(types.float64),
    Csr: types.NamedTuple([*[types.uint32[::1]] * 2, types.float64[::1], types.int64], Csr),
}


class _Layout(types.StructRef):
    def __init__(self, fields: list[tuple[str, Any]]) -> None:
        super().__init__([(_stored(name), kind) for name, kind in fields])
        self._declared = dict(fields)
        self.name = type(self).__name__  # Numba's would spell out every field in every symbol.

    @property
    def field_dict(self) -> dict[str, Any]:
        return dict(self._fields) | self._declared


def shared(function: _Function) -> _Function:
    """Let kernels call a function that stays a Python function."""
    return instead_of(function)(function)


def instead_of(function: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """Give kernels another way to the result of a function that does not compile."""

    def register(substitute: _Function) -> _Function:
        extending.overload(function, **_OPTIONS)(_choice_of(substitute))
        return substitute

    return register


def record(cls: _Class) -> _Class:
    """Let kernels create objects of a class, and use its annotated attributes and its methods.

    A method compiles when it is first called, so a subclass only replaces those that it needs and
    that do not compile. No such object can pass between Python and a kernel.
    """
    kind = structref.register(type(cls.__name__, (_Layout,), {}))
    fields = get_type_hints(cls)
    _TYPES[cls] = layout = kind([(name, _type_of(hint)) for name, hint in fields.items()])
    initialize = cls.__init__  # type: ignore[misc]
    shared(initialize)

    @instead_of(cls)
    def create(*arguments: Any) -> Any:
        self = structref.new(layout)
        initialize(self, *arguments)
        return self

    for name in fields:
        if _stored(name) != name:
            _redirect(kind, name)
    for name, member in inspect.getmembers(cls):
        if name not in fields and not name.startswith("__"):
            _add_member(kind, name, member)
    return cls


def tuple_members(cls: type, *names: str) -> None:
    """Let kernels use these properties and methods of a NamedTuple.

    Numba gives a method to every NamedTuple in the process, so its name must be an unusual one.
    """
    for name in names:
        if isinstance(member := getattr(cls, name), property):
            _add_member(_with_own_attributes(cls), name, member)
        else:
            _add_member(types.BaseNamedTuple, name, member)


@cache
def _with_own_attributes(cls: type) -> Any:
    """Once a single type has attributes, Numba no longer looks for those of all NamedTuples."""
    kind = _type_of(cls)
    extending.infer_getattr(type(cls.__name__, (NamedTupleAttribute,), {"key": kind}))
    return kind


def _stored(name: str) -> str:
    """Numba cannot store a field whose name starts with an underscore."""
    return f"own{name}" if name.startswith("_") else name


def _redirect(kind: Any, name: str) -> None:
    stored = _stored(name)

    @extending.lower_getattr(kind, name)
    def read(context: Any, builder: Any, layout: Any, value: Any) -> Any:
        return context.get_getattr(layout, stored)(context, builder, layout, value, stored)

    @extending.lower_setattr(kind, name)
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.get_setattr(stored, signature)(builder, arguments)


def _add_member(kind: Any, name: str, member: Any) -> None:
    if isinstance(member, property):
        extending.overload_attribute(kind, name, **_OPTIONS)(_choice_of(member.fget))
    elif inspect.isfunction(member):
        extending.overload_method(kind, name, **_OPTIONS)(_choice_of(member))


def _choice_of(function: Any) -> Callable[..., Any]:
    """Numba wants a function with the same signature, which chooses the code to compile."""
    SOURCES.add(function.__code__.co_filename)
    return wraps(function)(lambda *_, **__: function)


def _type_of(hint: Any) -> Any:
    if hint in _TYPES:
        return _TYPES[hint]
    if NoneType in get_args(hint):
        return types.Optional(_type_of(get_args(hint)[0]))
    # A NamedTuple. Numba cannot convert one, so its optional fields must always be given.
    fields = [_type_of(field) for field in get_type_hints(hint).values()]
    return types.BaseTuple.from_types([getattr(field, "type", field) for field in fields], hint)
