"""What to write instead, for messages about models that are refused or that fail."""

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Zero

from ...support.text import printable
from ..expressions.quoting import quote
from ..expressions.smooth_maps import kink_of
from ..expressions.values import flat, value_of
from .attributes import own_box
from .complementarity import BoxComplements

_SLACKS = "two new variables s and t of that shape, and write"
_PAIR = "complements(s >= 0, t >= 0)"
EITHER_NONNEG = (
    f"For an either-or, a >= 0 or b >= 0 in each entry, take {_SLACKS} [{_PAIR}, a >= -s, b >= -t]."
)
EITHER_ZERO = (
    "For an either-or, a == 0 or b == 0 in each entry, "
    f"take {_SLACKS} [{_PAIR}, cp.abs(a) <= s, cp.abs(b) <= t]."
)
SAME_SIGN = (
    "A product a * b >= 0 is an either-or: in each entry, both factors are nonnegative or both "
    f"are nonpositive. Take {_SLACKS} [{_PAIR}, a >= -s, b >= -s, a <= t, b <= t]."
)
OPPOSITE_SIGNS = (
    "For an either-or, where a and b have opposite signs in each entry, "
    f"take {_SLACKS} [{_PAIR}, a >= -s, b <= s, a <= t, b >= -t]."
)
AS_EQUATION = (
    "To bound a smooth expression f, give it a slack: f + s == c with s >= 0. That is a nonlinear "
    "model, which cannot have an objective."
)
AFFINE_ONLY = (
    "Only prob.solve and verify take a nonlinear model, and translate, diagnose, solutions and "
    "solve_many do not."
)


def on_nonconvex(constraint: cp.Constraint) -> str:
    """For a constraint that is neither DCP nor a complementarity."""
    kinks = [kink for arg in constraint.args if (kink := kink_of(arg)) is not None]
    is_equation = isinstance(constraint, Equality | Zero)
    if is_equation and not kinks:
        return f"It is a nonlinear equation. {AFFINE_ONLY}"
    if is_equation:
        return (
            f"It is neither convex by CVXPY's rules (DCP) nor smooth, because of {quote(kinks[0])}"
            ". An abs, a minimum or a maximum may stand in an equation of its own, as in "
            "t == cp.abs(x), and t may then take its place. Write a cone as cp.norm(v) <= t."
        )
    return (
        "It is neither convex by CVXPY's rules (DCP) nor a sum of inner products of affine "
        "vectors. Write a cone as cp.norm(v) <= t, and a complementarity as x @ y == 0. "
        "Declare a parameter that multiplies a convex term with nonneg=True. "
        + (EITHER_NONNEG if kinks else AS_EQUATION)
    )


def on_unused_bounds(constraints: list[cp.Constraint]) -> str:
    """For a failed solve: a `box_complements` without bounds, whose variable has its own."""
    for box in constraints:
        if isinstance(box, BoxComplements) and (own := own_box(box.args[0])):
            given, declared = (
                any(np.isfinite(flat(value_of(bound))).any() for bound in bounds)
                for bounds in (box.args[2:], own)
            )
            if declared and not given:
                return printable(
                    "box_complements(x, F) without bounds means F == 0, whatever the bounds of "
                    f"{quote(box.args[0])}. To pair F with those bounds, write complements(x, F)."
                )
    return ""
