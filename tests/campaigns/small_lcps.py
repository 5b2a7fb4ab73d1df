"""Count statuses against brute force on small LCPs: `python -m tests.campaigns.small_lcps 1000`."""

import argparse

from tests.support.small_lcps import FAMILIES, outcomes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, help="how many problems each algorithm gets")
    each = parser.parse_args().count // len(FAMILIES)
    print(f"{'algorithm':11}{'family':18}{'truth':15}{'status':20}count")
    for algorithm in ("auto", "pgd"):
        for family in FAMILIES:
            for (kind, status), count in sorted(outcomes(family, each, algorithm).items()):
                print(f"{algorithm:11}{family.__name__:18}{kind:15}{status:20}{count:5}")


if __name__ == "__main__":
    main()
