"""Sparse LDLᵀ without pivoting, which every quasi-definite matrix has in every order.

It is left-looking: a panel collects the updates of earlier panels and is then factored in place,
so there is no stack of fronts, and a panel of one column costs no more than a few scalar loops.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from ..support.compiled import Indices, U, Vector, kernel, subroutine, vector_kernel
from . import costs
from .blas import THREADED_FLOPS, threads_for
from .routines import LETTERS, SCALARS, gemm
from .supernodes import WIDEST_PANEL, Supernodes

_BLAS_WORK = 400  # An update with fewer multiplications is faster in plain loops.
_STRIP = 8  # So many columns of a panel are factored in plain loops before BLAS takes over.
_GATHERED = 3  # From this width on, a solve works on a contiguous copy of a panel's rows.
_THREADED_PANEL = 5e7  # The flops of a panel whose updates are large enough for threads.


class SupernodalLDL:
    """Factors of diag(symmetrizer) (J + diag(shift)), which must be symmetric."""

    def __init__(self, panels: Supernodes, symmetrizer: Vector) -> None:
        self._panels, self._symmetrizer = panels, symmetrizer
        self.flops, self.entries = panels.flops, int(panels.factors[-1])
        self.solves_per_factor = costs.symmetric_solves_per_factor(panels)
        self._factor, self._inverses = np.empty(self.entries), np.empty(len(symmetrizer))
        self._buffer = np.empty(WIDEST_PANEL * (WIDEST_PANEL + panels.tallest))
        # Runs of panels, each with the flops that decide on its threads.
        self._cuts, self._flops = [0, len(panels.work)], [panels.work.max(initial=0.0)]
        if self.flops >= THREADED_FLOPS:
            is_large = panels.work >= _THREADED_PANEL
            self._cuts = [0, *(np.flatnonzero(np.diff(is_large)) + 1).tolist(), len(is_large)]
            self._flops = np.where(is_large[self._cuts[:-1]], np.inf, _THREADED_PANEL).tolist()

    def factor(self, data: Vector, shift: Vector) -> None:
        """Factor the matrix with these entries plus diag(shift). A zero pivot leaves NaN."""
        self._factor.fill(0.0)
        _load(self._panels, data, shift, self._symmetrizer, self._factor, self._inverses)
        for (first, last), flops in zip(pairwise(self._cuts), self._flops, strict=True):
            with threads_for(flops):
                _factor(self._panels, first, last, self._factor, self._inverses, self._buffer)

    def solve(self, rhs: Vector, transposed: bool = False) -> Vector:
        if transposed:
            return self._symmetrizer * _solve(self._panels, self._factor, self._inverses, rhs)
        return _solve(self._panels, self._factor, self._inverses, self._symmetrizer * rhs)


@kernel
def _load(
    tree: Supernodes, data: Vector, shift: Vector, scales: Vector, L: Vector, diagonal: Vector
) -> None:
    for e in range(len(tree.source)):
        L[tree.target[e]] = data[tree.source[e]] * scales[tree.source_row[e]]
    for i in range(len(shift)):
        diagonal[tree.place[i]] = shift[i] * scales[i]


@kernel
def _factor(
    tree: Supernodes, first: int, last: int, L: Vector, inverses: Vector, buffer: Vector
) -> None:
    """L gets D on its diagonal. `inverses` brings the shift of each pivot, and takes 1 / D."""
    position, lands = np.empty(len(inverses), np.uint32), np.empty(tree.tallest, np.uint32)
    _factor_panels(tree, first, last, L, inverses, buffer, position, lands, np.empty(5, np.int32))


@subroutine
def _factor_panels(
    tree: Supernodes,
    first_panel: int,
    last_panel: int,
    L: Vector,
    inverses: Vector,
    buffer: Vector,
    position: Indices,
    lands: Indices,
    numbers: Indices,
) -> None:
    """`position` tells where a row is in the present panel, and `lands` where an update's are."""
    row, address = tree.row, np.intp(L.ctypes.data)
    for t in range(first_panel, last_panel):
        first, at, start = tree.pivots[U(t)], tree.factors[U(t)], tree.rows[U(t)]
        width, height = tree.pivots[U(t + 1)] - first, tree.rows[U(t + 1)] - start
        for i in range(height):
            position[row[U(start + i)]] = i
        for u in range(tree.updates[U(t)], tree.updates[U(t + 1)]):
            s, top, end = tree.update[U(u), 0], tree.update[U(u), 1], tree.update[U(u), 2]
            corner, rows = tree.factors[U(s)], tree.rows[U(s)]
            k = tree.pivots[U(s + 1)] - tree.pivots[U(s)]
            stride = tree.rows[U(s + 1)] - rows
            if k == 1:
                for j in range(top, end):
                    column = at + (row[U(rows + j)] - first) * height
                    factor = L[U(corner + j)] * L[U(corner)]
                    for i in range(j, stride):
                        L[U(column + position[row[U(rows + i)]])] -= factor * L[U(corner + i)]
                continue
            m, n = stride - top, end - top
            for i in range(m):
                lands[i] = position[row[U(rows + top + i)]]
            if k * m * n < _BLAS_WORK:
                for p in range(0, k, 3):  # Three columns a pass. A missing one counts as zero.
                    q, r = min(p + 1, k - 1), min(p + 2, k - 1)
                    a, b, c = corner + p * stride, corner + q * stride, corner + r * stride
                    da, db, dc = L[U(a + p)], L[U(b + q)] * (q > p), L[U(c + r)] * (r > q)
                    a, b, c = a + top, b + top, c + top
                    for j in range(n):
                        column = at + lands[j] * height
                        x, y, z = da * L[U(a + j)], db * L[U(b + j)], dc * L[U(c + j)]
                        for i in range(j, m):
                            total = x * L[U(a + i)] + y * L[U(b + i)] + z * L[U(c + i)]
                            L[U(column + lands[U(i)])] -= total
                continue
            is_contiguous = lands[U(m - 1)] - lands[0] == m - 1
            if is_contiguous:
                into, into_stride = address + 8 * (at + lands[0] * (height + 1)), height
            else:
                into, into_stride = np.intp(buffer.ctypes.data) + 8 * k * n, m
            _subtract(
                L, corner, stride, top, k, m, n, buffer, into, into_stride, is_contiguous, numbers
            )
            for j in range(0 if is_contiguous else n):
                column, source = at + lands[j] * height, k * n + j * m
                for i in range(j, m):
                    L[U(column + lands[U(i)])] += buffer[U(source + i)]
        for p in range(width):
            column, strip = at + p * height, p - p % _STRIP
            if p and p == strip:
                into, n = address + 8 * (column + p), min(_STRIP, width - p)
                _subtract(L, at, height, p, p, height - p, n, buffer, into, height, True, numbers)
            for q in range(strip, p):
                source = at + q * height
                factor = L[U(source + p)] * L[U(source + q)]
                for i in range(p, height):
                    L[U(column + i)] -= factor * L[U(source + i)]
            L[U(column + p)] += inverses[U(first + p)]
            inverses[U(first + p)] = inverse = 1.0 / L[U(column + p)]
            for i in range(p + 1, height):
                L[U(column + i)] *= inverse


