"""A robust Nash equilibrium of a bimatrix game.

Each player fears that the other's mixed strategy is off by some d with sum(d) = 0 and ‖d‖ ≤ radius.
With the cost matrix C, playing p against q then costs at worst pᵀCq + radius·‖Sp‖, where S is Cᵀ
minus its mean row. In an equilibrium, each player's strategy is the best against the other's.
"""

import argparse

import cvxpy as cp
import numpy as np

import cvx_soclcp as soclcp
from cvx_soclcp.support.text import printable

# Each player's costs, with a row for each action of their own. Both are rock, paper, scissors
# with uneven stakes, and the game is not zero-sum.
COSTS = (
    np.array([[0.0, 2, -4], [-1, 0, 3], [5, -2, 0]]),
    np.array([[1.0, 3, -2], [-3, 0, 1], [2, -5, 0]]),
)
RADII = np.linspace(0, 1, 21)


def best_response(cost, own, other, radius):
    """`own` is the mixed strategy with the least worst-case cost against `other`."""
    spread = cost.T - cost.T.mean(axis=0)
    worst_case = own @ (cost @ other) + radius * cp.norm(spread @ own)
    return soclcp.optimizes(own, cp.Problem(cp.Minimize(worst_case), [own >= 0, cp.sum(own) == 1]))


def equilibria(radii):
    """Both players' strategies for each radius."""
    A, B = COSTS
    p, q, radius = cp.Variable(len(A)), cp.Variable(len(B)), cp.Parameter(nonneg=True)
    players = [best_response(A, p, q, radius), best_response(B, q, p, radius)]
    prob = cp.Problem(cp.Minimize(0), players)
    strategies = []
    for value in radii:
        radius.value = value
        prob.solve(method="soclcp", warm_start=True)
        strategies.append((p.value, q.value))
    return np.array(strategies)


def plot(strategies, file):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.2), layout="constrained")
    for player, ax in enumerate(figure.subplots(1, 2, sharey=True)):
        ax.plot(RADII, strategies[:, player], ".-", label=["rock", "paper", "scissors"])
        ax.set(xlabel="radius of the uncertainty", title=f"Player {player + 1}")
    figure.axes[0].set_ylabel("probability")
    figure.axes[1].legend(loc="lower right")
    figure.savefig(file)


def main(picture=None):
    strategies = equilibria(RADII)
    print("radius   player 1            player 2")
    for radius, pair in zip(RADII[::5], strategies[::5], strict=True):
        print(
            f"{radius:6.2f}", *(" ".join(f"{share:z.3f}" for share in s) for s in pair), sep="   "
        )
    if picture:
        plot(strategies, picture)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=printable(__doc__))
    parser.add_argument("--plot", metavar="FILE", help="save the strategies against the radius")
    main(parser.parse_args().plot)
