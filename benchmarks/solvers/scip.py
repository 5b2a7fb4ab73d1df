"""SCIP on a quadratic with pairs, each of which is an SOS1 constraint. It needs PySCIPOpt."""

import numpy as np


def solve(data, seconds):
    """The status and the best value, for the arrays of `qpcc_model`."""
    from pyscipopt import Model, quicksum

    model = Model()
    model.hideOutput()
    model.setParams({"limits/time": seconds, "limits/gap": 1e-6, "limits/absgap": 1e-9})
    v = [model.addVar(lb=None) for _ in data["c"]]

    def times(row):
        return quicksum(row[j] * v[j] for j in np.flatnonzero(row))

    for row, h in zip(data["G"], data["h"], strict=True):
        model.addCons(times(row) <= h)
    for row, b in zip(data["A"], data["b"], strict=True):
        model.addCons(times(row) == b)
    for left, right, r in zip(data["L"], data["R"], data["r"], strict=True):
        x, y = model.addVar(), model.addVar()
        model.addCons(x == times(left))
        model.addCons(y == times(right) + r)
        model.addConsSOS1([x, y])
    Q, cost = data["Q"], model.addVar(lb=None)
    squares = quicksum(Q[i, j] / 2 * v[i] * v[j] for i, j in np.argwhere(Q))
    model.addCons(squares + times(data["c"]) + float(data["const"]) <= cost)
    model.setObjective(cost)
    try:
        model.optimize()
    except Exception as error:  # PySCIPOpt has no class for numerical trouble.
        return str(error), np.inf
    status = "optimal" if model.getStatus() == "gaplimit" else model.getStatus()
    return status, model.getObjVal() if model.getNSols() else np.inf