@subroutine
def _subtract(
    L: Vector,
    corner: int,
    stride: int,
    top: Any,
    k: int,
    m: Any,
    n: Any,
    buffer: Vector,
    into: Any,
    into_stride: int,
    keeps: bool,
    numbers: Indices,
) -> None:
    """C = `keeps`·C − A D Bᵀ at the address `into`.

    A has m rows from `top` on of the first k columns of the panel at `corner`. B has n of them.
    """
    for p in range(k):
        source, pivot = corner + p * stride + top, L[U(corner + p * (stride + 1))]
        for j in range(n):
            buffer[U(p * n + j)] = pivot * L[U(source + j)]
    numbers[0], numbers[1], numbers[2], numbers[3], numbers[4] = m, n, k, stride, into_stride
    at, one = np.intp(numbers.ctypes.data), np.intp(SCALARS.ctypes.data)
    plain = np.intp(LETTERS.ctypes.data) + 3
    A, B = np.intp(L.ctypes.data) + 8 * (corner + top), np.intp(buffer.ctypes.data)
    minus, beta = one + 8, one if keeps else one + 16
    gemm(plain, plain + 1, at, at + 4, at + 8, minus, A, at + 12, B, at + 4, beta, into, at + 16)


@vector_kernel
def _solve(tree: Supernodes, L: Vector, inverses: Vector, rhs: Vector) -> Vector:
    v, local, row = np.empty(len(rhs)), np.empty(tree.tallest), tree.row
    for i in range(len(rhs)):
        v[tree.place[i]] = rhs[i]
    for s in range(len(tree.work)):
        first, at, start = tree.pivots[s], tree.factors[s], tree.rows[s]
        width, height = tree.pivots[s + 1] - first, tree.rows[s + 1] - start
        if width == 1:
            value = v[U(first)]
            for i in range(1, height):
                v[row[U(start + i)]] -= value * L[U(at + i)]
            continue
        if width < _GATHERED:
            for p in range(width):
                value = v[U(first + p)]
                for i in range(p + 1, height):
                    v[row[U(start + i)]] -= value * L[U(at + p * height + i)]
            continue
        for i in range(height):
            local[i] = v[row[U(start + i)]]
        for p in range(0, width - 2, 3):  # Three columns in each pass over `local`.
            a, b, c = at + p * height, at + (p + 1) * height, at + (p + 2) * height
            x = local[p]
            local[p + 1] = y = local[p + 1] - x * L[U(a + p + 1)]
            local[p + 2] = z = local[p + 2] - x * L[U(a + p + 2)] - y * L[U(b + p + 2)]
            for i in range(p + 3, height):
                local[U(i)] -= x * L[U(a + i)] + y * L[U(b + i)] + z * L[U(c + i)]
        for p in range(width - width % 3, width):
            value = local[p]
            for i in range(p + 1, height):
                local[U(i)] -= value * L[U(at + p * height + i)]
        for i in range(height):
            v[row[U(start + i)]] = local[i]
    for i in range(len(v)):
        v[i] *= inverses[i]
    for s in range(len(tree.work) - 1, -1, -1):
        first, at, start = tree.pivots[U(s)], tree.factors[U(s)], tree.rows[U(s)]
        width, height = tree.pivots[U(s + 1)] - first, tree.rows[U(s + 1)] - start
        if width == 1:
            for i in range(1, height):
                v[U(first)] -= v[row[U(start + i)]] * L[U(at + i)]
            continue
        if width < _GATHERED:
            for p in range(width - 1, -1, -1):
                value = v[U(first + p)]
                for i in range(p + 1, height):
                    value -= v[row[U(start + i)]] * L[U(at + p * height + i)]
                v[U(first + p)] = value
            continue
        for i in range(height):
            local[i] = v[row[U(start + i)]]
        for p in range(width - 1, width - width % 3 - 1, -1):
            value = local[p]
            for i in range(p + 1, height):
                value -= local[U(i)] * L[U(at + p * height + i)]
            local[p] = value
        for p in range(width - width % 3 - 3, -1, -3):
            a, b, c = at + p * height, at + (p + 1) * height, at + (p + 2) * height
            x, y, z = local[p], local[p + 1], local[p + 2]
            for i in range(p + 3, height):
                x -= local[U(i)] * L[U(a + i)]
                y -= local[U(i)] * L[U(b + i)]
                z -= local[U(i)] * L[U(c + i)]
            y -= z * L[U(b + p + 2)]
            local[p], local[p + 1], local[p + 2] = (
                x - y * L[U(a + p + 1)] - z * L[U(a + p + 2)],
                y,
                z,
            )
        for p in range(width):
            v[U(first + p)] = local[p]
    out = np.empty(len(rhs))
    for i in range(len(rhs)):
        out[i] = v[tree.place[i]]
    return out
