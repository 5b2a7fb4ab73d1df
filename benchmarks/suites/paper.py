"""The problems of the paper's three tables, against the paper's own algorithm."""

from statistics import geometric_mean

from ..bench import Bench
from ..problems.families import paper_family
from ..report import note
from ..solvers import ours, plain_pgd
from ..timing import duration


def measure(bench: Bench) -> str:
    """The plain algorithm's time counts whatever its accuracy. Ours must reach 1e-8."""
    means, solved = [], []
    for table in (1, 2, 3):
        ratios = []
        for seed in range(1 if bench.quick else 5):
            data = paper_family(table, seed)
            run, plain = ours.run(data, cap=bench.cap), plain_pgd.run(data)
            descent = ours.run(data, "pgd", bench.cap)
            note(
                f"Table {table}, seed {seed}: soclcp {run} | soclcp_pgd {descent} | "
                f"plain {duration(plain.seconds)} to a residual of {plain.error:.0e} "
                f"({plain.setting})"
            )
            ratios.append(plain.seconds / run.seconds)
            solved.append(run.solved and descent.solved)
        means.append(geometric_mean(ratios))
    mean, each = geometric_mean(means), ", ".join(f"{ratio:.1f}×" for ratio in means)
    return f"solved {sum(solved)} of {len(solved)}; {mean:.1f}× its speed on all (by table: {each})"
