"""A problem with one matrix and only equations, in its natural units."""

import numpy as np

from ...accuracy.residual import leverage
from ...accuracy.scaling.balance import Balance, scaled_entries
from ...accuracy.scaling.scaled import ScaledProblem
from ...accuracy.scaling.structure import sole_entries
from ...cones.lorentz import LorentzCones, algebra
from ...cones.product import ConeProduct
from ...linalg.products import LinearMap, absolute_times, both_square_sums, gather_rows, norm, times
from ...support import csr
from ...support.compiled import FIRST, Indices, Vector
from ...support.csr import INDEX, Csr
from ...support.records import Flags, instead_of, record, shared

shared(norm)


@instead_of(leverage)
def _leverage(scaled: ScaledProblem, point: Vector) -> float:
    """Only semidefinite blocks have any."""
    return 0.0


@record
class SmallCones:
    heads: Indices

    block_sizes, minimum = LorentzCones.block_sizes, LorentzCones.minimum
    linearize, to_pair = LorentzCones.linearize, LorentzCones.to_pair
    project_pair = LorentzCones.project_pair

    def __init__(self, heads: Indices) -> None:
        self.heads = heads

    def _project(self, v: Vector) -> None:
        algebra.project_blocks(FIRST, len(self.heads) - 1, v, self.heads)


@instead_of(csr.product)
def _product(left: Csr, right: Csr) -> Csr:
    return Csr(*csr.product_arrays(left, right, csr.product_size(left, right)), right.columns)


@instead_of(times)
def _times(matrix: Csr, v: Vector) -> Vector:
    out = np.empty(len(matrix.indptr) - 1)
    gather_rows(FIRST, len(out), matrix, v, out)
    return out


@record
class OneMatrix(LinearMap):
    outer: None
    inner: Csr
    has_entries: bool

    def __init__(self, matrix: Csr) -> None:
        self.outer, self.inner, self.has_entries = None, matrix, True

    def apply(self, w: Vector) -> Vector:
        return times(self.inner, w)

    def term_sizes(self, sizes: Vector) -> Vector:
        return absolute_times(self.inner, sizes)

    def square_sums(self, rows: Vector, columns: Vector) -> tuple[Vector, Vector]:
        return both_square_sums(self.inner, rows * rows, columns * columns)


@record
class Equations(ConeProduct):
    equations: int

    def __init__(self, count: int) -> None:
        self.equations = count

    def violation(self, u: Vector) -> Vector:
        return u


@record
class SmallBalance(Balance):
    linear: OneMatrix
    equations: int
    unscaled: Csr
    matrix: Csr
    sole_values: Vector
    slack_rows: Indices
    is_slack: Flags
    row_group: Indices
    column_group: Indices
    rows: Vector
    columns: Vector
    component: Indices
    components: int

    def __init__(self, matrix: Csr, r: Vector, heads: Indices) -> None:
        self.linear, self.equations, self.unscaled = OneMatrix(matrix), len(r), matrix
        sole_rows, self.sole_values = sole_entries(matrix)
        self.find_groups(sole_rows, heads, np.full(1, len(r), np.int64))
        steps = np.empty(len(r) + 1, INDEX)
        for i in range(len(steps)):
            steps[i] = i
        self.find_factors(Csr(steps, steps[:-1], r, len(r)), sole_rows, r)  # The pattern of I.
        self.matrix = scaled_entries(matrix, self.rows, self.columns)


@record
class SmallProblem(ScaledProblem):
    balance: SmallBalance
    side: Equations
    cones: SmallCones  # type: ignore[assignment]
    n: int
    p: int
    constants: Vector
    has_demand: bool
    typical_columns: Vector
    typical: Vector
    rows: Vector
    columns: Vector
    r: Vector
    origin: Vector
    has_psd = False

    def __init__(self, matrix: Csr, r: Vector, heads: Indices) -> None:
        self.balance, self.side = SmallBalance(matrix, r, heads), Equations(len(r))
        self.cones, self.n, self.p = SmallCones(heads), heads[-1], matrix.columns - 2 * heads[-1]
        self.find_units(r)

    def apply(self, w: Vector) -> Vector:
        return times(self.balance.matrix, w)
