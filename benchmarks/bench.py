"""What the suites share: the cases, and each solver's runs on them, made once."""

from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path

from .problems.families import generated_cases
from .problems.forms import Case
from .problems.programs import ConvexProgram, generated_programs
from .report import Runs
from .solvers import clarabel_qp, ours, siconos
from .timing import Run, rank

OURS, PGD = "soclcp", "soclcp_pgd"
CLARABEL, UNTUNED, SICONOS = "Clarabel", "untuned Clarabel", "Siconos"
_LARGE = 500

_SOLVERS: dict[str, Callable[[Case, float], Run]] = {
    OURS: lambda case, cap: ours.run(case, "auto", cap),
    PGD: lambda case, cap: ours.run(case, "pgd", cap),
    CLARABEL: clarabel_qp.run,
    UNTUNED: clarabel_qp.run_untuned,
    SICONOS: siconos.run,
}


class Bench:
    def __init__(
        self,
        folder: Path | None,
        quick: bool,
        programs: Path | None = None,
        release: Path | None = None,
    ) -> None:
        self.folder, self._programs, self.quick, self.release = folder, programs, quick, release
        self.cap = 2.0 if quick else 20.0  # Seconds for one solve of one case, for every solver.
        self._runs: dict[tuple[str, Case], Run] = {}

    @cached_property
    def cases(self) -> list[Case]:
        if self.folder is None:
            return generated_cases(self.quick)
        cases = [Case.load(path) for path in sorted(self.folder.glob("*.npz"))]
        return cases[::5] if self.quick else cases

    @cached_property
    def programs(self) -> list[ConvexProgram]:
        if self._programs is None:
            return generated_programs(self.quick)
        programs = [ConvexProgram.load(path) for path in sorted(self._programs.glob("*.npz"))]
        return programs[::5] if self.quick else programs

    @property
    def large(self) -> list[Case]:
        return [case for case in self.cases if len(case.b) >= _LARGE]

    @property
    def small(self) -> list[Case]:
        return [case for case in self.cases if len(case.b) < _LARGE]

    def runs(self, solver: str, cases: Iterable[Case]) -> Runs:
        return {case.name: self.run(solver, case) for case in cases}

    def run(self, solver: str, case: Case) -> Run:
        if (solver, case) not in self._runs:
            self._runs[solver, case] = _SOLVERS[solver](case, self.cap)
        return self._runs[solver, case]

    def afresh(self) -> "Bench":
        """The same bench without its runs."""
        return Bench(self.folder, self.quick, self._programs, self.release)

    def repeat(self, solver: str, case: Case) -> None:
        """Run again and keep the better run."""
        again = _SOLVERS[solver](case, self.cap)
        self._runs[solver, case] = min(self.run(solver, case), again, key=rank)

    def panels(self) -> dict[str, dict[str, Runs]]:
        """The performance profiles' data. Siconos appears only on the cases that it takes."""
        everyone = [OURS, PGD, CLARABEL]
        sets = {"500 or more unknowns": (self.large, everyone), "smaller": (self.small, everyone)}
        if siconos.library_name():
            taken = list(filter(siconos.takes, self.cases))
            sets["taken by Siconos"] = taken, [*everyone, SICONOS]
        return {
            title: {solver: self.runs(solver, cases) for solver in solvers}
            for title, (cases, solvers) in sets.items()
            if cases
        }
