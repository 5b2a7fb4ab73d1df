"""Sparse LU on a fixed tree of fronts. Rows are exchanged inside a group only.

Diagonal pivots keep a monotone matrix's Schur complements monotone. Exchanging rows between groups
loses that: on a saddle point with a tiny shift, it made the error of a solve 1e9 times larger.
"""

from itertools import pairwise

import numpy as np

from ..support.compiled import FIRST, Indices, U, Vector, kernel, vector_kernel
from . import costs
from .blas import THREADED_FLOPS, threads_for
from .fronts import Fronts, front_flops
from .routines import LETTERS, SCALARS, gemm, trsm

# Fronts with fewer multiplications than this are faster in plain loops than in BLAS.
_BLAS_WORK = 4000
_STRIP = 16  # So many pivots are eliminated in plain loops before BLAS takes over.
_PANEL = 192  # An update by so many pivots runs at BLAS's full speed.


class Multifrontal:
    def __init__(self, fronts: Fronts) -> None:
        self._fronts = fronts
        self.flops, self.entries = fronts.flops, int(fronts.factors[-1])
        self.solves_per_factor = costs.sparse_solves_per_factor(fronts)
        self._factors = np.empty(fronts.factors[-1])
        self._swaps = np.empty(len(fronts.place), np.uint32)
        self._front, self._stack = np.empty(fronts.widest**2), np.empty(fronts.stack_size)
        self._waiting = np.empty(len(fronts.children), np.int64)
        # Each front that is worth several threads is a run of its own.
        self._flops, self._cuts = [fronts.flops], [0, len(fronts.children)]
        if fronts.flops >= THREADED_FLOPS:
            flops = front_flops(np.diff(fronts.pivots), np.diff(fronts.borders))
            large = np.flatnonzero(flops >= THREADED_FLOPS)
            self._cuts = np.unique([*self._cuts, *large, *(large + 1)]).tolist()
            self._flops = np.maximum(flops[self._cuts[:-1]], THREADED_FLOPS / 2).tolist()

    def factor(self, data: Vector, shift: Vector) -> None:
        """Factor the matrix with these entries plus diag(shift). A zero pivot leaves NaN."""
        diagonal, depth, top = np.empty(len(shift)), 0, 0
        diagonal[self._fronts.place] = shift
        arrays = data, diagonal, self._factors, self._swaps, self._front, self._stack, self._waiting
        for (first, last), flops in zip(pairwise(self._cuts), self._flops, strict=True):
            with threads_for(flops):
                depth, top = _factor(self._fronts, first, last, depth, top, *arrays)

    def solve(self, rhs: Vector, transposed: bool = False) -> Vector:
        solve = _solve_transposed if transposed else _solve
        return solve(self._fronts, self._factors, self._swaps, rhs)


@vector_kernel
def _factor(
    tree: Fronts,
    first_front: int,
    last_front: int,
    depth: int,
    top: int,
    data: Vector,
    diagonal: Vector,
    factors: Vector,
    swaps: Indices,
    front: Vector,
    stack: Vector,
    waiting: Indices,
) -> tuple[int, int]:
    """Factor these fronts. `depth` fronts wait for their parent, with updates up to `top`."""
    numbers = np.empty(3, np.int32)
    for f in range(first_front, last_front):
        first = tree.pivots[f]
        k, b = tree.pivots[f + 1] - first, tree.borders[f + 1] - tree.borders[f]
        width = k + b
        for i in range(width * width):
            front[i] = 0.0
        for e in range(U(tree.entries[f]), U(tree.entries[f + 1])):
            front[tree.target[e]] = data[tree.source[e]]
        for j in range(k):
            front[U(j * (width + 1))] += diagonal[U(first + j)]
        for _ in range(tree.children[f]):
            depth -= 1
            start = tree.borders[waiting[depth]]
            size = tree.borders[waiting[depth] + 1] - start
            top -= size * size
            for j in range(size):
                column = width * tree.in_parent[U(start + j)]
                for i in range(size):
                    row = tree.in_parent[U(start + i)]
                    front[U(column + row)] += stack[U(top + j * size + i)]

        if k * width * width < _BLAS_WORK:
            _eliminate_in_loops(front, width, FIRST, k, width, first, tree.room, swaps)
        else:
            _eliminate_in_blas(front, width, k, first, tree.room, swaps, numbers)

        # The factors keep the first k columns, then the rest of the first k rows.
        at = tree.factors[f]
        for i in range(k * width):
            factors[U(at + i)] = front[i]
        for j in range(b):
            for i in range(k):
                factors[U(at + k * (width + j) + i)] = front[U((k + j) * width + i)]
            for i in range(b):
                stack[U(top + j * b + i)] = front[U((k + j) * width + k + i)]
        top += b * b
        waiting[depth] = f
        depth += 1
    return depth, top


@vector_kernel
def _eliminate_in_loops(
    front: Vector,
    width: int,
    start: int,
    end: int,
    limit: int,
    first: int,
    room: Indices,
    swaps: Indices,
) -> None:
    """Eliminate the pivots from `start` to `end` in the rows and columns up to `limit`."""
    for p in range(start, end):
        column, best = p * width, p
        for i in range(p + 1, p + room[U(first + p)]):
            if abs(front[U(column + i)]) > abs(front[U(column + best)]):
                best = i
        swaps[U(first + p)] = first + best
        if best != p:
            for j in range(width):
                upper, lower = U(j * width + p), U(j * width + best)
                front[upper], front[lower] = front[lower], front[upper]
        inverse = 1.0 / front[U(column + p)]
        for i in range(p + 1, limit):
            front[U(column + i)] *= inverse
        for j in range(p + 1, limit):
            factor = front[U(j * width + p)]
            for i in range(p + 1, limit):
                front[U(j * width + i)] -= factor * front[U(column + i)]


