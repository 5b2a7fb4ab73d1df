"""Seeded models on which a small residual says little, each with the means to judge an answer.

`build(family, seed)` draws one. Most are small, and a few in a thousand reach the largest size.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

from cvx_soclcp import ExtendedSOCLCP
from tests.support.planted import complementary_pair, monotone_matrix, project
from tests.support.references import LONG, principal_pivoting


class Structure(NamedTuple):
    """Find u with w = Au + b, w[:free] = 0, and u[free:] ⊥ w[free:] in the cones.

    `error(u)` is the relative error of an answer in the max norm, in the units in which the model
    was planted. `reference` is the solution if there is exactly one.
    """

    A: Any
    b: np.ndarray
    cones: list[int]
    free: int
    error: Callable[[np.ndarray], float]
    reference: np.ndarray | None = None
    status: str = "optimal"

    def problem(self):
        """As (1), where u is (z, x)."""
        A, rows, free = self.A, len(self.b), self.free
        N = (sp.eye_array if sp.issparse(A) else np.eye)(rows, rows - free, k=-free)
        return ExtendedSOCLCP(A[:, free:], N, -self.b, self.cones, A[:, :free] if free else None)


def build(family, seed):
    return FAMILIES[family](np.random.default_rng(seed))


# Judging


def _distance(reference, units, u):
    """Relative to the reference, or to the units if that is zero."""
    return float(abs((u - reference) / units).max() / (abs(reference / units).max() or 1))


def _unique(A, b, reference, free=0, cones=None, units=1.0):
    reference = reference.astype(float)
    error = partial(_distance, reference, units)
    return Structure(A, b, cones or [1] * (len(b) - free), free, error, reference)


def _natural_residual(x, y, cones):
    return float(abs(x - project(x - y, cones)).max())


# Drawing


def _size(rng, least, most, tail=1.2):
    """The chance to exceed k times the least size is k ** -tail."""
    return int(min(most, least * (1 + rng.pareto(tail))))


def _decades(rng, low, high, size=None):
    return 10 ** rng.uniform(low, high, size)


def _pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def _sometimes(rng, share, *shape):
    return rng.standard_normal(shape) * (rng.random(shape) < share)


def _dense_if_small(A):
    return A.toarray() if A.shape[0] <= 80 else sp.csr_array(A)


def _saddle(K, J):
    """The matrix of Kv − Jᵀλ and Jv."""
    if sp.issparse(K) or sp.issparse(J):
        return sp.block_array([[K, -J.T], [J, None]], format="csr")
    return np.block([[K, -J.T], [J, np.zeros((len(J), len(J)))]])


# Elastic bodies


def _assemble(element, dofs, moduli):
    """The sum of moduli[e] · element, each placed at dofs[e]."""
    rows, columns = np.repeat(dofs, len(element), axis=1), np.tile(dofs, len(element))
    entries = np.outer(moduli, element).ravel()
    return _dense_if_small(sp.coo_array((entries, (rows.ravel(), columns.ravel()))))


def _interval(h):
    """The integrals of φ'φ', φφ and φ'φ for the two linear functions on an element."""
    slope = np.array([-1.0, 1.0])
    return np.outer(slope, slope) / h, (1 + np.eye(2)) * h / 6, np.outer(slope, [0.5, 0.5])


def _grid(nx, ny):
    """The four nodes of each rectangle, and each node's position in the unit square."""
    nodes = np.arange((nx + 1) * (ny + 1)).reshape(nx + 1, ny + 1)
    corners = nodes[:-1, :-1].reshape(-1, 1) + np.array([0, 1, ny + 1, ny + 2])
    i, j = np.divmod(nodes.ravel(), ny + 1)
    return corners, i / nx, j / ny


def _materials(rng, count, decades):
    """One material, or two that lie up to so many decades apart."""
    contrast = _pick(rng, 1.0, _decades(rng, -decades, 0))
    return _decades(rng, 5, 11.5) * np.where(np.arange(count) < rng.integers(count), contrast, 1)


