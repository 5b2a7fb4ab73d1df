"""`python -m cvx_soclcp compile` compiles every kernel ahead of time, and keeps it on disk."""

import argparse
import os
from time import perf_counter

from .rehearsal import rehearse
from .support.compiled import KERNELS
from .support.dispatch import MODE_VARIABLE


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m cvx_soclcp")
    parser.add_argument("command", choices=["compile"], help="compile every kernel ahead of time")
    parser.parse_args()
    folders = [kernel.dispatcher.stats.cache_path for kernel in KERNELS]
    if not folders:
        parser.exit(1, "Nothing can be compiled while NUMBA_DISABLE_JIT is set.\n")
    if None in folders:
        parser.exit(1, "No folder can hold the kernels. Set NUMBA_CACHE_DIR to a writable one.\n")
    print("Compiling the kernels, which can take a few minutes.", flush=True)
    os.environ[MODE_VARIABLE], started = "compiled", perf_counter()
    rehearse()
    print(f"After {perf_counter() - started:.0f} s they are in {os.path.commonpath(folders)}.")


if __name__ == "__main__":
    main()
