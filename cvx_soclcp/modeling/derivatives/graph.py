"""Automatic differentiation of CVXPY expressions in their parameters and their variables."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.quad_form import QuadForm
from cvxpy.expressions.leaf import Leaf

from ..expressions.elementary import MEANS, POWERS
from ..expressions.values import apply_atom
from .rules import Rule, dense, refusal, rule_for, total

PARAMETERS, VARIABLES = 1, 2  # What an expression can depend on.


@dataclass(eq=False)
class Node:
    expr: cp.Expression
    args: list["Node"]
    value: Any
    depends: int
    place: int  # It comes after those of its arguments.
    rule: Rule | None = None
    pattern: Any = None  # A sparse tangent, which has all the entries that can move.


Marks = dict[Node, Any]  # A tangent or a gradient for some nodes. That of the others is zero.


class Graph:
    """Expressions with their values. What they share is evaluated once.

    Only the parameters with these ids count as such.
    """

    def __init__(self, value_of_leaf: Callable[[Leaf], Any], parameters: Iterable[int]) -> None:
        self._value_of_leaf, self._parameters = value_of_leaf, set(parameters)
        self._nodes: dict[int, tuple[cp.Expression, Node]] = {}

    def node(self, expr: cp.Expression) -> Node:
        if id(expr) not in self._nodes:
            node = self._new(expr)
            self._nodes[id(expr)] = expr, node
        return self._nodes[id(expr)][1]

    def _new(self, expr: cp.Expression) -> Node:
        if isinstance(expr, Leaf):
            is_parameter = isinstance(expr, cp.Parameter) and expr.id in self._parameters
            depends = VARIABLES if isinstance(expr, cp.Variable) else PARAMETERS * is_parameter
            return Node(expr, [], self._value_of_leaf(expr), depends, len(self._nodes))
        if not expr.size:
            return Node(expr, [], np.zeros(expr.shape), 0, len(self._nodes))
        if (simpler := self._in_simpler_atoms(expr)) is not None:
            return self.node(simpler)
        args, depends = [self.node(arg) for arg in expr.args], 0
        values = [arg.value for arg in args]
        if type(expr).__name__ in POWERS:
            args.append(self.node(expr.p))
            value = np.power(dense(values[0]), args[1].value, dtype=float)
        else:
            value = apply_atom(expr, values)
            if isinstance(expr, cp.huber) and self.node(expr.M).depends:
                raise refusal(expr)
        for arg in args:
            depends |= arg.depends
        value = dense(value) if depends & VARIABLES else value
        return Node(expr, args, value, depends, len(self._nodes))

    def _in_simpler_atoms(self, atom: cp.Expression) -> cp.Expression | None:
        x = atom.args[0]
        if isinstance(atom, DivExpression):
            divisor = atom.args[1]
            if type(divisor).__name__ == "Promote":
                divisor = divisor.args[0]
            return cp.multiply(x, cp.power(divisor, -1))
        axis = getattr(atom, "axis", None)
        if isinstance(atom, QuadForm):
            x = cp.vec(x, order="F")
            simpler = cp.sum(cp.multiply(x, atom.args[1] @ x))
        elif isinstance(atom, cp.quad_over_lin):
            simpler = cp.sum(cp.multiply(x, x), axis=axis) / atom.args[1]
        elif isinstance(atom, cp.log_sum_exp):
            peak = np.max(dense(self.node(x).value), axis=axis, keepdims=True)
            terms = cp.exp(x - np.broadcast_to(peak, x.shape))
            simpler = cp.log(cp.sum(terms, axis=axis, keepdims=True)) + peak
        elif type(atom).__name__ in MEANS and atom.size == 1 and self.node(x).depends & VARIABLES:
            simpler = cp.exp(np.array(atom.w, float) @ cp.log(cp.vec(x, order="F")))
        elif isinstance(atom, cp.Prod) and atom.size == 1 and self.node(x).depends & VARIABLES:
            simpler = cp.vec(x, order="F")
            while simpler.size > 1:
                half = simpler.size // 2
                pairs = cp.multiply(simpler[:half], simpler[half : 2 * half])
                simpler = cp.hstack([pairs, simpler[-1:]]) if simpler.size % 2 else pairs
        else:
            return None
        return cp.reshape(simpler, atom.shape, order="F")


class Sweeps:
    """The nodes below some roots, in the order of their evaluation."""

    def __init__(self, roots: Iterable[Node]) -> None:
        found, waiting = set(), [root for root in roots if root.depends]
        while waiting:
            if (node := waiting.pop()) not in found:
                found.add(node)
                waiting += [arg for arg in node.args if arg.depends]
        self.leaves = sorted((node for node in found if not node.args), key=lambda n: n.place)
        self.atoms = sorted((node for node in found if node.args), key=lambda n: n.place)

    def forward(self, of_leaf: Callable[[Leaf], Any], marks_patterns: bool = False) -> Marks:
        """The tangents. With `marks_patterns`, they say once and for all which entries can move."""
        tangents = {n: tangent for n in self.leaves if (tangent := of_leaf(n.expr)) is not None}
        for node in self.atoms:
            if any(arg in tangents for arg in node.args):
                tangent = _rule(node).push([tangents.get(arg) for arg in node.args])
                tangents[node] = dense(tangent) if node.depends & VARIABLES else tangent
        for node, tangent in tangents.items() if marks_patterns else ():
            node.pattern = None if isinstance(tangent, np.ndarray) else tangent
        return tangents

    def backward(self, seeds: Marks, wanted: int) -> Marks:
        """The gradients of Σ <seed, root> in the nodes that depend on what is `wanted`."""
        return self.curvature({}, {}, wanted, seeds)

    def curvature(
        self, gradients: Marks, tangents: Marks, wanted: int, seeds: Marks | None = None
    ) -> Marks:
        """How the gradients change along the tangents: a Hessian times a vector."""
        changes = dict(seeds or {})
        for node in reversed(self.atoms):
            is_bent = node in gradients and node in tangents
            for k, arg in enumerate(node.args):
                if not (arg.depends & wanted and (is_bent or node in changes)):
                    continue
                rule, parts = _rule(node), [changes.get(arg)]
                if node in changes:
                    parts.append(rule.pull(k, changes[node], arg.pattern))
                if is_bent:
                    moves = [tangents.get(other) for other in node.args]
                    parts.append(rule.bend(k, gradients[node], arg.pattern, moves))
                if (change := total(parts)) is not None:
                    changes[arg] = change
        return changes

    def has_kink(self) -> bool:
        return any(node.rule.has_kink for node in self.atoms if node.rule)


def _rule(node: Node) -> Rule:
    if node.rule is None:
        node.rule = rule_for(node.expr, [arg.value for arg in node.args])
    return node.rule
