"""Published bilevel programs (BASBLib) and quadratic programs with pairs (MacMPEC), as models."""

import cvxpy as cp
import numpy as np

import cvx_soclcp as soclcp


def _quadratic(data, v):
    Q = np.array(data["Q"], float)
    linear = np.array(data["c"], float) @ v + float(data["const"])
    return linear + v @ (Q @ v) / 2 if Q.any() else linear


def _rows(data, v):
    rows = [np.array(data["G"]) @ v <= np.array(data["h"])] if len(data.get("h", ())) else []
    return rows + (
        [np.array(data["A"]) @ v == np.array(data["b"])] if len(data.get("b", ())) else []
    )


def bilevel_model(data):
    """v = (x, y), where y minimizes `lower` for the given x."""
    v = cp.Variable(data["nx"] + data["ny"])
    lower = cp.Problem(cp.Minimize(_quadratic(data["lower"], v)), _rows(data["lower"], v))
    constraints = [*_rows(data["upper"], v), soclcp.optimizes(v[data["nx"] :], lower)]
    return cp.Problem(cp.Minimize(_quadratic(data["upper"], v)), constraints)


def qpcc_model(data):
    """A quadratic with 0 ≤ Lv ⊥ Rv + r ≥ 0."""
    v = cp.Variable(len(data["c"]))
    pairs = soclcp.complements(data["L"] @ v >= 0, data["R"] @ v + data["r"] >= 0)
    return cp.Problem(cp.Minimize(_quadratic(data, v)), [*_rows(data, v), pairs])


def random_qpcc(kind, leaders, pairs, seed=0):
    """A leader in a box over a monotone LCP. The objective is "linear", "convex" or "bilinear"."""
    random, size = np.random.default_rng(seed), leaders + pairs
    B, C = random.normal(size=(pairs, pairs)), random.normal(size=(size, size))
    Q = C @ C.T / size * (kind == "convex")
    if kind == "bilinear":
        Q[:leaders, leaders:] = C[:leaders, leaders:]
        Q += Q.T
    eye, M = np.eye(size), B @ B.T / pairs + np.eye(pairs) / 10
    return {
        "Q": Q,
        "c": random.normal(size=size),
        "const": 0.0,
        "G": np.vstack([eye[:leaders], -eye[:leaders]]),
        "h": np.ones(2 * leaders),
        "A": np.zeros((0, size)),
        "b": np.zeros(0),
        "L": eye[leaders:],
        "R": np.hstack([random.normal(size=(pairs, leaders)), M]),
        "r": random.normal(size=pairs),
    }
