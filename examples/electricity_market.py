"""An electricity market with strategic firms, line limits and a cap on emissions.

Three firms sell power in four towns, and each knows that its sales lower the prices there. They
share the grid and the cap, so each line and each tonne has one price, which all of them pay.
"""

import argparse

import cvxpy as cp
import numpy as np

import cvx_soclcp as soclcp
from cvx_soclcp.support.text import printable

TOWNS = "North", "East", "South", "West"
# A town pays CHOKE − SLOPE × (its purchases in MW), in € for a MWh.
CHOKE, SLOPE = np.array([90.0, 110, 140, 100]), np.array([0.2, 0.15, 0.1, 0.2])
LINES, LIMITS = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)], np.array([300.0, 300, 300, 300, 150])
# Each firm has one plant: its town, its cost for a MWh, its MW, and its tonnes of CO₂ for a MWh.
FIRMS = "coal", "gas", "hydro"
SITES, COSTS = [0, 1, 3], np.array([20.0, 45, 5])
CAPACITIES, EMISSIONS = np.array([900.0, 700, 300]), np.array([1.0, 0.4, 0])
CAPS = np.linspace(100, 900, 33)


def flow_factors():
    """The flow on each line for a MW that enters at each town. The lines have equal reactances."""
    incidence = np.array([np.eye(len(TOWNS))[a] - np.eye(len(TOWNS))[b] for a, b in LINES])
    return incidence @ np.linalg.pinv(incidence.T @ incidence)


def equilibria(caps):
    """For each cap: the towns' prices, the price of a tonne, the outputs and the lines' tolls."""
    sales, cap = cp.Variable((len(FIRMS), len(TOWNS)), nonneg=True), cp.Parameter()
    output, purchases = cp.sum(sales, axis=1), cp.sum(sales, axis=0)
    prices = CHOKE - cp.multiply(SLOPE, purchases)
    flows = flow_factors() @ (np.eye(len(TOWNS))[:, SITES] @ output - purchases)
    grid, emissions = cp.abs(flows) <= LIMITS, EMISSIONS @ output <= cap

    firms = []
    for i in range(len(FIRMS)):
        profit = prices @ sales[i] - COSTS[i] * output[i]
        problem = cp.Problem(cp.Maximize(profit), [output[i] <= CAPACITIES[i], grid, emissions])
        firms.append(soclcp.optimizes(sales[i], problem))
    market = cp.Problem(cp.Minimize(0), firms)

    found = []
    for cap.value in caps:
        market.solve(method="soclcp", warm_start=True)
        found.append((prices.value, emissions.dual_value, output.value, grid.dual_value))
    return map(np.array, zip(*found, strict=True))


def plot(prices, permits, tolls, file):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.2), layout="constrained")
    power, rights = figure.subplots(1, 2, sharex=True)
    power.plot(CAPS, prices, label=TOWNS)
    power.set(title="Power", ylabel="€ for a MWh")
    rights.plot(CAPS, permits, "k", label="a tonne of CO₂")
    for (a, b), toll in zip(LINES, tolls.T, strict=True):
        if toll.max() > 1e-6:
            rights.plot(CAPS, toll, "--", label=f"a MWh on the line {TOWNS[a]}–{TOWNS[b]}")
    rights.set(title="The shared limits", ylabel="€", ylim=(-5, 160))
    for ax in (power, rights):
        ax.set_xlabel("cap, in tonnes of CO₂ an hour")
        ax.legend()
    figure.savefig(file)


def main(picture=None):
    prices, permits, outputs, tolls = equilibria(CAPS)
    print(f"{'':7}{'price in':>12}{'':16}{'price of':>9}{'MW of':>10}")
    print("".join(f"{name:>7}" for name in ("cap", *TOWNS, "CO2", *FIRMS)))
    for row in np.c_[CAPS, prices, permits, outputs][::8]:
        print("".join(f"{number:z7.1f}" for number in row))
    if picture:
        plot(prices, permits, tolls, picture)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=printable(__doc__))
    parser.add_argument("--plot", metavar="FILE", help="save the prices against the cap")
    main(parser.parse_args().plot)
