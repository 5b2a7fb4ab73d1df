"""`optimizes`, which makes a player of a problem, and `dual`, which names a multiplier."""

from typing import Any

import cvxpy as cp
from cvxpy.constraints import PSD, Equality, Inequality, NonNeg, NonPos, Zero

from ...support.errors import InputError
from ..expressions.linear_atoms import rearranges
from ..expressions.quoting import quote


class Optimizes(cp.Constraint):
    """The entries `owned` solve `problem`. Not convex, so that CVXPY's own solve refuses it."""

    def __init__(self, owned: list[cp.Expression], problem: cp.Problem) -> None:
        self.owned, self.problem = owned, problem
        inner = [arg for constraint in problem.constraints for arg in constraint.args]
        super().__init__([*owned, problem.objective.expr, *inner])

    def _construct_dual_variables(self, args: Any) -> None:
        self.dual_variables: list[cp.Variable] = []

    def variables(self) -> list[cp.Variable]:
        """One walk. CVXPY's would list all of a market's variables again at each node."""
        seen, found, waiting = set(), [], self.args[::-1]
        while waiting:
            if id(node := waiting.pop()) not in seen:
                seen.add(id(node))
                if isinstance(node, cp.Variable):
                    found.append(node)
                else:
                    waiting += node.args[::-1]
        return found

    def is_dcp(self, dpp: bool = False) -> bool:
        return False

    is_dgp = is_dqcp = is_dnlp = is_dcp

    @property
    def player(self) -> str:
        return f"the player that owns {', '.join(map(quote, self.owned[:3]))}" + (
            ", ..." if self.owned[3:] else ""
        )

    def name(self) -> str:
        owned, constraints = (
            ", ".join(map(str, items)) for items in (self.owned, self.problem.constraints)
        )
        subject = f" subject to {constraints}" if constraints else ""
        return f"({owned}) solves ({self.problem.objective}{subject})"

    def __repr__(self) -> str:
        return self.name()

    @property
    def dual_value(self) -> None:
        return None

    @property
    def residual(self) -> float:
        raise InputError("optimizes has no residual. verify(prob) tells what a player could gain.")

    def copy(self, args: Any = None, id_objects: Any = None) -> "Optimizes":
        if args is None:
            return Optimizes(self.owned, self.problem)
        rest = iter(args)
        owned, objective = (
            [next(rest) for _ in self.owned],
            type(self.problem.objective)(next(rest)),
        )
        constraints = [c.copy([next(rest) for _ in c.args]) for c in self.problem.constraints]
        return Optimizes(owned, cp.Problem(objective, constraints))


class Multiplier(cp.Variable):
    """Takes the place of a constraint's dual variable, so its value is the `dual_value`."""


def optimizes(variables: Any, problem: cp.Problem) -> cp.Constraint:
    """One constraint: `variables` solve `problem` while every other variable in it is held fixed.

    A constraint object that several players hold has one multiplier. After a solve, `problem` has
    its `value` and `status`, and each of its constraints has its `dual_value`.

    Parameters
    ----------
    variables : Variable, an index or a slice of one, or a list of those
        What the player chooses. Their `nonneg`, `bounds` and like attributes are constraints of
        the player's problem.
    problem : cvxpy.Problem
        Its objective is a sum of products of affine expressions and of DCP terms, and is convex in
        `variables` (concave for `cp.Maximize`). Its constraints are DCP.

    Returns
    -------
    Constraint
        For a problem that is solved with `method="soclcp"` or another of this package's methods.

    Raises
    ------
    InputError
        If `variables` are not variables of `problem`. The solve checks the rest.
    """
    if not isinstance(problem, cp.Problem):
        raise InputError(
            "optimizes takes the player's variables and then a cvxpy.Problem, as in optimizes(x, "
            "cp.Problem(cp.Minimize(cost), constraints)). Its second argument has the type "
            f"{type(problem).__name__}."
        )
    owned = list(variables) if isinstance(variables, list | tuple) else [variables]
    if not owned:
        raise InputError("optimizes needs at least one variable for the player to choose.")
    for item in owned:
        if not (isinstance(item, cp.Expression) and _is_part_of_variables(item)):
            what = quote(item) if isinstance(item, cp.Expression) else f"a {type(item).__name__}"
            raise InputError(
                f"A player owns a variable, an index or a slice of one, or a list of those, and "
                f"{what} is none of these."
            )
    return Optimizes(owned, problem)


def dual(constraint: cp.Constraint) -> Any:
    """The multiplier of a constraint inside an `optimizes`, as an affine expression.

    It may stand in other constraints and in the players' problems, where it is held fixed.

    Parameters
    ----------
    constraint : Constraint
        An equation, an inequality, a `cp.SOC` or `X >> 0` that some player of the model holds.

    Returns
    -------
    Expression
        With the sign and the shape of `constraint.dual_value`. Like that, it is a list of two for
        a `cp.SOC`.

    Raises
    ------
    InputError
        If `constraint` is of another kind.
    """
    if not isinstance(constraint, Equality | Zero | Inequality | NonNeg | NonPos | cp.SOC | PSD):
        raise InputError(
            "dual takes an equation, an inequality, a cp.SOC or X >> 0 that a player holds, "
            f"not a {type(constraint).__name__}."
        )
    duals = constraint.dual_variables
    for place, old in enumerate(duals):
        if not isinstance(old, Multiplier):
            name = f"dual({quote(constraint).replace('`', '')})" + f"[{place}]" * (len(duals) > 1)
            duals[place] = Multiplier(
                old.shape, name=name, var_id=old.id, symmetric=isinstance(constraint, PSD)
            )
            duals[place].save_value(old.value)
    return list(duals) if len(duals) > 1 else duals[0]


def _is_part_of_variables(expr: cp.Expression) -> bool:
    if isinstance(expr, cp.Variable):
        return not isinstance(expr, Multiplier)
    return rearranges(expr) and all(map(_is_part_of_variables, expr.args))
