"""Quadratics with pairs, against SCIP. Both times include building the model."""

import importlib.util
import time
import warnings
from contextlib import suppress
from statistics import geometric_mean

import numpy as np

import cvx_soclcp as soclcp

from ..bench import Bench
from ..problems.bilevel import qpcc_model, random_qpcc
from ..report import note
from ..solvers import scip


def measure(bench: Bench) -> str:
    """A solve that proves nothing counts with the time that it was given."""
    if importlib.util.find_spec("pyscipopt") is None:
        return "not measured, as PySCIPOpt is not installed"
    sizes = [(2, 6)] if bench.quick else [(2, 10), (4, 20), (8, 30)]
    families = {
        kind: {f"{kind} {a}+{b}": random_qpcc(kind, a, b) for a, b in sizes}
        for kind in ("linear", "convex", "bilinear")
    }
    if bench.folder and (paths := sorted(bench.folder.parent.glob("equilibria/qpcc/*.npz"))):
        published = {path.stem: dict(np.load(path)) for path in paths[: 1 if bench.quick else None]}
        for title, is_qpec in (("flp, liswet and portfl", False), ("qpec", True)):
            families[title] = {k: v for k, v in published.items() if ("qpec" in k) == is_qpec}
    _ours(random_qpcc("convex", 2, 6), bench.cap)  # Loads the kernels.
    return ". ".join(race(title, cases, bench.cap) for title, cases in families.items() if cases)


def race(title, cases, cap):
    ratios, proofs = [], np.zeros(2, int)
    for name, data in cases.items():
        runs = [_timed(solve, data, cap) for solve in (_ours, scip.solve)]
        cells = [f"{status} at {value:.8g} in {seconds:.2f} s" for status, value, seconds in runs]
        note(f"{name}: soclcp {cells[0]} | SCIP {cells[1]}")
        is_proved = [status == "optimal" for status, *_ in runs]
        own, theirs = (run[2] if ok else cap for run, ok in zip(runs, is_proved, strict=True))
        ratios.append(theirs / own)
        proofs += is_proved
    speed = f"{geometric_mean(ratios):.2g}× the speed of SCIP"
    return f"{title}: {proofs[0]} of {len(cases)} proved (SCIP {proofs[1]}), {speed}"


def _ours(data, seconds):
    prob = qpcc_model(data)
    with warnings.catch_warnings(), suppress(soclcp.NoSolutionError):
        warnings.simplefilter("ignore")
        prob.solve(method="soclcp", time_limit=seconds)
    return prob.status, np.inf if prob.value is None else prob.value


def _timed(solve, data, seconds):
    started = time.process_time()
    return *solve(data, seconds), time.process_time() - started
