"""The command `python -m cvx_soclcp.paper`."""

import argparse
from collections.abc import Sequence

from ..support.errors import InputError
from .tables import table_lines


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m cvx_soclcp.paper",
        description="Print Tables 1 to 3 of Pan and Chen (2010) beside the paper's ranges. "
        "Times are in seconds; the paper's are from MATLAB 7.0 on a 2.8 GHz PC.",
    )
    add = parser.add_argument
    add("--tables", type=int, nargs="+", choices=(1, 2, 3), default=(1, 2, 3), help="default: all")
    add("--blockwise", action="store_true", help="sum psi2 to psi4 over the blocks")
    add("--psi5", action="store_true", help="add psi5 to Table 1")
    add("--problems", type=positive_integer, default=10, help="problems a table (default: 10)")
    add("--n", type=positive_integer, help="the length of x (default: the paper's)")
    add("--max-iters", type=positive_integer, default=10_000, help="a solve (default: 10000)")
    options = vars(parser.parse_args(arguments))
    try:
        for table in options.pop("tables"):
            for line in table_lines(table, **options):
                print(line, flush=True)
            print()
    except InputError as error:
        parser.error(str(error))


def positive_integer(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


if __name__ == "__main__":
    main()
