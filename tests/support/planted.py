"""Seeded problems with a known solution, and a residual that shares no code with the package."""

import numpy as np
import scipy.sparse as sp

from cvx_soclcp import Cone, CustomCone, ExtendedSOCLCP


def blocks(v, cones):
    return np.split(v, np.cumsum(cones)[:-1]) if len(cones) else []


def project(v, cones):
    out = [np.zeros(0)]
    for block in blocks(v, cones):
        t, radius = block[0], np.linalg.norm(block[1:])
        if abs(t) >= radius:
            out.append(block * (t > 0))
        else:
            out.append((t + radius) / 2 * np.r_[1, block[1:] / radius])
    return np.concatenate(out)


def onto_side(omega, u):
    if isinstance(omega, CustomCone):
        return omega.project(u)
    sizes = [omega.zero, omega.nonneg, sum(omega.soc), *(k * (k + 1) // 2 for k in omega.psd)]
    equations, rays, cones, *matrices = blocks(u, sizes)
    parts = [0 * equations, np.maximum(rays, 0), project(cones, omega.soc)]
    for order, packed in zip(omega.psd, matrices, strict=True):
        i, j = np.tril_indices(order)
        X, factors = np.zeros((order, order)), np.where(i == j, 1, np.sqrt(2))
        X[i, j] = packed / factors
        values, vectors = np.linalg.eigh(X)
        parts.append(((vectors * np.maximum(values, 0)) @ vectors.T)[i, j] * factors)
    return np.concatenate(parts)


def complementary_pair(rng, cones, degenerate=0.0):
    """Each block is interior/zero, zero/interior or on the boundary; some lose a side."""
    xs, ys = [], []
    for size in cones:
        direction = rng.standard_normal(size - 1)
        direction /= np.linalg.norm(direction) or 1
        a, b = rng.uniform(0.5, 2, 2)
        inside, zero = np.r_[1, rng.uniform(0, 0.9) * direction], np.zeros(size)
        options = [(a * inside, zero), (zero, b * inside)]
        if size > 1:
            options.append((a * np.r_[1, direction], b * np.r_[1, -direction]))
        x, y = options[rng.integers(len(options))]
        xs.append(x * (rng.random() >= degenerate))
        ys.append(y * (rng.random() >= degenerate))
    return np.concatenate(xs), np.concatenate(ys)


def monotone_matrix(rng, size, rank=None, skew=1.0, density=1.0):
    def draw(columns):
        return rng.standard_normal((size, columns)) * (rng.random((size, columns)) < density)

    factor, square = draw(size if rank is None else rank), draw(size)
    return (factor @ factor.T + skew * (square - square.T)) / max(size * density, 1)


def point_in(rng, omega):
    """A point of omega, often on its boundary."""
    sizes = [1] * omega.nonneg + list(omega.soc)
    return np.r_[np.zeros(omega.zero), complementary_pair(rng, sizes)[0] if sizes else []]


def square(rng, cones, p=0, monotone=True, degenerate=0.0, sides=None, **matrix):
    """A(z, x) + b = (0, y), and optionally side constraints that the solution meets."""
    n = sum(cones)
    A = monotone_matrix(rng, n + p, **matrix) if monotone else rng.standard_normal((n + p, n + p))
    M, N, P = A[:, p:], np.eye(n + p, n, -p), A[:, :p]
    sides = sides or Cone()
    omega = Cone(n + p + sides.zero, sides.nonneg, sides.soc)
    M, N, P = (np.vstack([B, rng.standard_normal((sides.size, B.shape[1]))]) for B in (M, N, P))
    return _plant(rng, M, N, P, None, cones, omega, degenerate)


def rectangular(rng, cones, omega, p=0, inner=None):
    n, m = sum(cones), inner or omega.size
    M, N, P = (rng.standard_normal((m, k)) for k in (n, n, p))
    E = rng.standard_normal((omega.size, m)) if inner else None
    return _plant(rng, M, N, P, E, cones, omega, 0.0)


def _plant(rng, M, N, P, E, cones, omega, degenerate):
    (x, y), z = complementary_pair(rng, cones, degenerate), rng.standard_normal(P.shape[1])
    image = M @ x - N @ y + P @ z
    r = (image if E is None else E @ image) - point_in(rng, omega)
    return ExtendedSOCLCP(M, N, r, cones, P, E, omega), (x, y, z)


def rescaled(rng, problem, decades):
    """The problem with each row and block in other units, and the map of a point back."""

    def factors(sizes):
        return np.repeat(10 ** rng.uniform(-decades, decades, len(sizes)), sizes).astype(float)

    omega, D = problem.omega, sp.diags_array
    rows = factors([1] * (omega.zero + omega.nonneg) + list(omega.soc))
    a, b = factors(problem.cones), factors(problem.cones)
    c = 10 ** rng.uniform(-decades, decades, problem.p)
    left = D(rows) @ problem.E
    M, N, P = left @ problem.M @ D(a), left @ problem.N @ D(b), left @ problem.P @ D(c)
    other = ExtendedSOCLCP(M, N, rows * problem.r, problem.cones, P, omega=omega)
    return other, lambda result: (a * result.x, b * result.y, c * result.z)


def error(problem, x, y, z):
    """The natural residual and the violation, relative to the norm of r."""
    u = problem.E @ (problem.M @ x - problem.N @ y + problem.P @ z) - problem.r
    omega = problem.omega
    rest = u[omega.zero :]
    parts = [
        u[: omega.zero],
        rest - project(rest, [1] * omega.nonneg + list(omega.soc)),
        x - project(x - y, problem.cones),
    ]
    return np.linalg.norm(np.concatenate(parts)) / (np.linalg.norm(problem.r) or 1)


def error_of(problem, result):
    return error(problem, result.x, result.y, result.z)
