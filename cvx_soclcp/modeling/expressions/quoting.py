"""Name a constraint or an expression in a message."""

import re

import cvxpy as cp

_LONGEST = 100  # Characters, so that a quotation takes one line.
_MOST_NAMES = 4  # Enough to find the constraint by.
_PROMOTED = re.compile(r"Promote\(([^()]*), \([\d, ]*\)\)")
_LONG_ARRAY = re.compile(r"\[[-+\d.einfa \[\]]{30,}\]")


def quote(item: cp.Constraint | cp.Expression) -> str:
    """As CVXPY prints it, or else without the bulk of its data, or else its kind and variables."""
    try:
        text = " ".join(str(item).split())
    except (TypeError, RecursionError):  # CVXPY cannot print x[None], or a very deep expression.
        return _summary(item)
    if len(text) > _LONGEST:
        text = _LONG_ARRAY.sub("[...]", _PROMOTED.sub(r"\1", text))
    return f"`{text}`" if len(text) <= _LONGEST else _summary(item)


def _summary(item: cp.Constraint | cp.Expression) -> str:
    names = [leaf.name() for leaf in item.variables() or item.parameters()]
    shown = names[:_MOST_NAMES] + ["..."] * (len(names) > _MOST_NAMES)
    return f"`{type(item).__name__}` of {', '.join(shown) or 'constants'}"
