"""The command line."""

import argparse
import os
from pathlib import Path
from unittest.mock import patch

from cvx_soclcp.support.dispatch import MODE_VARIABLE
from cvx_soclcp.support.errors import import_extra

from . import machine, profiles
from .bench import Bench
from .report import note
from .suites import SUITES

_METHOD = """\
Solved means a residual of at most 1e-8, computed here from each answer. A time is the best of up to
five calls. Ours include building the problem, and a peer's are for its best setting on that case.
Kernels are compiled, except where the start-up suite says otherwise.
A program counts as solved when it ends optimal, within 1e-5 of Clarabel's objective, and there
Clarabel has its default settings. Ratios are geometric means unless they say otherwise."""


@patch.dict(os.environ, {MODE_VARIABLE: "compiled"})
def main(argv: list[str] | None = None) -> None:
    arguments = _read_arguments(argv)
    bench = Bench(arguments.folder, arguments.quick, arguments.programs, arguments.release)
    print(machine.describe(), _METHOD, sep="\n\n")
    if arguments.quick:
        print("This quick run uses small sizes and few cases.")
    rows = []
    for name in arguments.only or SUITES:
        work, measure = SUITES[name]
        print(f"\n{name}: {work}", flush=True)
        figures = measure(bench)
        note(f"measured: {figures}")
        rows.append(f"| {work} | {figures} |")
    print("\n| work | measured |\n| --- | --- |", *rows, sep="\n")
    if arguments.plot:
        profiles.plot(bench.panels(), arguments.plot)
        print(f"\nThe performance profiles are in {arguments.plot}.")


def _read_arguments(argv: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="Time cvx_soclcp and its peers on the same problems.",
        epilog="suites:\n" + "\n".join(f"  {name:<13}{s.work}" for name, s in SUITES.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("folder", nargs="?", type=Path, metavar="FOLDER", help=".npz cases (default: generated)")
    add("--programs", type=Path, metavar="FOLDER", help=".npz programs (default: generated)")
    add("--release", type=Path, metavar="FOLDER", help="holds a cvx_soclcp to compare on the piles")
    add("--only", nargs="+", choices=SUITES, metavar="SUITE", help="run only these suites")
    add("--quick", action="store_true", help="small sizes, and every fifth file of a folder")
    add("--plot", type=Path, metavar="FILE", help="draw performance profiles over the cases")
    arguments = parser.parse_args(argv)
    for folder in arguments.folder, arguments.programs:
        if folder and not any(folder.glob("*.npz")):
            parser.error(f"{folder} holds no .npz file")
    if arguments.release and not (arguments.release / "cvx_soclcp" / "__init__.py").exists():
        parser.error(f"{arguments.release} holds no package cvx_soclcp")
    if arguments.plot:  # Better to fail now than after the measurements.
        import_extra("matplotlib", "plot")
        if not arguments.plot.parent.is_dir():
            parser.error(f"there is no folder {arguments.plot.parent} for the plot")
    return arguments


if __name__ == "__main__":
    main()
