"""Sparse LU on a fixed tree of fronts. Rows are exchanged inside a group only.

Diagonal pivots keep a monotone matrix's Schur complements monotone. Exchanging rows between groups
loses that: on a saddle point with a tiny shift, it made the error of a solve 1e9 times larger.
"""

from itertools import pairwise

import llvmlite.binding
import numpy as np
from numba import types
from numba.extending import get_cython_function_address

from ..support.compiled import FIRST, Indices, Vector, kernel, vector_kernel
from .blas import THREADED_FLOPS, threads_for
from .fronts import Fronts, front_flops

# Fronts with fewer multiplications than this are faster in plain loops than in BLAS.
_BLAS_WORK = 4000
_STRIP = 16  # So many pivots are eliminated in plain loops before BLAS takes over.
_PANEL = 192  # An update by so many pivots runs at BLAS's full speed.
_U = np.uint64


def _routine(name: str, arguments: int) -> types.ExternalFunction:
    """SciPy's routine under a name, since a kernel that holds an address cannot be cached."""
    address = get_cython_function_address("scipy.linalg.cython_blas", name)
    llvmlite.binding.add_symbol(f"cvx_soclcp_{name}", address)
    return types.ExternalFunction(f"cvx_soclcp_{name}", types.void(*[types.intp] * arguments))


_trsm, _gemm = _routine("dtrsm", 11), _routine("dgemm", 13)
_LETTERS = np.frombuffer(b"LRUN", np.uint8).copy()
_SIGNS = np.array([1.0, -1.0])


class Multifrontal:
    def __init__(self, fronts: Fronts) -> None:
        self._fronts = fronts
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
        for e in range(_U(tree.entries[f]), _U(tree.entries[f + 1])):
            front[tree.target[e]] = data[tree.source[e]]
        for j in range(k):
            front[_U(j * (width + 1))] += diagonal[_U(first + j)]
        for _ in range(tree.children[f]):
            depth -= 1
            start = tree.borders[waiting[depth]]
            size = tree.borders[waiting[depth] + 1] - start
            top -= size * size
            for j in range(size):
                column = width * tree.in_parent[_U(start + j)]
                for i in range(size):
                    row = tree.in_parent[_U(start + i)]
                    front[_U(column + row)] += stack[_U(top + j * size + i)]

        if k * width * width < _BLAS_WORK:
            _eliminate_in_loops(front, width, FIRST, k, width, first, tree.room, swaps)
        else:
            _eliminate_in_blas(front, width, k, first, tree.room, swaps, numbers)

        # The factors keep the first k columns, then the rest of the first k rows.
        at = tree.factors[f]
        for i in range(k * width):
            factors[_U(at + i)] = front[i]
        for j in range(b):
            for i in range(k):
                factors[_U(at + k * (width + j) + i)] = front[_U((k + j) * width + i)]
            for i in range(b):
                stack[_U(top + j * b + i)] = front[_U((k + j) * width + k + i)]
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
        for i in range(p + 1, p + room[_U(first + p)]):
            if abs(front[_U(column + i)]) > abs(front[_U(column + best)]):
                best = i
        swaps[_U(first + p)] = first + best
        if best != p:
            for j in range(width):
                upper, lower = _U(j * width + p), _U(j * width + best)
                front[upper], front[lower] = front[lower], front[upper]
        inverse = 1.0 / front[_U(column + p)]
        for i in range(p + 1, limit):
            front[_U(column + i)] *= inverse
        for j in range(p + 1, limit):
            factor = front[_U(j * width + p)]
            for i in range(p + 1, limit):
                front[_U(j * width + i)] -= factor * front[_U(column + i)]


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
    at = np.intp(_LETTERS.ctypes.data)
    L, R, U, N = at, at + 1, at + 2, at + 3
    plus = np.intp(_SIGNS.ctypes.data)
    minus, corner = plus + 8, np.intp(front.ctypes.data) + 8 * start * (width + 1)
    below, right = corner + 8 * (end - start), corner + 8 * (end - start) * width
    rest = right + 8 * (end - start)
    _trsm(L, L, N, U, pivots, border, plus, corner, stride, right, stride)
    _trsm(R, U, N, N, border, pivots, plus, corner, stride, below, stride)
    _gemm(N, N, border, border, pivots, minus, below, stride, right, stride, plus, rest, stride)


@vector_kernel
def _solve(tree: Fronts, factors: Vector, swaps: Indices, rhs: Vector) -> Vector:
    v, local = np.empty(len(rhs)), np.empty(tree.widest)
    for i in range(len(rhs)):
        v[tree.place[i]] = rhs[i]
    for f in range(len(tree.children)):
        first, start, at = tree.pivots[f], tree.borders[f], tree.factors[f]
        k, b = tree.pivots[f + 1] - first, tree.borders[f + 1] - start
        for p in range(k):
            other = swaps[_U(first + p)]
            local[p], v[other] = v[other], v[_U(first + p)]
        for i in range(b):
            local[_U(k + i)] = v[tree.border[_U(start + i)]]
        for p in range(k):
            v[_U(first + p)] = value = local[p]
            for i in range(p + 1, k + b):
                local[_U(i)] -= value * factors[_U(at + p * (k + b) + i)]
        for i in range(b):
            v[tree.border[_U(start + i)]] = local[_U(k + i)]
    for f in range(len(tree.children) - 1, -1, -1):
        first, start, at = tree.pivots[f], tree.borders[f], tree.factors[f]
        k, b = tree.pivots[f + 1] - first, tree.borders[f + 1] - start
        for j in range(b):
            value = v[tree.border[_U(start + j)]]
            for i in range(k):
                v[_U(first + i)] -= value * factors[_U(at + k * (k + b + j) + i)]
        for p in range(k - 1, -1, -1):
            v[_U(first + p)] = value = v[_U(first + p)] / factors[_U(at + p * (k + b + 1))]
            for i in range(p):
                v[_U(first + i)] -= value * factors[_U(at + p * (k + b) + i)]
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
            total = v[_U(first + p)]
            for i in range(p):
                total -= v[_U(first + i)] * factors[_U(at + p * (k + b) + i)]
            v[_U(first + p)] = total / factors[_U(at + p * (k + b + 1))]
        for j in range(b):
            total = 0.0
            for i in range(k):
                total += v[_U(first + i)] * factors[_U(at + k * (k + b + j) + i)]
            v[tree.border[_U(start + j)]] -= total
    for f in range(len(tree.children) - 1, -1, -1):
        first, start, at = tree.pivots[f], tree.borders[f], tree.factors[f]
        k, b = tree.pivots[f + 1] - first, tree.borders[f + 1] - start
        for p in range(k - 1, -1, -1):
            column, total = at + p * (k + b), v[_U(first + p)]
            for i in range(p + 1, k):
                total -= v[_U(first + i)] * factors[_U(column + i)]
            for i in range(b):
                total -= v[tree.border[_U(start + i)]] * factors[_U(column + k + i)]
            v[_U(first + p)] = total
        for p in range(first + k - 1, first - 1, -1):
            v[p], v[swaps[p]] = v[swaps[p]], v[p]
    out = np.empty(len(rhs))
    for i in range(len(rhs)):
        out[i] = v[tree.place[i]]
    return out