@kernel
def _eliminate_in_blas(
    front: Vector, width: int, k: int, first: int, room: Indices, swaps: Indices, numbers: Indices
) -> None:
    """In panels, which are made of strips. Neither ends inside a group."""
    panel = start = FIRST
    limit = 0
    while start < k:
        if start == limit:
            panel, limit = start, min(start + _PANEL, k)
            limit += room[first + limit - 1] - 1
        end = min(start + _STRIP, limit)
        end += room[first + end - 1] - 1
        _eliminate_in_loops(front, width, start, end, end, first, room, swaps)
        if end < limit:
            _update(front, width, start, end, limit, numbers)
        elif end < width:
            _update(front, width, panel, end, width, numbers)
        start = end


@kernel
def _update(front: Vector, width: int, start: int, end: int, limit: int, numbers: Indices) -> None:
    """Extend the elimination of a factored block to the rows and columns up to `limit`."""
    # Fortran takes every argument by address.
    numbers[0], numbers[1], numbers[2] = end - start, limit - end, width
    at = np.intp(numbers.ctypes.data)
    pivots, border, stride = at, at + 4, at + 8
    at = np.intp(LETTERS.ctypes.data)
    L, R, U, N = at, at + 1, at + 2, at + 3
    plus = np.intp(SCALARS.ctypes.data)
    minus, corner = plus + 8, np.intp(front.ctypes.data) + 8 * start * (width + 1)
    below, right = corner + 8 * (end - start), corner + 8 * (end - start) * width
    rest = right + 8 * (end - start)
    trsm(L, L, N, U, pivots, border, plus, corner, stride, right, stride)
    trsm(R, U, N, N, border, pivots, plus, corner, stride, below, stride)
    gemm(N, N, border, border, pivots, minus, below, stride, right, stride, plus, rest, stride)


@vector_kernel
def _solve(tree: Fronts, factors: Vector, swaps: Indices, rhs: Vector) -> Vector:
    v, local = np.empty(len(rhs)), np.empty(tree.widest)
    for i in range(len(rhs)):
        v[tree.place[i]] = rhs[i]
    for f in range(len(tree.children)):
        first, start, at = tree.pivots[f], tree.borders[f], tree.factors[f]
        k, b = tree.pivots[f + 1] - first, tree.borders[f + 1] - start
        for p in range(k):
            other = swaps[U(first + p)]
            local[p], v[other] = v[other], v[U(first + p)]
        for i in range(b):
            local[U(k + i)] = v[tree.border[U(start + i)]]
        for p in range(k):
            v[U(first + p)] = value = local[p]
            for i in range(p + 1, k + b):
                local[U(i)] -= value * factors[U(at + p * (k + b) + i)]
        for i in range(b):
            v[tree.border[U(start + i)]] = local[U(k + i)]
    for f in range(len(tree.children) - 1, -1, -1):
        first, start, at = tree.pivots[f], tree.borders[f], tree.factors[f]
        k, b = tree.pivots[f + 1] - first, tree.borders[f + 1] - start
        for j in range(b):
            value = v[tree.border[U(start + j)]]
            for i in range(k):
                v[U(first + i)] -= value * factors[U(at + k * (k + b + j) + i)]
        for p in range(k - 1, -1, -1):
            v[U(first + p)] = value = v[U(first + p)] / factors[U(at + p * (k + b + 1))]
            for i in range(p):
                v[U(first + i)] -= value * factors[U(at + p * (k + b) + i)]
    out = np.empty(len(rhs))
    for i in range(len(rhs)):
        out[i] = v[tree.place[i]]
    return out


@vector_kernel
def _solve_transposed(tree: Fronts, factors: Vector, swaps: Indices, rhs: Vector) -> Vector:
    """The steps of `_solve`, each transposed, in reverse order."""
    v = np.empty(len(rhs))
    for i in range(len(rhs)):
        v[tree.place[i]] = rhs[i]
    for f in range(len(tree.children)):
        first, start, at = tree.pivots[f], tree.borders[f], tree.factors[f]
        k, b = tree.pivots[f + 1] - first, tree.borders[f + 1] - start
        for p in range(k):
            total = v[U(first + p)]
            for i in range(p):
                total -= v[U(first + i)] * factors[U(at + p * (k + b) + i)]
            v[U(first + p)] = total / factors[U(at + p * (k + b + 1))]
        for j in range(b):
            total = 0.0
            for i in range(k):
                total += v[U(first + i)] * factors[U(at + k * (k + b + j) + i)]
            v[tree.border[U(start + j)]] -= total
    for f in range(len(tree.children) - 1, -1, -1):
        first, start, at = tree.pivots[f], tree.borders[f], tree.factors[f]
        k, b = tree.pivots[f + 1] - first, tree.borders[f + 1] - start
        for p in range(k - 1, -1, -1):
            column, total = at + p * (k + b), v[U(first + p)]
            for i in range(p + 1, k):
                total -= v[U(first + i)] * factors[U(column + i)]
            for i in range(b):
                total -= v[tree.border[U(start + i)]] * factors[U(column + k + i)]
            v[U(first + p)] = total
        for p in range(first + k - 1, first - 1, -1):
            v[p], v[swaps[p]] = v[swaps[p]], v[p]
    out = np.empty(len(rhs))
    for i in range(len(rhs)):
        out[i] = v[tree.place[i]]
    return out
