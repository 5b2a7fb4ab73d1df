"""How much memory a factorization may take unless the caller says otherwise."""

import os

DOUBLE = 8  # bytes
_SHARE = 0.4  # The rest is for the data, the analysis and the user's own program.
_ASSUMED = 8 * 2**30  # A laptop's, where the system does not tell.


def _process_memory() -> int:
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        memory = _ASSUMED
    try:
        with open("/sys/fs/cgroup/memory.max") as limit:
            return min(memory, int(limit.read()))
    except (OSError, ValueError):
        return memory


DEFAULT_MEMORY = _SHARE * _process_memory()  # bytes