def _load(rng, x):
    """Uniform, wavy, at one point or rough, and mostly towards the obstacle."""
    point = np.arange(len(x)) == rng.integers(len(x))
    waves = np.sin(rng.integers(1, 6) * np.pi * x) + rng.uniform(0.01, 0.5)
    shape = _pick(rng, np.ones(len(x)), np.ones(len(x)), waves, point, rng.normal(1, 2, len(x)))
    return shape * _pick(rng, -1.0, -1.0, -1.0, 1.0)


def _obstacle(rng, x):
    """The gaps to a floor, a slope, a punch, a corrugation or a floor that already touches."""
    punch = 0.3 + 4 * (x - rng.random()) ** 2
    ripples = 1 + 0.3 * np.cos(rng.uniform(5, 30) * x)
    return _pick(rng, np.ones(len(x)), 0.2 + x, punch, ripples) * (rng.random() > 0.05)


def _contact(rng, K, load, gaps, is_held, may_touch):
    """Kd = load + forces, with 0 ≤ forces ⊥ d + gaps ≥ 0 where the body may touch.

    The load is scaled to a sag of 1 µm to 1 m, and the gaps so that the obstacle is often reached.
    The unknowns are the gaps, or the displacements and the forces, or the forces alone.
    """
    inner, outer = np.flatnonzero(~is_held & ~may_touch), np.flatnonzero(~is_held & may_touch)
    order, free, n = np.r_[inner, outer], len(inner), len(inner) + len(outer)
    K, load = K[order][:, order], load[order] if load[order].any() else -np.ones(n)
    unhindered = (spsolve if sp.issparse(K) else np.linalg.solve)(K, load)
    sag = _decades(rng, -6, 0)
    factor = sag / (abs(unhindered[free:]).max() or abs(unhindered).max())
    depth = sag * _pick(rng, rng.uniform(0.05, 1.3), _decades(rng, -3, 0))
    load, gaps = factor * load, np.r_[np.zeros(free), depth * gaps[outer]]
    form = _pick(rng, "gaps", "gaps", "mixed", "mixed", "forces")
    if form == "forces" and not sp.issparse(K):
        flexibility = np.linalg.inv(K)[free:]
        A, b = flexibility[:, free:], flexibility @ load + gaps[free:]
        return _unique(A, b, principal_pivoting(A, b), units=abs(load).max())
    if form == "gaps":
        b = -load - K @ gaps
        return _unique(K, b, principal_pivoting(K, b, free), free, units=depth)
    exact = K.astype(LONG)
    opening = principal_pivoting(K, -load - exact @ gaps.astype(LONG), free)
    forces = np.where(opening > 0, 0, exact @ (opening - gaps) - load)[free:]
    A = _saddle(K, (sp.eye_array if sp.issparse(K) else np.eye)(n - free, n, k=free))
    sizes = max(abs(opening - gaps).max(), depth), max(forces.max(), abs(load).max())
    units = np.repeat(np.array(sizes, float), [n, n - free])
    return _unique(A, np.r_[-load, gaps[free:]], np.r_[opening - gaps, forces], n, units=units)


def rod(rng):
    """A bar, held at one end, with stops along it or at its other end."""
    n = _size(rng, 4, 5000)
    x, dofs = np.linspace(0, 1, n + 1), np.arange(n)[:, None] + np.arange(2)
    K = _assemble(_interval(_decades(rng, -2, 2) / n)[0], dofs, _materials(rng, n, 5))
    may_touch = (x == 1) | (rng.random(n + 1) < _pick(rng, 0, 0.2, 1))
    return _contact(rng, K, _load(rng, x), _obstacle(rng, x), x == 0, may_touch)


def elastic_block(rng):
    """A rectangle in plane strain, held at its top or its side, over an obstacle."""
    nx = _size(rng, 2, 40, tail=2.3)
    ny = rng.integers(1, nx + 1)
    (Kx, Mx, Gx), (Ky, My, Gy) = _interval(_decades(rng, 0, 1.5) / nx), _interval(1 / ny)
    poisson = _pick(rng, 0.3, 0.45, 0.4999)
    lame = 2 * poisson / (1 - 2 * poisson)
    xx, yy, xy = np.kron(Kx, My), np.kron(Mx, Ky), np.kron(Gx, Gy.T)
    coupling = lame * xy + xy.T
    element = np.block([[(lame + 2) * xx + yy, coupling], [coupling.T, (lame + 2) * yy + xx]])
    corners, x, y = _grid(nx, ny)
    K = _assemble(element, np.c_[corners, corners + len(x)], _materials(rng, nx * ny, 3))
    load = np.r_[np.full(len(x), _pick(rng, 0, 0.3)), _load(rng, x)]
    is_held, may_touch = np.tile(_pick(rng, y == 1, x == 0), 2), np.r_[x < 0, y == 0]
    return _contact(rng, K, load, np.tile(_obstacle(rng, x), 2), is_held, may_touch)


