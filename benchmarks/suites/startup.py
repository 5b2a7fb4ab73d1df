"""The README's first example in a new process, with and without compiled kernels on disk."""

import os
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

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
        cold = _run(block[1], folder)
        pairs = [(_run(block[1], folder), _run("import cvxpy", folder)) for _ in range(repeats)]
    warm, bare = map(min, zip(*pairs, strict=True))
    note(f"empty cache {duration(cold)} | warm {duration(warm)} | import cvxpy {duration(bare)}")
    return f"{warm - bare:.2f} s more than import cvxpy; {cold:.1f} s in all when kernels compile"


def _run(code: str, folder: str) -> float:
    """`folder` is both the working directory and the kernels' cache."""
    paths = os.pathsep.join(filter(None, [str(_ROOT), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"NUMBA_CACHE_DIR": folder, "PYTHONPATH": paths}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
    command = [sys.executable, "-c", code]
    return timed(
        lambda: subprocess.run(
            command, cwd=folder, env=environment, stdout=subprocess.DEVNULL, check=True
        )
    )[0]
