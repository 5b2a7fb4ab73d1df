"""Errors that every layer may raise."""

import importlib
from types import ModuleType

from .text import printable


class InputError(ValueError):
    """The data, the model or an option cannot be used. The message names the cause."""

    def __str__(self) -> str:
        return printable(super().__str__())


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"This feature needs {package}. Install it with `pip install {package}`, "
            f'or with `pip install ".[{extra}]"` in a checkout of cvx_soclcp.'
        ) from error
