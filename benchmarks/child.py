"""Calls a function in a process of its own, which may crash or overrun without harm."""

import multiprocessing
import os
from collections.abc import Callable, Mapping
from multiprocessing.connection import Connection
from typing import Any, TypeVar
from unittest.mock import patch

_Value = TypeVar("_Value")


def in_child(
    function: Callable[..., _Value],
    *arguments: Any,
    timeout: float | None = None,
    environment: Mapping[str, str] | None = None,
) -> _Value:
    """Raises `TimeoutError` or `ChildProcessError`. The child's start is not part of `timeout`."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_serve, args=(sender, function, arguments))
    with patch.dict(os.environ, environment or {}), sender:
        child.start()
    try:
        receiver.recv()
        if not receiver.poll(timeout):
            raise TimeoutError(f"{function.__name__} took more than {timeout} s")
        return receiver.recv()
    except EOFError:
        child.join()
        raise ChildProcessError(f"{function.__name__} ended with code {child.exitcode}") from None
    finally:
        child.kill()
        child.join()
        receiver.close()


def _serve(sender: Connection, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    sender.send("started")
    sender.send(function(*arguments))
