"""The hardware and the versions behind a set of figures."""

import os
import platform
from importlib.metadata import version
from pathlib import Path

from cvx_soclcp.support.compiled import THREADS

from .solvers import siconos

_PACKAGES = "numpy", "scipy", "numba", "cvxpy", "clarabel"


def describe() -> str:
    hardware = [_processor(), f"{os.cpu_count()} logical cores", f"{THREADS} kernel threads"]
    if hasattr(os, "getloadavg"):
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        hardware += [f"{memory / 2**30:.0f} GiB", f"load {os.getloadavg()[0]:.1f} at the start"]
    software = [f"{platform.system()} {platform.machine()}", f"Python {platform.python_version()}"]
    software += [f"{package} {version(package)}" for package in _PACKAGES]
    software.append(siconos.library_name() or "no Siconos")
    return "\n".join(map(", ".join, (hardware, software)))


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or "unknown processor"
