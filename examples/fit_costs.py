"""Fit the costs of competing firms to their observed outputs.

In each market the price is the demand less the total output, and each firm chooses its output for
the most profit. The outputs in equilibrium are a function of the costs, and `backward` gives the
gradient of their misfit, which is all that a quasi-Newton method needs.
"""

import argparse

import cvxpy as cp
import numpy as np
from scipy.optimize import minimize

import cvx_soclcp as soclcp

COSTS = np.array([10.0, 14.0, 19.0, 27.0])  # For each unit. The fit does not see them.
CAPACITIES = np.array([17.0, 30.0, 30.0, 30.0])
DEMANDS = np.linspace(22, 95, 12)
NOISE = 0.3


class Market:
    def __init__(self):
        self.costs = cp.Parameter(len(COSTS))
        self.made = cp.Variable((len(COSTS), len(DEMANDS)), nonneg=True)
        prices, firms = DEMANDS - cp.sum(self.made, axis=0), []
        for firm, capacity in enumerate(CAPACITIES):
            own = self.made[firm]
            profit = cp.Maximize(own @ prices - self.costs[firm] * cp.sum(own))
            firms.append(soclcp.optimizes(own, cp.Problem(profit, [own <= capacity])))
        self.prob = cp.Problem(cp.Minimize(0), firms)

    def outputs(self, costs):
        self.costs.value = costs
        self.prob.solve(method="soclcp", warm_start=True)
        return self.made.value

    def misfit(self, costs, observed):
        """Half the sum of the squared errors, and its gradient in the costs."""
        self.made.gradient = errors = self.outputs(costs) - observed
        soclcp.backward(self.prob)
        return np.sum(errors**2) / 2, self.costs.gradient


def fit(market, observed):
    return minimize(market.misfit, np.full(len(COSTS), 15.0), (observed,), "BFGS", jac=True)


def plot(observed, fitted, file):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3.5), layout="constrained")
    ax = figure.subplots()
    for firm, (seen, line) in enumerate(zip(observed, fitted, strict=True)):
        ax.plot(DEMANDS, line, f"C{firm}-", label=f"firm {firm + 1}")
        ax.plot(DEMANDS, seen, f"C{firm}.")
    ax.set(xlabel="demand", ylabel="output", title="Observed outputs and the fitted equilibria")
    ax.legend()
    figure.savefig(file)


def main(picture=None):
    market = Market()
    observed = market.outputs(COSTS) + np.random.default_rng(0).normal(0, NOISE, market.made.shape)
    found = fit(market, observed)
    print(f"{found.nfev} solves\nfirm   true cost   fitted")
    for firm, (true, fitted) in enumerate(zip(COSTS, found.x, strict=True)):
        print(f"{firm + 1:4}   {true:9.2f}   {fitted:6.2f}")
    if picture:
        plot(observed, market.outputs(found.x), picture)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", metavar="FILE", help="save the outputs and their fit")
    main(parser.parse_args().plot)
