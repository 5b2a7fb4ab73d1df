"""Set tolls on a road network for the most revenue, while drivers take their cheapest routes.

A road's time grows with its flow, and a toll counts as minutes too. The drivers' equilibrium
minimizes Beckmann's potential, so they are one follower. Flows are in thousands of cars an hour.
"""

import argparse

import cvxpy as cp
import numpy as np

import cvx_soclcp as soclcp

TOWNS = {"A": (0, 1), "B": (1, 2), "C": (1, 0), "D": (2, 1), "E": (3, 2), "F": (3, 0), "G": (4, 1)}
ARRIVALS = {"A": -8, "C": -2, "E": 3, "G": 7}  # Less departures.
# The minutes on the empty road, and the further minutes for each unit of flow.
ROADS = {
    "AB": (14, 1.0),
    "AC": (12, 2.0),
    "AD": (12, 0.5),
    "BE": (24, 1.0),
    "CD": (8, 1.0),
    "CF": (26, 1.5),
    "DE": (7, 1.0),
    "DF": (16, 2.0),
    "DG": (13, 0.5),
    "EG": (15, 1.0),
    "FG": (12, 1.0),
}
TOLLED = ["AD", "CD", "DG"]


def drivers(toll):
    """The flows, and the problem that they solve at these tolls."""
    empty, slope = np.array(list(ROADS.values())).T
    incidence = np.array([[(town == b) - (town == a) for a, b in ROADS] for town in TOWNS])
    flow = cp.Variable(len(ROADS), nonneg=True)
    paid = toll @ flow[[list(ROADS).index(road) for road in TOLLED]]
    potential = empty @ flow + slope @ cp.square(flow) / 2 + paid
    balance = incidence @ flow == [ARRIVALS.get(town, 0) for town in TOWNS]
    return flow, paid, cp.Problem(cp.Minimize(potential), [balance])


def best_tolls():
    """The tolls, the flows and the solved problem."""
    toll = cp.Variable(len(TOLLED), nonneg=True)
    flow, revenue, routing = drivers(toll)
    prob = cp.Problem(cp.Maximize(revenue), [soclcp.optimizes(flow, routing)])
    prob.solve(method="soclcp")
    return toll.value, flow.value, prob


def plot(tolls, flows, file):
    from matplotlib.figure import Figure

    free_flow, _, routing = drivers(np.zeros(len(TOLLED)))
    routing.solve(solver=cp.CLARABEL)
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    panels = ("Without tolls", free_flow.value, ()), ("With the best tolls", flows, tolls)
    for ax, (title, amounts, prices) in zip(figure.subplots(1, 2), panels, strict=True):
        charged = dict(zip(TOLLED, prices, strict=False))
        for road, amount in zip(ROADS, np.abs(amounts), strict=True):
            ends = np.array([TOWNS[town] for town in road])
            color = "tab:orange" if road in TOLLED else "tab:blue"
            ax.plot(*ends.T, ":" if amount < 1e-3 else "-", color=color, lw=1 + 1.2 * amount)
            label = f"{amount:.1f}" + (f"\ntoll {charged[road]:.1f}" if road in charged else "")
            box = {"color": "white", "pad": 1.5}
            ax.text(*ends.mean(axis=0), label, ha="center", va="center", size=9, bbox=box)
        for town, place in TOWNS.items():
            circle = {"boxstyle": "circle", "facecolor": "white"}
            ax.text(*place, town, ha="center", va="center", size=12, bbox=circle)
        ax.set_title(title)
        ax.axis("off")
    figure.supxlabel("Flows in 1,000 cars/h, from left to right. Orange roads take tolls.", size=10)
    figure.savefig(file)


def main(picture=None):
    tolls, flows, prob = best_tolls()
    print("road   toll (min)   flow")
    for road, toll in zip(TOLLED, tolls, strict=True):
        print(f"{road:4}{toll:13.2f}{flows[list(ROADS).index(road)]:7.2f}")
    bound = prob.solver_stats.extra_stats.bound
    print(
        f"The revenue of {prob.value:.3f} is {prob.status}: no tolls bring more than {bound:.3f}."
    )
    if picture:
        plot(tolls, flows, picture)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", metavar="FILE", help="save the network with its flows and tolls")
    main(parser.parse_args().plot)
