"""Granular piles of growing size, against Clarabel."""

from ..bench import Bench
from ..problems.pile import granular_pile
from ..report import Finding, note
from ..solvers import clarabel_qp, ours


def measure(bench: Bench) -> Finding:
    """Clarabel's settings are searched up to a thousand contacts, then carried on.

    Where it never reaches 1e-8, the time to beat is that of its most accurate attempt.
    """
    sizes, cap = ((100, 1000), 20.0) if bench.quick else ((10**3, 10**4, 10**5), 1500.0)
    figures, met, setting = [], True, None
    for contacts in sizes:
        case = granular_pile(contacts)
        run = ours.run(case, cap=cap)
        note(f"{len(case.cones):,} contacts, {case.n_free // 6:,} spheres: soclcp {run}")
        peer, setting = clarabel_qp.search(case, cap, like=setting if contacts > 1000 else None)
        note(f"{len(case.cones):,} contacts: Clarabel {peer}")
        figure = f"{peer.seconds / run.seconds:.2f}× its speed" if run.solved else "unsolved"
        failure = "" if peer.solved else f" (Clarabel stops at a residual of {peer.error:.0e})"
        figures.append(f"{len(case.cones):,} contacts: {figure}{failure}")
        met &= run.solved and run.seconds < peer.seconds
    return Finding("; ".join(figures), met)
