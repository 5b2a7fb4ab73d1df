"""Whether a player's first-order conditions are known to give a best response."""

from collections.abc import Callable

import cvxpy as cp
import numpy as np

from ..expressions.smooth_maps import SmoothMaps
from ..expressions.values import ValueSource, flat, value_of
from .lifting import SmoothPlayer


def first_order_only(players: list[SmoothPlayer], value: ValueSource) -> str:
    """What to say of the players whose convexity cannot be shown at these values, or ""."""
    maps = SmoothMaps()
    doubtful = [player.written for player in players if not _is_convex(player, maps, value)]
    if not doubtful:
        return ""
    more = f" and of {len(doubtful) - 1} more" if doubtful[1:] else ""
    return (
        f"The point meets first-order conditions only. The objective of {doubtful[0].player}{more} "
        "could not be shown convex (concave for cp.Maximize) in the player's own variables, so a "
        "better response may exist."
    )


def _is_convex(player: SmoothPlayer, maps: SmoothMaps, value: ValueSource) -> bool:
    """By CVXPY's rules, with numbers for all that the player does not choose."""
    owned = np.concatenate([maps.rows(item).indices for item in player.written.owned])

    def is_chosen(affine: cp.Expression) -> bool:
        return bool(np.isin(maps.rows(affine).indices, owned).any())

    fixed = _with_others_fixed(player.smooth, is_chosen, value)
    is_minimized = isinstance(player.written.problem.objective, cp.Minimize)
    if not (fixed.is_convex() if is_minimized else fixed.is_concave()):
        return False
    # CVXPY calls x ** 3 convex because it takes x to be nonnegative.
    limits = (limit.expr for limit in fixed.domain if isinstance(limit, cp.constraints.Inequality))
    return all((flat(value_of(excess, value)) <= 0).all() for excess in limits)


def _with_others_fixed(
    expr: cp.Expression, is_chosen: Callable[[cp.Expression], bool], value: ValueSource
) -> cp.Expression:
    if expr.is_affine() and not expr.parameters() and (expr.is_constant() or is_chosen(expr)):
        return expr
    if isinstance(expr, cp.Parameter) or (expr.is_affine() and not expr.parameters()):
        return cp.Constant(value_of(expr, value))
    return expr.copy([_with_others_fixed(arg, is_chosen, value) for arg in expr.args])
