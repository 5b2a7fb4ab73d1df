"""What the columns of a model's affine maps stand for."""

from collections.abc import Callable
from enum import IntEnum, auto
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from ...linalg.products import times
from ...support import csr
from ...support.compiled import Indices, Vector
from ...support.csr import Csr
from ...support.errors import InputError
from .values import ValueSource, apply_atom, flat, value_of

CONSTANT = 0  # The column whose value is 1.


class Column(IntEnum):
    """What a column stands for."""

    VARIABLE = auto()  # An entry of a variable or of a running sum.
    DATUM = auto()  # A number that a parameter supplies, or the constant 1.
    INNER = auto()  # An entry of an inner factor, such as Mx − Ny.
    PRODUCT = auto()  # The product of two affine functions.
    SYMBOL = auto()  # Shorthand within a player's problem. No row of the table holds one.


class _Variable(NamedTuple):
    variable: cp.Variable
    entries: Csr  # Each of its entries, in terms of the columns.


class RunningSums(NamedTuple):
    """The unknowns that stand for a `cumsum`. The rows `equations` vanish where they equal it."""

    atom: cp.cumsum
    entries: Csr
    terms: Csr
    equations: Csr


class Columns:
    def __init__(self) -> None:
        self.count = 1
        self._kinds, self._sizes = [Column.DATUM], [1]
        self._variables: dict[int, _Variable] = {}
        self._data: dict[Any, tuple[Csr, list[cp.Expression]]] = {}
        self._nodes: dict[int, cp.Expression] = {}  # Kept, so that no other node gets their id.
        self._spellings: dict[int, Csr] = {}
        self._definitions: dict[Column, dict[int, tuple[Csr, ...]]] = {
            Column.INNER: {},
            Column.PRODUCT: {},
        }
        self._blocks: dict[Any, tuple[int, Csr]] = {}
        self.sums: dict[Any, RunningSums] = {}

    @property
    def kinds(self) -> Indices:
        return np.repeat(self._kinds, self._sizes)

    def variable(self, variable: cp.Variable) -> Csr:
        if variable.id not in self._variables:
            self._variables[variable.id] = _Variable(variable, self._free_entries(variable))
        return self._variables[variable.id].entries

    def datum(self, expr: cp.Expression) -> Csr:
        """Columns for an expression of parameters. Two spellings of one value share them."""
        if id(expr) not in self._spellings:
            key = tuple(p.id for p in expr.parameters()), flat(value_of(expr)).tobytes()
            if key not in self._data:
                self._data[key] = self._add(Column.DATUM, expr.size), []
            self._spellings[id(expr)], spellings = self._data[key]
            spellings.append(expr)
        return self._spellings[id(expr)]

    def define(self, kind: Column, node: cp.Expression, *rows: Csr) -> Csr:
        """Columns for the rows of an inner factor, or for the products of two sets of rows."""
        definitions = self._definitions[kind]
        old, self._nodes[id(node)] = definitions.get(id(node)), node
        definitions[id(node)] = old[0] if old else self._add(kind, rows[0].shape[0]), *rows
        return definitions[id(node)][0]

    def block(self, name: Any, kind: Column, size: int) -> Csr:
        """The same columns as last time. If their number changes, the old ones stay as zeros."""
        place, entries = self._blocks.get(name, (0, None))
        if entries is not None and entries.shape[0] == size:
            return entries
        if entries is not None:
            self._kinds[place] = Column.DATUM
        self._blocks[name] = len(self._kinds), self._add(kind, int(size))
        return self._blocks[name][1]

    def running_sums(self, key: Any, atom: cp.cumsum, terms: Csr, differences: Csr) -> Csr:
        entries = (
            self.sums[key].entries if key in self.sums else self._add(Column.VARIABLE, atom.size)
        )
        equations = csr.add(csr.product(differences, entries), terms.with_data(-terms.data))
        self.sums[key] = RunningSums(atom, entries, terms, equations)
        return entries

    def drop_running_sums(self) -> None:
        """Their columns stay behind, as data that is zero."""
        firsts = [sums.entries.indices[0] for sums in self.sums.values()]
        for block in np.searchsorted(np.cumsum(self._sizes), firsts, side="right"):
            self._kinds[block] = Column.DATUM
        self.sums.clear()

    def definitions(self, kind: Column, side: int = 0) -> Csr:
        """The rows that define the columns of this kind, in their order."""
        parts = [rows[1 + side] for rows in self._definitions[kind].values()]
        return csr.stack([csr.zeros(0, self.count), *parts])

    def expansion(self, data: Vector | None = None) -> Csr:
        """Each column without inner factors and, given the data's values, without parameters."""
        kinds, picks = self.kinds, np.arange(self.count)
        plain = csr.identity(self.count)
        if data is not None:
            is_datum = kinds == Column.DATUM
            plain = csr.selection(picks * ~is_datum, self.count, np.where(is_datum, data, 1.0))
        inner = csr.product(self.definitions(Column.INNER), plain)
        picks[kinds == Column.INNER] = self.count + np.arange(inner.shape[0])
        return csr.take(csr.stack([plain, inner]), picks)

    def data(self) -> Vector | None:
        """Each column's present value if the variables are zero. None if two spellings parted."""
        values = np.zeros(self.count)
        values[CONSTANT] = 1
        for entries, spellings in self._data.values():
            first, *others = (flat(value_of(expr)) for expr in spellings)
            if not all(np.array_equal(first, other, equal_nan=True) for other in others):
                return None
            values[entries.indices] = first
        return self._with_factors(values, times)

    def with_inner(self, values: Vector, apply: Callable[[Csr, Vector], Vector] = times) -> Vector:
        """Fill in the values of the inner factors and the running sums."""
        # Each may hold the other, so every round settles at least one more of the sums.
        for _ in range(len(self.sums)):
            before = self._with_factors(values, apply).copy()
            for atom, entries, terms, _ in self.sums.values():
                argument = apply(terms, values).reshape(atom.args[0].shape, order="F")
                values[entries.indices] = flat(apply_atom(atom, [argument]))
            if np.array_equal(before, values, equal_nan=True):
                break
        return self._with_factors(values, apply)

    def _with_factors(self, values: Vector, apply: Callable[[Csr, Vector], Vector]) -> Vector:
        for entries, rows in self._definitions[Column.INNER].values():
            values[entries.indices] = apply(rows, values)
        return values

    def whole_factors(self, is_used: Indices) -> Indices:
        """Mark all columns of each inner factor that has a used one."""
        whole = np.zeros(self.count, bool)
        for entries, _ in self._definitions[Column.INNER].values():
            whole[entries.indices] = is_used[entries.indices].any()
        return whole

    def read_variables(self, values: Vector, of_variable: ValueSource) -> bool:
        """Write the variables' values into their columns. False if none of them has a value."""
        found = False
        for variable, entries in self._variables.values():
            if (value := of_variable(variable)) is not None:
                values[entries.indices], found = flat(value)[entries.entry_rows()], True
        return found

    def value(self, variable: cp.Variable, values: Vector) -> Vector:
        entries = self._variables[variable.id].entries
        return times(entries, values).reshape(variable.shape, order="F")

    def _add(self, kind: Column, size: int) -> Csr:
        self._kinds.append(kind)
        self._sizes.append(size)
        self.count += size
        return csr.selection(np.arange(self.count - size, self.count), self.count)

    def _free_entries(self, variable: cp.Variable) -> Csr:
        """A structured variable gets a column for each degree of freedom."""
        has = variable.attributes
        if has["integer"] is not False or has["boolean"] is not False or variable.is_complex():
            kind = "a complex" if variable.is_complex() else "an integer or a boolean"
            raise InputError(
                f"{variable.name()} is {kind} variable, but only real, continuous "
                "ones are supported. Split a complex variable in two; a choice between two "
                "options can be written as complements(s >= 0, 1 - s >= 0)."
            )
        is_symmetric = has["symmetric"] or has["PSD"] or has["NSD"]
        if not (is_symmetric or has["diag"] or has["sparsity"]):
            return self._add(Column.VARIABLE, variable.size)
        twins = np.arange(variable.size).reshape(variable.shape, order="F")
        is_free = np.ones(variable.shape, bool)
        if is_symmetric:
            twins = np.minimum(twins, twins.swapaxes(-1, -2))
        elif has["diag"]:
            is_free = twins == twins.swapaxes(-1, -2)
        else:
            is_free[...] = False
            is_free[variable.sparse_idx] = True
        is_free = is_free.ravel("F")
        distinct, picks = np.unique(twins.ravel("F")[is_free], return_inverse=True)
        spread = csr.partial_selection(is_free, picks, len(distinct), np.ones(len(picks)))
        return csr.product(spread, self._add(Column.VARIABLE, len(distinct)))
