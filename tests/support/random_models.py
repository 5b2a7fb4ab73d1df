"""Seeded CVXPY models in random spellings, with a check in NumPy that bypasses the package.

Each model is F = Au + b, with groups of entries of u complementary to those of F. The solution is
planted, and checked, in units where everything is about 1. CVXPY sees it in other units.
"""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import cvx_soclcp as soclcp
from cvx_soclcp import box_complements, complements, in_cone
from tests.support.models import METHODS, model
from tests.support.planted import complementary_pair, monotone_matrix, project

# An `optimal` answer may violate a constraint by this much, in the planted units.
TOLERANCE = 1e-6
KINDS = {"monotone": 0.62, "not monotone": 0.28, "infeasible": 0.07, "unsolvable": 0.03}
FAULTS = ("false optimal", "false infeasible", "refused")


def pick(rng, *options):
    return options[rng.integers(len(options))]


def spell(rng, *spellings):
    return pick(rng, *spellings)()


def constant(rng, value):
    """The value itself, or a parameter that has it."""
    return cp.Parameter(np.shape(value), value=value) if rng.random() < 0.15 else value


def rays(rng, v):
    return spell(
        rng,
        lambda: [v >= 0],
        lambda: [-v <= 0],
        lambda: [cp.NonNeg(v)],
        lambda: [cp.multiply(rng.uniform(0.1, 10, v.size), v) >= 0],
        lambda: [v[::-1] >= 0, 2 * v[0] >= 0],
        lambda: [v[i] >= 0 for i in range(v.size)],
    )


