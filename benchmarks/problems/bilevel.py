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
    return rows + ([np.array(data["A"]) @ v == np.array(data["b"])] if len(data.get("b", ())) else [])


def bilevel_model(data):
    """v = (x, y), where y minimizes `lower` for the given x."""
    v = cp.Variable(data["nx"] + data["ny"])
    lower = cp.Problem(cp.Minimize(_quadratic(data["lower"], v)), _rows(data["lower"], v))
    constraints = [*_rows(data["upper"], v), soclcp.optimizes(v[data["nx"] :], lower)]
    return cp.Problem(cp.Minimize(_quadratic(data["upper"], v)), constraints)


def qpcc_model(data):
    """A convex quadratic with 0 ≤ Lv ⊥ Rv + r ≥ 0."""
    v = cp.Variable(len(data["c"]))
    cost = cp.quad_form(v, cp.psd_wrap(data["Q"])) / 2 + data["c"] @ v + float(data["const"])
    pairs = soclcp.complements(data["L"] @ v >= 0, data["R"] @ v + data["r"] >= 0)
    return cp.Problem(cp.Minimize(cost), [*_rows(data, v), pairs])
