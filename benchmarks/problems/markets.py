"""Markets and programs, written as the problems of their players."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from cvx_soclcp import in_cone, optimizes

from .programs import ConvexProgram


def game_of(*constraints: cp.Constraint) -> cp.Problem:
    return cp.Problem(cp.Minimize(0), list(constraints))


def program_model(program: ConvexProgram) -> tuple[cp.Variable, cp.Problem]:
    """The constraints are the equations, if there are any, and then those of `in_cone`."""
    P, q, G, h = program.data()
    v, G, zero = cp.Variable(program.n), G.tocsr(), program.equations
    cost = q @ v + cp.quad_form(v, cp.psd_wrap(P)) / 2 if P.nnz else q @ v
    constraints = [G[:zero] @ v == h[:zero]] if zero else []
    if zero < len(h):
        constraints += in_cone(h[zero:] - G[zero:] @ v, program.conditions.cones)
    return v, cp.Problem(cp.Minimize(cost), constraints)


def cournot_market(firms: int) -> cp.Problem:
    """Firms with rising costs, of which the dearer ones stay out, under a cap on their total."""
    random = np.random.default_rng(0)
    costs, slopes = random.uniform(10, 60, firms), random.uniform(0.5, 2, firms)
    q = cp.Variable(firms, nonneg=True)
    price, cap = 100 - 5 / firms * cp.sum(q), cp.sum(q) <= 8 * firms
    profits = [(price - costs[i]) * q[i] - slopes[i] * q[i] ** 2 for i in range(firms)]
    return game_of(
        *(optimizes(q[i], cp.Problem(cp.Maximize(p), [cap])) for i, p in enumerate(profits))
    )


class PowerMarket(NamedTuple):
    """The equilibrium of price takers, and the welfare problem that has the same solution."""

    equilibrium: cp.Problem
    welfare: cp.Problem
    demand: cp.Variable


def power_market(nodes: int, periods: int, firms: int = 10) -> PowerMarket:
    """Plants with ramp limits, elastic demand, and a direct-current grid with line limits."""
    random, plants = np.random.default_rng(0), nodes // 4
    incidence = _planar_grid(nodes, random)
    lines = incidence.shape[0]
    at_node = sp.csr_array(
        (np.ones(plants), (random.permutation(nodes)[:plants], np.arange(plants))), (nodes, plants)
    )
    costs, capacities = random.uniform(10, 60, (plants, 1)), random.uniform(100, 400, (plants, 1))
    daily = 1 + 0.3 * np.sin(2 * np.pi * np.arange(periods) / 24)
    worth = random.uniform(80, 120, (nodes, 1)) * daily
    susceptances, limits = random.uniform(5, 20, lines), random.uniform(40, 200, (lines, 1))

    output = cp.Variable((plants, periods), nonneg=True)
    demand = cp.Variable((nodes, periods), nonneg=True)
    angles, prices = cp.Variable((nodes, periods)), cp.Variable((nodes, periods))
    flows = (sp.diags_array(susceptances) @ incidence) @ angles
    imports, grid = incidence.T @ flows, [flows <= limits, flows >= -limits, angles[0] == 0]
    utility = cp.sum(cp.multiply(worth, demand)) - cp.sum_squares(demand) / 2
    balance = at_node @ output + imports == demand

    def worth_of(amounts: cp.Expression, at: cp.Expression = prices) -> cp.Expression:
        return cp.sum(cp.multiply(at, amounts))

    players = [
        optimizes(demand, cp.Problem(cp.Maximize(utility - worth_of(demand)))),
        optimizes(angles, cp.Problem(cp.Maximize(worth_of(imports)), grid)),
    ]
    total_cost, limits_of_plants = 0, []
    for own in (slice(firm, plants, firms) for firm in range(min(firms, plants))):
        made, ramp = output[own], 0.1 * capacities[own]
        cost = cp.sum(cp.multiply(costs[own], made)) + 0.02 * cp.sum_squares(made)
        change = made[:, 1:] - made[:, :-1]
        held = [made <= capacities[own], change <= ramp, change >= -ramp]
        profit = worth_of(made, at_node[:, own].T @ prices) - cost
        players.append(optimizes(made, cp.Problem(cp.Maximize(profit), held)))
        total_cost, limits_of_plants = total_cost + cost, limits_of_plants + held
    welfare = cp.Problem(cp.Maximize(utility - total_cost), [balance, *grid, *limits_of_plants])
    return PowerMarket(game_of(*players, balance), welfare, demand)


def _planar_grid(nodes: int, random: np.random.Generator) -> sp.csr_array:
    """The incidence matrix of a lattice with its rows, its first column and some other links."""
    width, node = round(nodes**0.5), np.arange(nodes)
    along = node[1:][node[1:] % width > 0]
    across = node[width:][(node[width:] % width == 0) | (random.random(nodes - width) < 0.4)]
    heads, tails = np.append(along, across), np.append(along - 1, across - width)
    signs, lines = np.repeat([1.0, -1.0], len(heads)), np.tile(np.arange(len(heads)), 2)
    return sp.csr_array((signs, (lines, np.append(heads, tails))))