def equal_cones(rng, v, size):
    blocks = [v[i : i + size] for i in range(0, v.size, size)] if rng.random() < 0.5 else None
    if blocks:
        return spell(
            rng,
            lambda: [cp.SOC(b[0], b[1:]) for b in blocks],
            lambda: [cp.SOC(3 * b[0], -3 * b[:0:-1]) for b in blocks],
            lambda: [cp.norm(b[1:]) <= b[0] for b in blocks],
            lambda: [b[:1] - cp.norm(b[1:], 2) >= 0 for b in blocks],
            lambda: [cp.hstack([cp.norm(b[1:]) for b in blocks]) <= v[::size]],
        )
    V = cp.reshape(v, (size, v.size // size), order="F")
    return spell(
        rng,
        lambda: [cp.SOC(V[0], V[1:])],
        lambda: [cp.SOC(V[0], V[1:].T, axis=1)],
        lambda: [cp.norm(V[1:], axis=0) <= V[0]],
        lambda: [2 * V[0] >= 2 * cp.norm(V.T[:, 1:], axis=1)],
        lambda: [cp.SOC(V[0], V[1:]), cp.SOC(V[0] / 2, V[1:] / 2), V[0] >= 0],
    )


def cone_constraints(rng, v, cones):
    if len(set(cones)) > 1:
        return in_cone(v, cones)
    return rays(rng, v) if cones[0] == 1 else equal_cones(rng, v, cones[0])


def inner_products(rng, x, y, cones):
    """Expressions, each of which must vanish."""
    x, y = pick(rng, (x, y), (y, x))
    order, ends = rng.permutation(x.size), np.cumsum(cones)
    blocks = [slice(end - size, end) for end, size in zip(ends, cones, strict=True)]
    X, Y = (cp.reshape(v, (x.size, 1), order="F") for v in (x, y))
    return spell(
        rng,
        lambda: [x @ y],
        lambda: [cp.vdot(x, y)],
        lambda: [cp.sum(cp.multiply(x, y))],
        lambda: [cp.trace(X.T @ Y)],
        lambda: [x[order] @ y[order]],
        lambda: [x[b] @ y[b] for b in blocks],
        lambda: [sum(rng.uniform(0.5, 2) * (x[b] @ y[b]) for b in blocks)],
        lambda: [cp.multiply(x, y) if max(cones) == 1 else X.T @ Y],
    )


def vanishing(rng, product):
    return spell(
        rng,
        lambda: product == 0,
        lambda: product <= 0,
        lambda: -product >= 0,
        lambda: -2 * product == 0,
    )


@dataclass
class Group:
    """Some entries x of u, with their entries y of F. Its constraints are in CVXPY's units."""

    cones: list
    x: np.ndarray
    y: np.ndarray

    def state(self, rng, x, y, x_units):
        """The constraints, and the inner products that must vanish."""
        if rng.random() < 0.3:
            return [self.complements(rng, x, y)], []
        cones = cone_constraints(rng, x, self.cones) + cone_constraints(rng, y, self.cones)
        return cones, inner_products(rng, x, y, self.cones)

    def complements(self, rng, x, y):
        return spell(
            rng,
            lambda: complements(x, y, cones=self.cones),
            lambda: complements(in_cone(y, self.cones), in_cone(x, self.cones)),
        )

    def residual(self, x, y):
        return x - project(x - y, self.cones)


@dataclass
class Friction(Group):
    mu: np.ndarray

    def state(self, rng, x, y, x_units):
        R, U = (cp.reshape(v, (len(self.cones), self.cones[0]), order="C") for v in (x, y))
        mu, slip = constant(rng, self.mu), cp.norm(U[:, 1:], axis=1)
        cone = cp.norm(R[:, 1:], axis=1) <= cp.multiply(mu, R[:, 0])
        dual = spell(rng, lambda: cp.multiply(mu, slip) <= U[:, 0], lambda: slip <= U[:, 0] / mu)
        if rng.random() < 0.3:
            return [complements(cone, dual)], []
        return [cone, dual], inner_products(rng, x, y, self.cones)

    def residual(self, x, y):
        return super().residual(x * self.openings, y / self.openings)

    @property
    def openings(self):
        return np.column_stack([self.mu, np.ones((len(self.mu), self.cones[0] - 1))]).ravel()


@dataclass
class Box(Group):
    lower: np.ndarray
    upper: np.ndarray

    def state(self, rng, x, y, x_units):
        bounds = (x_units * bound for bound in (self.lower, self.upper))
        lower, upper = (constant(rng, b) if np.isfinite(b).all() else b for b in bounds)
        return [box_complements(x, y, lower, upper)], []

    def residual(self, x, y):
        return x - np.clip(x - y, self.lower, self.upper)


class Free(Group):
    def state(self, rng, x, y, x_units):
        return [y == 0], []

    def residual(self, x, y):
        return y


def random_group(rng, kind, degenerate):
    count = int(rng.integers(1, 4))
    if kind == "free":
        return Free([1] * count, rng.standard_normal(count), np.zeros(count))
    if kind == "box":
        x, side = rng.standard_normal(2 * count), rng.integers(-1, 2, 2 * count)
        below, above = rng.choice([0, 0.5, 2, np.inf], (2, len(x)), p=[0.05, 0.3, 0.35, 0.3])
        y = side * rng.uniform(0.5, 2, len(x)) * (rng.random(len(x)) >= degenerate)
        bounds = x - np.where(side > 0, 0, below), x + np.where(side < 0, 0, above)
        return Box([1] * len(x), x, y, *bounds)
    cones = {
        "rays": [1] * int(rng.integers(1, 7)),
        "equal": [int(rng.integers(2, 6))] * count,
        "mixed": rng.integers(1, 6, count + 1).tolist(),
        "friction": [int(rng.integers(2, 4))] * count,
    }[kind]
    x, y = complementary_pair(rng, cones, degenerate)
    if kind != "friction":
        return Group(cones, x, y)
    group = Friction(cones, x, y, rng.uniform(0.1, 2, count))
    group.x, group.y = x / group.openings, y * group.openings
    return group


def unknowns(rng, group):
    """An affine vector that can take any value in the group's cone."""
    n, rows = len(group.x), group.cones[0] if len(set(group.cones)) == 1 else 1
    if type(group) is Group and max(group.cones) == 1 and rng.random() < 0.4:
        return spell(
            rng,
            lambda: cp.Variable(n, nonneg=True),
            lambda: -cp.Variable(n, nonpos=True),
            lambda: cp.Variable(n, bounds=[0, np.inf]),
        )
    return spell(
        rng,
        lambda: cp.Variable(n),
        lambda: cp.Variable(n)[rng.permutation(n)],
        lambda: cp.vec(cp.Variable((rows, n // rows)), order="F"),
        lambda: cp.vec(cp.Variable((n // rows, rows)), order="C"),
        lambda: cp.hstack([cp.Variable() for _ in range(n)]) if n < 5 else -2 * cp.Variable(n),
    )


def linear_map(rng, G, u):
    mixer = np.linalg.qr(rng.standard_normal((len(G), len(G))))[0]
    sizes = np.abs(G).max(axis=1, keepdims=True)
    return spell(
        rng,
        lambda: constant(rng, G) @ u,
        lambda: sp.csr_array(G) @ u,
        lambda: u @ G.T,
        lambda: (sizes * mixer.T) @ ((mixer @ (G / sizes)) @ u) if G.all() else G @ u,
    )


def side_constraint(rng, u, units, planted):
    """A convex constraint that the planted point meets, often just, and its violation."""
    rows = int(rng.integers(1, 4))
    C, center = rng.standard_normal((rows, len(planted))), rng.standard_normal(rows)
    Q = monotone_matrix(rng, rows, skew=0) + np.eye(rows)
    atom, function, degree = pick(
        rng,
        (lambda v: v, lambda v: v, 1),
        (cp.abs, np.abs, 1),
        (cp.max, np.max, 1),
        (cp.norm, np.linalg.norm, 1),
        (cp.norm1, lambda v: np.abs(v).sum(), 1),
        (cp.norm_inf, lambda v: np.abs(v).max(), 1),
        (cp.sum_squares, lambda v: v @ v, 2),
        (lambda v: cp.quad_form(v, Q), lambda v: v @ Q @ v, 2),
    )
    unit = pick(rng, 1, 10 ** rng.uniform(-6, 6))
    image = (unit * C / units) @ u - constant(rng, unit * (C @ planted + center))
    if rng.random() < 0.1:
        return image == -unit * center, lambda point: np.abs(C @ (point - planted))
    bound = function(-center) + pick(rng, 0, 0.1, 1, 1e6)
    constraint = atom(image) <= unit**degree * bound
    return constraint, lambda point: function(C @ (point - planted) - center) - bound


class RandomModel:
    """`kind` says what is known: "unsolvable" has no solution, but may have feasible points."""

    def __init__(self, seed):
        rng = self._rng = np.random.default_rng(seed)
        self.kind = str(rng.choice(list(KINDS), p=list(KINDS.values())))
        names = [pick(rng, "rays", "equal", "mixed")]
        names += list(rng.choice(["rays", "equal", "friction", "box", "free"], rng.integers(3)))
        degenerate = pick(rng, 0, 0, 0.3)
        self._groups = [random_group(rng, name, degenerate) for name in names]
        self._starts = np.cumsum([len(group.x) for group in self._groups])[:-1]
        planted = np.concatenate([group.x for group in self._groups])
        self._A = self._matrix(len(planted))
        self._b = np.concatenate([group.y for group in self._groups]) - self._A @ planted
        self._decades = pick(rng, 0, 0, 2, 6)
        self._units, self._row_units = self._random_units(), self._random_units()
        parts = [unknowns(rng, group) for group in self._groups]
        self._u = cp.hstack(parts)
        self._sides, constraints = [], self._complementarity(parts)
        for _ in range(pick(rng, 0, 0, 0, 1, 2)):
            self._add_side(constraints, *side_constraint(rng, self._u, self._units, planted))
        if self.kind in ("infeasible", "unsolvable"):
            self._spoil(constraints)
        self.prob = model(*(constraints[i] for i in rng.permutation(len(constraints))))

    def solve(self, method):
        """Some models are first solved at other values of their parameters, and start warm."""
        parameters = self.prob.parameters()
        is_second = bool(parameters) and self._rng.random() < 0.3
        if is_second:
            values = [parameter.value for parameter in parameters]
            for parameter in parameters:
                parameter.value = parameter.value * pick(self._rng, 1, 1.1)
            # The other values may leave no solution, or no room in a box.
            with (
                warnings.catch_warnings(action="ignore"),
                suppress(soclcp.NoSolutionError, soclcp.InputError),
            ):
                self.prob.solve(method=method, max_iters=30)
            for parameter, value in zip(parameters, values, strict=True):
                parameter.value = value
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The solution is inaccurate")
            self.prob.solve(method=method, warm_start=is_second)

    def violation(self):
        """The largest violation of any constraint at the variables' values."""
        u = self._u.value / self._units
        pairs = (np.split(v, self._starts) for v in (u, self._A @ u + self._b))
        errors = [np.abs(g.residual(x, y)) for g, x, y in zip(self._groups, *pairs, strict=True)]
        return np.max(np.hstack(errors + [side(u) for side in self._sides]))

    def _matrix(self, n):
        rng, density = self._rng, pick(self._rng, 1, 1, 0.3)
        if self.kind == "not monotone":
            return (
                rng.standard_normal((n, n)) * (rng.random((n, n)) < density) / np.sqrt(n * density)
            )
        return monotone_matrix(rng, n, pick(rng, n, n, n // 2), pick(rng, 0, 1), density)

    def _random_units(self):
        """One unit for each block, around one for the whole model."""
        rng, sizes = self._rng, [size for group in self._groups for size in group.cones]
        exponents = rng.uniform(-self._decades, self._decades, len(sizes))
        return np.repeat(10 ** (exponents + pick(rng, 0, 0, 0, -9, 9)), sizes)

    def _complementarity(self, parts):
        rng, constraints, products = self._rng, [], []
        G, c = self._row_units[:, None] * self._A / self._units, self._row_units * self._b
        rows = np.split(np.arange(len(c)), self._starts)
        for group, x, own in zip(self._groups, parts, rows, strict=True):
            linear, offset = linear_map(rng, G[own], self._u), constant(rng, c[own])
            y = F = linear + offset
            if rng.random() < 0.25:
                y = cp.Variable(len(own))
                constraints.append(spell(rng, lambda: y == F, lambda: linear - y == -offset))  # noqa: B023
            stated, found = group.state(rng, x, y, self._units[own])
            if found and rng.random() < 0.2:
                found = [x @ F if y is not F else x @ linear + offset @ x]
            constraints += stated
            products += found
        if len(products) > 1 and rng.random() < 0.3:
            products = [sum(cp.sum(product) for product in products)]
        return constraints + [vanishing(rng, product) for product in products]

    def _add_side(self, constraints, constraint, violation):
        constraints.append(constraint)
        self._sides.append(violation)

    def _spoil(self, constraints):
        """Ask the first block for what its cones, or its complementarity, rule out."""
        margin = pick(self._rng, 1, 1e-2)
        head, *tails = np.eye(self._groups[0].cones[0], len(self._b))
        if self.kind == "infeasible":  # Two numbers that the cones keep from being negative.
            rows = -np.array([head + sum(tails[:1]) / 2 + self._A[0]])
            bounds = np.array([margin + self._b[0]])
        else:  # x lies inside its cone, yet y is not zero.
            faces = [head + sign * len(tails) * tail for tail in tails for sign in (1, -1)]
            rows = np.array([self._A[0], head, *faces])
            bounds = margin - np.eye(1, len(rows))[0] * self._b[0]
        constraint = (rows / self._units) @ self._u >= bounds
        self._add_side(constraints, constraint, lambda point: bounds - rows @ point)


class Trial(NamedTuple):
    kind: str
    method: str
    outcome: str


def trial(seed, method=None):
    """Solve one model. Without a method, the seeds take turns among them."""
    case, method = RandomModel(seed), method or METHODS[seed % len(METHODS)]
    try:
        case.solve(method)
    except soclcp.NoSolutionError:
        return Trial(case.kind, method, "no solution found")
    except soclcp.InputError:
        return Trial(case.kind, method, "refused")
    outcome = case.prob.status.removeprefix("optimal_")
    if outcome == "optimal" and not case.violation() <= TOLERANCE:
        outcome = "false optimal"
    if outcome == "infeasible" and case.kind.endswith("monotone"):
        outcome = "false infeasible"
    return Trial(case.kind, method, outcome)
