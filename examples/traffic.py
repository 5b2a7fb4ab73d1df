"""A traffic equilibrium with capacities, on Braess's network: a wider shortcut slows everyone.

Each driver takes a quickest route. So a road is empty if it is a detour, and it is full, with a
queue at its entrance, if it would otherwise save time. Congestion follows the quartic law of the
Bureau of Public Roads, and flows are in thousands of cars an hour.
"""

import argparse

import cvxpy as cp
import numpy as np

import cvx_soclcp as soclcp

TOWNS = ["start", "north", "south", "end"]
DEMAND = 6.0
# The minutes on the empty road, and the flow at which it is 15% slower.
ROADS = {
    ("start", "north"): (10, 2.5),
    ("north", "end"): (30, 12),
    ("start", "south"): (30, 12),
    ("south", "end"): (10, 2.5),
    ("north", "south"): (2, 6),  # The shortcut.
}
CAPACITY = 5.0  # Of every other road.
SHORTCUT_CAPACITIES = np.linspace(0.25, 4.5, 18)


def equilibria(shortcut_capacities):
    """For each capacity: the flows, the minutes in each road's queue, and those of the trip."""
    empty, nominal = np.array(list(ROADS.values())).T
    incidence = np.array([[(town == b) - (town == a) for a, b in ROADS] for town in TOWNS])

    flow, capacity = cp.Variable(len(ROADS)), cp.Parameter(len(ROADS))
    arrival = cp.Variable(len(TOWNS))  # The earliest, in minutes.
    minutes = cp.multiply(empty, 1 + 0.15 * (flow / nominal) ** 4)
    detour = minutes - incidence.T @ arrival
    constraints = [
        arrival[0] == 0,
        incidence @ flow == DEMAND * np.array([-1, 0, 0, 1]),
        soclcp.box_complements(flow, detour, lower=0, upper=capacity),
    ]
    prob = cp.Problem(cp.Minimize(0), constraints)
    flows, queues, trips = [], [], []
    for shortcut in shortcut_capacities:
        capacity.value = np.append(np.full(len(ROADS) - 1, CAPACITY), shortcut)
        prob.solve(method="soclcp", warm_start=True)
        flows.append(flow.value)
        queues.append(np.maximum(-detour.value, 0))
        trips.append(arrival.value[-1])
    return np.array(flows), np.array(queues), np.array(trips)


def plot(queues, trips, file):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.2), layout="constrained")
    curves = {"The whole trip": trips, "The queue for the shortcut": queues[:, -1]}
    for ax, (title, minutes) in zip(figure.subplots(1, 2), curves.items(), strict=True):
        ax.plot(SHORTCUT_CAPACITIES, minutes, ".-")
        ax.set(xlabel="capacity of the shortcut (1,000 cars/h)", ylabel="minutes", title=title)
    figure.savefig(file)


def main(picture=None):
    flows, queues, trips = equilibria(SHORTCUT_CAPACITIES)
    print("shortcut's capacity   its flow   its queue (min)   whole trip (min)")
    for row in np.c_[SHORTCUT_CAPACITIES, flows[:, -1], queues[:, -1], trips][1::2]:
        print("{:19.2f}{:11.2f}{:18.2f}{:19.2f}".format(*row))
    if picture:
        plot(queues, trips, picture)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", metavar="FILE", help="save the times against the capacity")
    main(parser.parse_args().plot)
