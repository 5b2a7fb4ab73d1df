"""Granular piles of growing size, against Clarabel and against a release of this package."""

from ..bench import Bench
from ..problems.pile import granular_pile
from ..report import note
from ..solvers import clarabel_qp, versions

_MOST_FOR_CLARABEL = 10**4  # Contacts.


def measure(bench: Bench) -> str:
    """Clarabel's settings are searched up to a thousand contacts, then carried on.

    Where it never reaches 1e-8, its time is that of its most accurate attempt.
    """
    sizes, cap = ((100, 1000), 20.0) if bench.quick else ((10**3, 10**4, 10**5), 1500.0)
    figures, setting = [], None
    for contacts in sizes:
        case = granular_pile(contacts)
        title, own = f"{len(case.cones):,} contacts", versions.footprint(case, cap)
        note(f"{title}, {case.n_free // 6:,} spheres: soclcp {own}")
        peers = {}
        if bench.release:
            released = versions.footprint(case, cap, bench.release)
            note(f"{title}: the release {released}")
            peers["the release"] = released.run
        if contacts <= _MOST_FOR_CLARABEL:
            like = setting if contacts > 1000 else None
            peers["Clarabel"], setting = clarabel_qp.search(case, cap, like)
            note(f"{title}: Clarabel {peers['Clarabel']}")
        ratios = [
            f"{run.seconds / own.run.seconds:.2f}× the speed of {peer}"
            + ("" if run.solved else f", which stops at a residual of {run.error:.0e}")
            for peer, run in peers.items()
            if own.run.solved
        ]
        figures.append("; ".join([f"{title}: {own}", *ratios]))
    return ". ".join(figures)
