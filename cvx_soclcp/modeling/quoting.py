"""Name a constraint in a message."""

import cvxpy as cp

_LONGEST = 240


def quote(item: cp.Constraint | cp.Expression) -> str:
    """On one line, and without the bulk of its data."""
    text = " ".join(str(item).split())
    if len(text) > _LONGEST:
        text = f"{text[: _LONGEST // 2]} ... {text[-_LONGEST // 2 :]}"
    return f"`{text}`"
