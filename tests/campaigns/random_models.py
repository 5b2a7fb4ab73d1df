"""Solve many random models and print the rates: `python -m tests.campaigns.random_models 10000`."""

import argparse
from collections import Counter, defaultdict
from time import perf_counter

from tests.support.random_models import FAULTS, KINDS, trial

OUTCOMES = ("optimal", "inaccurate", "no solution found", "infeasible", *FAULTS)
EXPECTED = {"monotone": "optimal", "infeasible": "infeasible"}


def print_rates(trials):
    print(f"{'':28}{'models':>7}" + "".join(f"  {name:>12}" for name in OUTCOMES))
    for kind in KINDS:
        own = [t for t in trials if t.kind == kind]
        methods = sorted({t.method for t in own}) if kind.endswith("monotone") else []
        rows = {kind: own} | {f"  {m}": [t for t in own if t.method == m] for m in methods}
        for label, row in rows.items():
            counts = Counter(t.outcome for t in row)
            cells = (f"  {counts[o] / (len(row) or 1):>{max(len(o), 12)}.2%}" for o in OUTCOMES)
            print(f"{label:28}{len(row):>7}" + "".join(cells))


def print_failures(seeds, trials):
    failures = defaultdict(list)
    for seed, (kind, _, outcome) in zip(seeds, trials, strict=True):
        if outcome in FAULTS or outcome != EXPECTED.get(kind, outcome):
            failures[kind, outcome].append(seed)
    for (kind, outcome), failed in sorted(failures.items()):
        print(f"{kind}, {outcome}: seeds {' '.join(map(str, failed))}")


def main(arguments=None):
    """Returns the exit status, which is 1 after any wrong answer or refusal."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, help="the number of models")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--method", help="one method for all; by default the four take turns")
    options = parser.parse_args(arguments)
    seeds, started = range(options.first, options.first + options.count), perf_counter()
    trials = []
    for seed in seeds:
        try:
            trials.append(trial(seed, options.method))
        except Exception as error:
            error.add_note(f"The model's seed is {seed}.")
            raise
    print_rates(trials)
    print_failures(seeds, trials)
    print(f"{len(trials)} models in {perf_counter() - started:.0f} s")
    return int(any(t.outcome in FAULTS for t in trials))


if __name__ == "__main__":
    raise SystemExit(main())
