"""The README's first example in a new process: as it comes, and with compiled kernels forced."""

import os
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from cvx_soclcp.support.dispatch import MODE_VARIABLE

from ..bench import Bench
from ..report import note
from ..timing import REPEATS, duration, timed

_ROOT = Path(__file__).parents[2]
README = _ROOT / "README.md"


def measure(bench: Bench) -> str:
    block = re.search(r"^```python\n(.*?)^```", README.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    if block is None:
        return "README.md has no Python example"
    repeats = 2 if bench.quick else REPEATS
    with TemporaryDirectory() as folder:

        def over_import(title: str, mode: str) -> float:
            codes = block[1], "import cvxpy"
            pairs = [[_run(code, folder, mode) for code in codes] for _ in range(repeats)]
            own, bare = map(min, zip(*pairs, strict=True))
            note(f"{title} {duration(own)} | import cvxpy {duration(bare)}")
            return own / bare

        first = over_import("no compiled kernels", "auto")
        compiling = _run(block[1], folder, "compiled")
        loading = over_import("kernels loaded from disk", "compiled")
    return (
        f"{first:.2f}× the time of import cvxpy with no compiled kernels; forced to use them, "
        f"{compiling:.1f} s when they compile and {loading:.2f}× when they load"
    )


def _run(code: str, folder: str, mode: str) -> float:
    """`folder` is both the working directory and the kernels' cache."""
    paths = os.pathsep.join(filter(None, [str(_ROOT), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"NUMBA_CACHE_DIR": folder, "PYTHONPATH": paths, MODE_VARIABLE: mode}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
    command = [sys.executable, "-c", code]
    return timed(
        lambda: subprocess.run(
            command, cwd=folder, env=environment, stdout=subprocess.DEVNULL, check=True
        )
    )[0]
