"""Small games with closed forms."""

import cvxpy as cp

from cvx_soclcp import optimizes


def game(*constraints):
    return cp.Problem(cp.Minimize(0), list(constraints))


def solve(*constraints):
    prob = game(*constraints)
    prob.solve(method="soclcp", verify=True)
    assert prob.status == "optimal"
    return prob


def capped_duopoly(limit=5):
    """With the limit 5, the firms sell 3 and 2, and the cap is worth 1."""
    q = cp.Variable(2, nonneg=True, name="q")
    price, cap = 10 - cp.sum(q), cp.sum(q) <= limit
    firms = [cp.Problem(cp.Maximize((price - 1 - i) * q[i]), [cap]) for i in range(2)]
    return game(*(optimizes(q[i], firms[i]) for i in range(2))), q, cap, firms


def cournot(costs, level, slope):
    """Each firm writes the total anew."""
    q = cp.Variable(len(costs), nonneg=True)
    profits = [(level - slope * cp.sum(q) - cost) * q[i] for i, cost in enumerate(costs)]
    return game(*(optimizes(q[i], cp.Problem(cp.Maximize(p))) for i, p in enumerate(profits))), q