def beam(rng):
    """Finite differences for a beam that is pinned, clamped, a cantilever or on three supports."""
    n = _size(rng, 6, 1200)
    nodes, h = np.arange(n + 1), _decades(rng, -1, 1.5) / n
    bend = np.array([1.0, -2.0, 1.0])
    rigidity = np.full(n - 1, _pick(rng, 1.0, _decades(rng, 0, 8)) / h**4)
    K = _assemble(np.outer(bend, bend), nodes[:-2, None] + np.arange(3), rigidity)
    held = _pick(rng, [0, n], [0, n], [0, 1, n - 1, n], [0, 1], [0, n // 2, n], [0, 1, n])
    x = nodes / n
    return _contact(rng, K, _load(rng, x), _obstacle(rng, x), np.isin(nodes, held), x >= 0)


def hermite_beam(rng):
    """Cubic elements, whose unknowns are deflections and rotations."""
    n = _size(rng, 3, 500)
    h, x = _decades(rng, -0.5, 1.5) / n, np.linspace(0, 1, n + 1)
    shape = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    element = shape * np.outer([1, h, 1, h], [1, h, 1, h]) / h**3
    K = _assemble(element, 2 * np.arange(n)[:, None] + np.arange(4), 1e-4 * _materials(rng, n, 1))
    dofs = np.arange(2 * n + 2)
    held = _pick(rng, [0, 2 * n], [0, 1], [0, 1, 2 * n], [0, 1, 2 * n, 2 * n + 1])
    load, gaps = np.kron(_load(rng, x), [1, 0]), np.repeat(_obstacle(rng, x), 2)
    return _contact(rng, K, load, gaps, np.isin(dofs, held), dofs % 2 == 0)


def membrane(rng):
    """Bilinear elements for a membrane that is held on all its edges or on one."""
    nx = _size(rng, 3, 70, tail=2.5)
    ny = rng.integers(2, nx + 1)
    (Kx, Mx, _), (Ky, My, _) = _interval(_decades(rng, -1, 1) / nx), _interval(1 / ny)
    corners, x, y = _grid(nx, ny)
    K = _assemble(np.kron(Kx, My) + np.kron(Mx, Ky), corners, 1e-5 * _materials(rng, nx * ny, 4))
    is_held = _pick(rng, (x % 1 == 0) | (y % 1 == 0), x == 0)
    return _contact(rng, K, _load(rng, x), _obstacle(rng, x) * _obstacle(rng, y), is_held, x >= 0)


def plate(rng):
    """Finite differences for a simply supported or clamped plate, which may be a long strip."""
    nx = _size(rng, 3, 200, tail=2.2)
    ny, h = rng.integers(2, min(nx, 2500 // nx) + 1), _decades(rng, -1, 1) / nx
    Dx, Dy = (2 * np.eye(k) - np.eye(k, k=1) - np.eye(k, k=-1) for k in (nx, ny))
    laplacian = _dense_if_small(sp.kronsum(Dy, Dx * _pick(rng, 1, (ny / nx) ** -2)))
    _, x, y = _grid(nx - 1, ny - 1)
    clamping = _pick(rng, 0.0, 2.0) * (1 * (x % 1 == 0) + (y % 1 == 0))
    diagonal = sp.diags_array if sp.issparse(laplacian) else np.diag
    K = (laplacian @ laplacian + diagonal(clamping)) * (_decades(rng, 0, 7) / h**4)
    return _contact(rng, K, _load(rng, x), _obstacle(rng, x) * _obstacle(rng, y), x < 0, x >= 0)


# Rigid bodies


def mass_stack(rng):
    """One time step of bodies that rest on each other, with mass ratios up to 1e10."""
    n, ratio = _size(rng, 2, 200), _decades(rng, 0, 10)
    height = np.arange(n)
    heavy = _pick(rng, height == n - 1, height == 0, height % 2, height / (n - 1), rng.random(n))
    mass = _decades(rng, -3, 3) * rng.uniform(1, 2, n) * ratio ** (1.0 * heavy)
    fall, J = 9.81 * _decades(rng, -4, -1), np.eye(n) - np.eye(n, k=-1)
    # The bodies from the first wide gap upwards fall freely.
    resting = _pick(rng, n, n, rng.integers(1, n + 1))
    gaps = np.where(height == resting, 2 * fall, 0)
    if rng.random() < 0.5:
        A, b = J / mass @ J.T, gaps - fall * J.sum(axis=1)
        return _unique(A, b, principal_pivoting(A, b))
    impulses = fall * np.cumsum((mass * (height < resting))[::-1])[::-1]
    reference = np.r_[-fall * (height >= resting), impulses]
    units = np.repeat([fall, impulses[0]], n)
    return _unique(_saddle(np.diag(mass), J), np.r_[fall * mass, gaps], reference, n, units=units)


def _impact(rng, mass, J, gaps, before, after, cones):
    """mass · (v − before) = Jᵀλ, with λ ⊥ Jv + gaps. Only the velocity, `after`, is unique.

    The data carries rounding noise, and `after` belongs to the model that was meant. An answer is
    judged by its velocity and by its natural residual.
    """
    free = _pick(rng, 0, len(mass))
    speed = max(abs(before).max(), abs(after).max()) or 1.0

    def error(u):
        impulses = u[free:]
        v = before + J.T @ impulses / mass
        residual = _natural_residual(impulses / mass.max(), J @ v + gaps, cones)
        return max(abs(v - after).max(), abs(u[:free] - after[:free]).max(initial=0), residual)

    if free:
        A, b = _saddle(np.diag(mass), J), np.r_[-mass * before, gaps]
    else:
        A, b = J / mass @ J.T, J @ before + gaps
    return Structure(A, b, cones, free, lambda u: float(error(u) / speed))


def _quarter_turns(rng, dimension):
    """A rotation that would permute the axes, if cos(π/2) were zero."""
    frame = np.eye(dimension)
    for axis in range(dimension - 1):
        angle, turn = rng.integers(4) * np.pi / 2, np.eye(dimension)
        c, s = np.cos(angle), np.sin(angle)
        turn[axis : axis + 2, axis : axis + 2] = [[c, s], [-s, c]]
        frame = turn @ frame
    return frame


def rotated_contacts(rng, friction=False):
    """Point masses with redundant contacts along the axes, many of which only graze."""
    bodies, dimension = _size(rng, 2, 40, tail=2), _pick(rng, 2, 3)
    contacts, size = rng.integers(bodies, 3 * bodies), dimension if friction else 1
    frames = np.zeros((contacts, size, bodies, dimension))
    for rows in frames:
        first, second = rng.permutation(bodies)[:2]
        rows[:, first] = _quarter_turns(rng, dimension)[:size]
        rows[:, second] = -rows[:, first] * rng.integers(2)
    weights = np.tile(np.r_[1, np.full(size - 1, rng.uniform(0.1, 1))], contacts)[:, None]
    frames, cones = frames.reshape(contacts * size, -1), [size] * contacts
    J, meant = weights * frames, weights * frames.round()
    mass = np.repeat(rng.uniform(1, 10, bodies), dimension)
    impulses, separation = complementary_pair(rng, cones, degenerate=0.5)
    after = _sometimes(rng, 0.3, len(mass))
    before = after - meant.T @ impulses / mass
    if not (before.any() or after.any()):
        return rotated_contacts(rng, friction)
    return _impact(rng, mass, J, separation - meant @ after, before, after, cones)


def wedged_row(rng):
    """Pushed blocks that fill the space between two walls. Their gaps are rounding errors."""
    n = _size(rng, 2, 100)
    widths = rng.uniform(0.1, 1, n)
    centres = np.cumsum(widths) - widths / 2
    gaps = np.r_[centres - widths / 2, widths.sum()] - np.r_[0, centres + widths / 2]
    before = _sometimes(rng, 0.5, n)
    before[rng.integers(n)] = 1
    J = np.eye(n + 1, n) - np.eye(n + 1, n, k=-1)
    return _impact(rng, rng.uniform(1, 10, n), J, gaps, before, np.zeros(n), [1] * (n + 1))


# Noise and units


def _strongly_monotone(rng, lorentz):
    """A, b and the one solution, whose entries are zero or near one, with its cones and `free`."""
    count, free = _size(rng, 2, 60 if lorentz else 200), _pick(rng, 0, 0, rng.integers(1, 4))
    cones = rng.integers(1, 5 if lorentz else 2, count).tolist()
    n = free + sum(cones)
    A = monotone_matrix(rng, n, density=_pick(rng, 1, 1.5 / n, 0.7 / n)) + np.eye(n)
    x, y = complementary_pair(rng, cones, degenerate=_pick(rng, 0, 0.4))
    u = np.r_[rng.standard_normal(free), x]
    b = np.r_[np.zeros(free), y] - A @ u
    return (A, b, u, cones, free) if u.any() else _strongly_monotone(rng, lorentz)


def noisy_zeros(rng):
    """Constants, and sometimes entries, that should be zero are rounding errors."""
    A, b, u, cones, free = _strongly_monotone(rng, lorentz=rng.random() < 0.3)
    A = A + 1e-16 * _sometimes(rng, _pick(rng, 0, 0.2, 1), *A.shape)
    scale = _pick(rng, 1, _decades(rng, -9, 9))
    return _unique(A, scale * (b + 1e-16 * rng.standard_normal(len(b))), scale * u, free, cones)


def _exponents(rng, cones, free):
    """Decades from −18 to 18, the same within a block: none, one for all, two, or all different."""
    count, one = free + len(cones), rng.uniform(-18, 18)
    some = (rng.random(count) < 1 / 3) * _pick(rng, one, -18.0, -15.0, 18.0)
    exponents = _pick(rng, np.zeros(count), np.full(count, one), some, rng.uniform(-18, 18, count))
    return np.repeat(exponents, [1] * free + cones)


def in_units(rng, lorentz=False):
    """A well-conditioned problem whose rows and columns have their own units."""
    A, b, u, cones, free = _strongly_monotone(rng, lorentz)
    rows, units = 10 ** _exponents(rng, cones, free), 10 ** _exponents(rng, cones, free)
    return _unique(rows[:, None] * A / units, rows * b, units * u, free, cones, units)


def reported_total(rng):
    """Rows in their own units define named variables, and one more variable adds those up."""
    A, b, u, cones, free = _strongly_monotone(rng, lorentz=False)
    n, rows = len(b), 10 ** _exponents(rng, cones, free)
    w = rows * (A @ u + b)
    whole = np.zeros((2 * n + 1, 2 * n + 1))
    whole[0, : n + 1] = np.r_[-1, np.ones(n)]
    whole[1 : n + 1, 1:] = np.c_[-np.eye(n), rows[:, None] * A]
    whole[n + 1 :, 1 : n + 1] = np.eye(n)
    units, constants = np.r_[rows.sum(), rows, np.ones(n)], np.r_[0, rows * b, np.zeros(n)]
    return _unique(whole, constants, np.r_[w.sum(), w, u], n + 1 + free, cones, units)


def infeasible(rng):
    """A monotone problem with a Farkas vector v. Integers times powers of two keep it exact."""
    cones = [1, *rng.integers(1, _pick(rng, 2, 5), _size(rng, 1, 60)).tolist()]
    free = _pick(rng, 0, 0, 2)
    n = free + sum(cones)
    is_used = np.repeat(np.r_[True, rng.random(len(cones) - 1) < 0.5], cones)
    tails = [rng.integers(-2, 3, size - 1) for size in cones]
    inside = np.concatenate([np.r_[abs(tail).sum() + 1, tail] for tail in tails])
    v = np.r_[rng.integers(-2, 3, free), inside * is_used]
    slack = np.r_[np.zeros(free), inside * ~is_used] * rng.integers(2)
    factor, square = (2 * _sometimes(rng, _pick(rng, 1, 2 / n), 2, n, n)).round()
    first = np.eye(n)[free]
    kills_v = np.eye(n) - np.outer(v, first)
    A = kills_v.T @ (factor @ factor.T + square - square.T) @ kills_v
    A += np.outer(slack, first) - np.outer(first, slack)
    b = rng.integers(-3, 4, n).astype(float)
    b[free] -= b @ v + rng.integers(1, 4)
    assert np.array_equal(v @ A, -slack) and v @ b < 0
    rows, units = (2 ** (_exponents(rng, cones, free) * np.log2(10)).round() for _ in range(2))
    A, b = rows[:, None] * A / units, rows * b
    return Structure(A, b, cones, free, lambda u: np.inf, status="infeasible")


# Far solutions and games


def _triangular(rng, weights, bias):
    """u = max(0, weights @ u + bias) for strictly lower weights, in any order of the unknowns."""
    n = len(bias)
    u = np.zeros(n, LONG)
    for i in range(n):
        u[i] = max(0, weights[i] @ u + bias[i])
    order = _pick(rng, np.arange(n), rng.permutation(n))
    return _unique((np.eye(n) - weights)[order][:, order], -bias[order], u[order])


def relu_network(rng):
    """The activations of a network whose layers may amplify."""
    width = rng.integers(2, 11)
    depth = _size(rng, 2, 500 // width)
    layer = np.repeat(np.arange(depth), width)
    weights = rng.normal(0, rng.uniform(1, 2.5) * np.sqrt(2 / width), (len(layer), len(layer)))
    bias = rng.standard_normal(len(layer)) * np.where(layer, 0.1, 1)
    bias[0] = abs(bias[0])
    return _triangular(rng, weights * (layer[:, None] == layer + 1), bias)


def growth_chain(rng):
    """Each entry is at least a multiple of the one before, as an LCP or as a linear program."""
    n = _size(rng, 8, 300)
    growth = min(rng.uniform(1.1, 4), 1e40 ** (1 / n))
    factors = growth * _pick(rng, np.ones(n - 1), rng.uniform(0.8, 1.25, n - 1))
    weights, first = np.diag(factors, -1), np.eye(n)[0]
    if rng.random() < 0.7:
        return _triangular(rng, weights, first + _pick(rng, 0, 0.1) * rng.random(n))
    # The program minimizes the last entry, so its multipliers grow the other way.
    reference = np.r_[np.cumprod(np.r_[1, factors]), np.cumprod(np.r_[1, factors[::-1]])[::-1]]
    A = _saddle(np.zeros((n, n)), np.eye(n) - weights)
    return _unique(A, np.r_[first[::-1], -first], reference)


def bimatrix_game(rng):
    """Any equilibrium will do, so an answer is judged by its natural residual."""
    m = _size(rng, 2, 150)
    n = rng.integers(2, m + 2)
    losses = _pick(rng, rng.uniform(1, 10, (2, m, n)), 1.0 * rng.integers(1, 6, (2, m, n)))
    A = np.block([[np.zeros((m, m)), losses[0]], [losses[1].T, np.zeros((n, n))]])
    units = np.repeat(_pick(rng, np.ones(2), _decades(rng, -6, 6, 2)), [m, n])

    def error(u):
        return float(abs(np.minimum(A.max() * u / units, A @ (u / units) - 1)).max())

    return Structure(A / units, -np.ones(m + n), [1] * (m + n), 0, error)


FAMILIES = {
    "rod": rod,
    "elastic_block": elastic_block,
    "beam": beam,
    "hermite_beam": hermite_beam,
    "membrane": membrane,
    "plate": plate,
    "mass_stack": mass_stack,
    "rotated_contacts": rotated_contacts,
    "rotated_friction": partial(rotated_contacts, friction=True),
    "wedged_row": wedged_row,
    "noisy_zeros": noisy_zeros,
    "rays_in_units": in_units,
    "cones_in_units": partial(in_units, lorentz=True),
    "reported_total": reported_total,
    "infeasible": infeasible,
    "relu_network": relu_network,
    "growth_chain": growth_chain,
    "bimatrix_game": bimatrix_game,
}
