"""Problems written in CVXPY. Each call makes new objects, so that nothing is cached."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from cvx_soclcp import in_cone

from .forms import Case, Extended


class Model(NamedTuple):
    convex: list[cp.Constraint]
    orthogonal: list[cp.Constraint]

    def whole(self) -> cp.Problem:
        return cp.Problem(cp.Minimize(0), self.convex + self.orthogonal)

    def convex_part(self) -> cp.Problem:
        return cp.Problem(cp.Minimize(0), self.convex)


def case_model(case: Case, u: cp.Variable, b: Any) -> Model:
    """`b` may be a Parameter."""
    p, rows = case.n_free, case.A.tocsr()
    x, y = u[p:], rows[p:] @ u + b[p:]
    equations = [rows[:p] @ u + b[:p] == 0] if p else []
    return Model(equations + in_cone(x, case.cones) + in_cone(y, case.cones), [x @ y == 0])


def paper_model(data: Extended) -> Model:
    x, y = cp.Variable(data.M.shape[1]), cp.Variable(data.M.shape[1])
    sides = in_cone(data.E @ (data.M @ x - data.N @ y) - data.r, data.side_cones)
    return Model(sides + in_cone(x, data.cones) + in_cone(y, data.cones), [x @ y == 0])


def loop_model(constraints: int) -> Model:
    """A chain of contacts, written one at a time with two small cone constraints each."""
    random, model = np.random.default_rng(0), Model([], [])
    impulses = [cp.Variable(3) for _ in range(constraints // 2)]
    for i, x in enumerate(impulses):
        own = 2 * np.eye(3) + 0.1 * random.standard_normal((3, 3))
        y = own @ x - 0.5 * impulses[i - 1] + random.standard_normal(3)
        model.convex.extend([cp.SOC(x[0], x[1:]), cp.SOC(y[0], y[1:])])
        model.orthogonal.append(x @ y == 0)
    return model


def storage_model(hours: int) -> Model:
    return Model([cp.cumsum(cp.Variable(hours)) <= 1], [])


def filter_model(samples: int) -> Model:
    return Model([cp.convolve(np.hanning(9), cp.Variable(samples)) <= 1], [])


def batched_model(unknowns: int) -> Model:
    """A 3 × 3 matrix for each three unknowns. It needs a CVXPY with batched products."""
    frames = np.random.default_rng(0).standard_normal((unknowns // 3, 3, 3))
    return Model([frames @ cp.Variable((unknowns // 3, 3, 1)) <= 1], [])


def sparse_sum_model(nodes: int) -> Model:
    """The matrix of an implicit time step, added up by CVXPY."""
    mass = cp.Constant(sp.eye_array(nodes))
    stiffness = cp.Constant(sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(nodes, nodes)))
    return Model([(mass + stiffness) @ cp.Variable(nodes) <= 1], [])
