"""Minimize a quadratic over the solutions: the local method and the tree take turns."""

import math
from contextlib import suppress

import numpy as np

from ..data.problem import ExtendedSOCLCP
from ..data.result import Result
from ..data.settings import Settings
from ..driver.check import Check
from ..support.compiled import Vector, clock
from ..systems.workspace import Workspace
from .best import Best, Unbounded
from .convex import ConvexSolver
from .curvature import Split, split_objective
from .cuts import with_hull_cuts, with_level_cut
from .effort import Effort, Stopped
from .local import LocalMethod
from .monotone import monotone_hessian, solution_set
from .points import Examiner
from .program import Program
from .quadratic import Quadratic
from .region import Region
from .report import Findings, Watcher, conclude
from .tree import Tree
from .units import finer_program, fitted_program

# The iterations that the driver has for one solution, and the accuracy that describes a set.
_ITERATIONS, _EXACT = 500, 1e-12
# Small trees are done before the local method would be. It restarts only beside large ones.
_NODES_BEFORE_PENALTY, _NODES_BEFORE_RESTARTS, _SMALL_WORK = 30, 150, 0.3
_FIRST_PENALTY = 1e-2
_NEIGHBOURS, _NEIGHBOUR_NODES = (10, 20, 30), 60
# A value this small in natural units gets finer ones. They may reveal one that is smaller still.
_DWARFED, _MOST_REFINEMENTS = 1e-2, 3


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the result that had been reached."""

    result: Result


@np.errstate(all="ignore")
def optimize(
    problem: ExtendedSOCLCP,
    objective: Quadratic,
    settings: Settings,
    *,
    spent: float = 0.0,
    sign: int = 1,
    algorithm: str = "auto",
    start: Vector | None = None,
    check: Check | None = None,
) -> Result:
    """Minimize `objective`, which is `sign` times the function whose values the user is told.

    `spent` seconds of `time_limit` are gone already.
    """
    workspace, check, started = Workspace(), check or Check(), clock() - spent
    effort = Effort(settings, started)
    with effort.stage("branch and bound"):
        program = fitted_program(workspace.scale(problem), objective, effort)
    watcher = Watcher(problem, effort, settings, sign)

    def search_in(program: Program) -> _Search:
        examiner = Examiner(program, workspace, settings, check, effort, algorithm)
        return _Search(Best(program, examiner, settings.optimality_gap), effort, watcher)

    search = search_in(program)
    is_interrupted = is_unbounded = False
    try:
        with suppress(Stopped):
            search.run(start)
            # Loose bounds or large penalties can make the natural units dwarf the answer.
            for _ in range(_MOST_REFINEMENTS):
                best = search.best
                if best.judged is None or best.scale > _DWARFED or best.is_proved_by(search.bound):
                    break
                point, scale = best.judged.point, best.scale * best.program.unit
                known = search.bound * best.program.unit
                search = search_in(finer_program(best.program, objective, point, scale))
                search.known_bound = known / search.best.program.unit
                search.run(point)
    except Unbounded:
        is_unbounded = True
    except KeyboardInterrupt:
        is_interrupted, effort.limits.reason = True, "it was interrupted"
    findings = Findings(search.bound, is_unbounded, search.is_empty)
    result = conclude(search.best, findings, effort, watcher, workspace, check)
    if is_interrupted:
        interrupt = Interrupted()
        interrupt.result = result
        raise interrupt
    return result


class _Search:
    def __init__(self, best: Best, effort: Effort, watcher: Watcher) -> None:
        self.best, self._effort, self._program = best, effort, best.program
        self._solver = ConvexSolver(best.program, effort)
        self._watcher, self._settings = watcher, watcher.settings
        self._random = np.random.default_rng(self._settings.seed)
        self._tree: Tree | None = None
        self.is_empty, self.known_bound = False, -math.inf
        watcher.follow(best, lambda: self.bound)

    @property
    def bound(self) -> float:
        return max(self.known_bound, -math.inf if self._tree is None else self._tree.bound)

    def run(self, start: Vector | None) -> None:
        program, best, effort = self._program, self.best, self._effort
        with effort.stage("first solution"):
            if start is not None:
                w = start / program.columns
                best.take(best.examiner.accepted(w) or best.examiner.repaired(w))
            region = self._convex_set() or with_hull_cuts(program, Region.whole(program))
        split = split_objective(program, region)
        local = LocalMethod(self._solver, best, region, split)
        if not split.is_convex:  # Its first bound takes two solves for each square.
            with effort.stage("local method"):
                local.from_point(np.zeros(program.size), _FIRST_PENALTY)
        better = region if split.is_convex else with_level_cut(program, region, best.value)
        tree = self._tree = Tree(self._solver, best, local, better, split)
        self._branch(1, math.inf)
        relaxed = np.zeros(program.size) if tree.last_point is None else tree.last_point
        self._branch(_NODES_BEFORE_PENALTY, _SMALL_WORK)
        if not tree.is_done:
            with effort.stage("local method"):
                if best.point is not None:
                    local.descend(best.point)
                local.from_point(relaxed, _FIRST_PENALTY)
                local.dive(relaxed, self._random)
            self._any_solution(local)
        self._branch(_NODES_BEFORE_RESTARTS, 10 * _SMALL_WORK)
        while not tree.is_done:
            before = effort.work
            with effort.stage("local method"):
                self._restart(local, region, split)
            self._branch(math.inf, effort.work - before)
        if best.judged is None:
            self.is_empty = tree.bound == math.inf and all(test() for test in tree.certificates)
            if not self.is_empty:
                self._tree = None if tree.bound == math.inf else tree
                self._any_solution(local)

    def _convex_set(self) -> Region | None:
        program, best = self._program, self.best
        if not program.n or (H := monotone_hessian(program)) is None:
            return None
        judged = best.examiner.solved(None, _ITERATIONS, _EXACT)[0]
        if judged is None:
            return None
        best.take(judged)
        if judged.accuracy.error > self._settings.optimality_gap:
            return None
        w = judged.point / program.columns
        region = solution_set(program, H, w, judged.accuracy.error)
        # Its equations repeat each other, so the error in w could have made them contradict.
        nothing = Quadratic.linear(np.zeros(program.size))
        return None if self._solver.minimize(nothing, region).point is None else region

    def _any_solution(self, local: LocalMethod) -> None:
        best = self.best
        if best.judged is None:
            with self._effort.stage("first solution"):
                best.take(best.examiner.solved(None, _ITERATIONS)[0])
                if best.point is not None:
                    local.descend(best.point)

    def _branch(self, nodes: float, work: float) -> None:
        tree, effort = self._tree, self._effort
        assert tree is not None
        nodes, work = tree.nodes + nodes, effort.work + work
        with effort.stage("branch and bound"):
            while not tree.is_done and tree.nodes < nodes and effort.work <= work:
                tree.step()
                self._watcher.show()

    def _restart(self, local: LocalMethod, region: Region, split: Split) -> None:
        """In turn: from the tree's last point, from near the best, and a small tree around that."""
        program, best, random, tree = self._program, self.best, self._random, self._tree
        assert tree is not None
        w, turn = best.point, random.integers(3)
        if w is not None and turn == 0 and program.n:
            closeness = np.maximum(*program.leads(w)) * random.lognormal(0, 1, len(program.sizes))
            is_kept = closeness.argsort().argsort() >= random.choice(_NEIGHBOURS)
            x, y = program.leads(w)
            zeros = program.entries(is_kept & (x == 0), is_kept & (y == 0) & (x > 0))
            small = Tree(self._solver, best, local, region.with_zeros(zeros), split)
            while not small.is_done and small.nodes < _NEIGHBOUR_NODES:
                small.step()
            return
        if w is None or turn == 1:
            w = np.zeros(program.size) if tree.last_point is None else tree.last_point
        size = np.sqrt(np.mean(w**2)) or 1.0
        w = w + size * random.uniform(0.2, 2) * random.standard_normal(len(w))
        local.from_point(w, _FIRST_PENALTY * 10 ** random.uniform(0, 2))
