"""Schedule a battery for a year of hours, when prices are sometimes negative.

At a negative price, a linear program would charge and discharge at once, and be paid for the
losses. A real battery cannot, which is a complementarity in each hour. The prices are made up.
"""

import argparse
import warnings

import cvxpy as cp
import numpy as np

import cvx_soclcp as soclcp

POWER, CAPACITY, EFFICIENCY = 1.0, 2.0, 0.9  # MW, MWh, and the share kept each way.


def prices(hours):
    """In €/MWh. They peak in the evening, and the sun drives them below zero around noon."""
    hour, random = np.arange(hours), np.random.default_rng(0)
    sun = np.maximum(-np.cos(2 * np.pi * hour / 24), 0) * random.uniform(20, 130, hours)[hour // 24]
    evening = 30 * np.exp(-((hour % 24 - 19) ** 2) / 8)
    return 55 + evening - sun + random.normal(0, 6, hours)


def schedule(price, **options):
    """The charging power, the discharging power and the solved problem."""
    charge, discharge = cp.Variable(len(price)), cp.Variable(len(price))
    stored = cp.Variable(len(price) + 1, bounds=[0, CAPACITY])
    constraints = [
        stored[0] == 0,
        cp.diff(stored) == EFFICIENCY * charge - discharge / EFFICIENCY,
        charge <= POWER,
        discharge <= POWER,
        soclcp.complements(charge >= 0, discharge >= 0),
    ]
    prob = cp.Problem(cp.Maximize(price @ (discharge - charge)), constraints)
    with warnings.catch_warnings():  # The gap is printed below.
        warnings.simplefilter("ignore", UserWarning)
        prob.solve(method="soclcp", **options)
    return charge.value, discharge.value, prob


def main(hours=8760, verbose=False):
    price = prices(hours)
    charge, discharge, prob = schedule(price, verbose=verbose)
    bound = prob.solver_stats.extra_stats.bound
    print(f"{hours} hours, {(price < 0).sum()} of them at a negative price")
    print(f"Hours that both charge and discharge: {(charge * discharge > 0).sum()}")
    print(f"The profit is {prob.value:,.2f} EUR ({prob.status}).")
    print(f"No schedule earns more than {bound:,.2f} EUR, a gap of {bound / prob.value - 1:.3%}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=8760, help="the length of the schedule")
    parser.add_argument("--verbose", action="store_true", help="show the value and the bound move")
    main(**vars(parser.parse_args()))
