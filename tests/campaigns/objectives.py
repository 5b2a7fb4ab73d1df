"""Count statuses against brute force: `python -m tests.campaigns.objectives 1000`."""

import argparse
from collections import Counter

from tests.support.small_programs import outcome


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, help="how many problems to solve")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments, counts = parser.parse_args(), Counter()
    for seed in range(arguments.first, arguments.first + arguments.count):
        kind, status, is_false = found = outcome(seed)
        counts[found] += 1
        if is_false or status not in ("optimal", "infeasible", "unbounded"):
            print(f"seed {seed}, {kind}: {'FALSE ' * is_false}{status}", flush=True)
    print(f"{'objective':12}{'status':20}{'is false':10}count")
    for (kind, status, is_false), count in sorted(counts.items()):
        print(f"{kind:12}{status:20}{is_false!s:10}{count:5}")


if __name__ == "__main__":
    main()
