"""Count wrong statuses on models with known answers: `python -m tests.campaigns.accuracy 10000`.

A seed fixes the model, the algorithm and whether it goes through CVXPY, with or without `--family`.
"""

import argparse
import warnings
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from time import perf_counter, process_time
from typing import NamedTuple

import cvxpy as cp
import numpy as np

import cvx_soclcp as soclcp
from tests.support.structures import FAMILIES, build

METHODS = {
    "pgd": "soclcp_pgd",
    "lbfgs": "soclcp_lbfgs",
    "newton": "soclcp_newton",
    "auto": "soclcp",
}
STATUSES = ("optimal", "optimal_inaccurate", "user_limit", "solver_error", "infeasible")
LARGEST_ERROR = 1e-4


class Trial(NamedTuple):
    family: str
    seed: int
    status: str
    error: float
    is_wrong: bool
    is_solved: bool
    seconds: float


def solve_arrays(structure, algorithm, **options):
    result = soclcp.solve(structure.problem(), algorithm, **options)
    return result, np.r_[result.z, result.x]


def solve_model(structure, algorithm, **options):
    A, b, free = structure.A, structure.b, structure.free
    u = cp.Variable(len(b))
    constraints = [soclcp.complements(u[free:], A[free:] @ u + b[free:], structure.cones)]
    if free:
        constraints.append(A[:free] @ u + b[:free] == 0)
    prob = cp.Problem(cp.Minimize(0), constraints)
    with warnings.catch_warnings(), suppress(soclcp.NoSolutionError):
        warnings.simplefilter("ignore", UserWarning)
        prob.solve(method=METHODS[algorithm], **options)
    return prob.solver_stats.extra_stats, u.value


def trial(seed, family=None, **options):
    """The algorithms take turns, and every seventh model goes through CVXPY."""
    started = process_time()
    family = family or list(FAMILIES)[seed // len(METHODS) % len(FAMILIES)]
    solve = solve_arrays if seed % 7 else solve_model
    try:
        structure = build(family, seed)
        result, u = solve(structure, list(METHODS)[seed % len(METHODS)], **options)
    except Exception as error:
        error.add_note(f"The model is {family} with the seed {seed}.")
        raise
    error = structure.error(u) if result.status in STATUSES[:2] else np.nan
    if result.status == "optimal":
        is_wrong = not error <= LARGEST_ERROR
    else:
        denies = result.status == "infeasible" or "there is none" in result.message
        is_wrong = denies and structure.status == "optimal"
    is_solved = result.status == structure.status and not is_wrong
    return Trial(family, seed, result.status, error, is_wrong, is_solved, process_time() - started)


def print_counts(trials):
    titles = ("models", "optimal", "inaccurate", "limit", "not found", "infeasible", "wrong")
    print(f"{'':18}" + "".join(f"{title:>11}" for title in (*titles, "worst error", "seconds")))
    groups = {family: [t for t in trials if t.family == family] for family in FAMILIES}
    for label, group in (groups | {"all": trials}).items():
        if group:
            statuses = Counter(t.status for t in group)
            counts = len(group), *(statuses[s] for s in STATUSES), sum(t.is_wrong for t in group)
            worst = max((t.error for t in group if t.status == "optimal"), default=0)
            cells = "".join(f"{count:>11}" for count in counts)
            print(f"{label:18}{cells}{worst:>11.0e}{sum(t.seconds for t in group):>11.1f}")


def print_seeds(trials):
    seeds = defaultdict(list)
    for t in trials:
        if not t.is_solved:
            seeds["WRONG" if t.is_wrong else "unsolved", t.family, t.status].append(t.seed)
    for (verdict, family, status), own in sorted(seeds.items()):
        print(f"{verdict}: {family}, {status}: seeds {' '.join(map(str, own))}")


def main(arguments=None):
    """Returns the exit status, which is 1 after any wrong status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, help="the number of models")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--family", choices=FAMILIES, help="by default they take turns")
    parser.add_argument("--workers", type=int, default=1, help="the number of processes")
    parser.add_argument("--time-limit", type=float, help="the seconds allowed for each solve")
    options = parser.parse_args(arguments)
    seeds, started = range(options.first, options.first + options.count), perf_counter()
    run = partial(trial, family=options.family, time_limit=options.time_limit)
    if options.workers == 1:
        trials = list(map(run, seeds))
    else:
        with ProcessPoolExecutor(options.workers) as pool:
            trials = list(pool.map(run, seeds, chunksize=20))
    print_counts(trials)
    print_seeds(trials)
    print(f"{len(trials)} models in {perf_counter() - started:.0f} s")
    return int(any(t.is_wrong for t in trials))


if __name__ == "__main__":
    raise SystemExit(main())
