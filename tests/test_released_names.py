"""Every released name keeps its import path, and every released call keeps its meaning."""

from importlib import import_module
from inspect import Parameter, signature
from operator import attrgetter
from pathlib import Path

import cvxpy as cp
import pytest

import cvx_soclcp as soclcp

_, *RELEASED = Path(__file__).with_name("released_names.txt").read_text("utf-8").splitlines()


def name_in(line):
    return line.partition("(")[0]


@pytest.mark.parametrize("name", [name_in(line) for line in RELEASED])
def test_a_released_name_is_exported(name):
    path = name.split(".")
    module = soclcp
    if path[0] in ("forms", "friction", "paper"):
        module = import_module(f"cvx_soclcp.{path.pop(0)}")
    assert path[0] in module.__all__
    assert attrgetter(".".join(path))(module) is attrgetter(name)(soclcp)


@pytest.mark.parametrize("line", [line for line in RELEASED if "(" in line], ids=name_in)
def test_a_released_signature_has_only_gained_optional_arguments(line):
    name = name_in(line)
    released = signature(eval(f"lambda {line[len(name) + 1 : -1]}: None")).parameters
    current = dict(signature(attrgetter(name)(soclcp)).parameters)
    current.pop("self", None)
    for position, old in enumerate(released.values()):
        new = current[old.name]
        assert new.kind == old.kind
        assert old.kind != Parameter.POSITIONAL_OR_KEYWORD or list(current)[position] == old.name
        if old.default is not Parameter.empty:
            assert new.default is not Parameter.empty and old.default in (..., new.default)
    for new in current.values():
        assert new.name in released or new.default is not Parameter.empty


def test_the_errors_keep_their_base_classes():
    assert issubclass(soclcp.InputError, ValueError)
    assert issubclass(soclcp.NoSolutionError, cp.SolverError)
