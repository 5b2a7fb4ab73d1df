"""The derivative of each kind of atom, as a map on tangents and as one on gradients.

Values, tangents and gradients have the shape of their expression. A matrix that is sparse stays
so. A tangent that is None is zero.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import MulExpression
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.affine.wraps import Wrap

from ...linalg.products import transposed_times
from ...support.csr import Csr
from ...support.errors import InputError
from ..expressions import linear_atoms as atoms
from ..expressions.elementary import BY_NAME, POWERS, Elementary
from ..expressions.quoting import quote
from ..expressions.values import apply_atom, flat

# The imaginary step that differentiates a slope. It cancels nothing, so it can be tiny.
_IMAGINARY = 1e-60
# The relative step of the difference that checks CVXPY's own derivative, and how well it must fit.
_STEP, _FIT = 1e-6, 1e-4


def dense(value: Any) -> Any:
    return value.toarray() if sp.issparse(value) else value


def total(parts: list[Any]) -> Any:
    parts = [part for part in parts if part is not None]
    return sum(parts[1:], parts[0]) if parts else None


def refusal(atom: cp.Expression) -> InputError:
    return InputError(f"Cannot differentiate {quote(atom)} at the present values.")


class Rule:
    """An atom at the values of its arguments."""

    has_kink = False

    def __init__(self, atom: cp.Expression, values: list[Any]) -> None:
        self.atom, self.values = atom, values

    def push(self, tangents: list[Any]) -> Any:
        """The atom's tangent."""
        raise NotImplementedError

    def pull(self, k: int, gradient: Any, pattern: Any) -> Any:
        """The gradient in argument k. If `pattern` is sparse, only its entries are needed."""
        raise NotImplementedError

    def bend(self, k: int, gradient: Any, pattern: Any, tangents: list[Any]) -> Any:
        """The tangent of that gradient."""
        raise refusal(self.atom)


class Linear(Rule):
    def push(self, tangents: list[Any]) -> Any:
        if isinstance(self.atom, AddExpression) and self._has_one_shape():
            return total(tangents)
        pairs = zip(tangents, self.values, strict=True)
        return apply_atom(self.atom, [_zero_like(v) if t is None else t for t, v in pairs])

    def pull(self, k: int, gradient: Any, pattern: Any) -> Any:
        atom, kind = self.atom, type(self.atom).__name__
        if isinstance(atom, AddExpression | Wrap) or kind == "Promote":
            return _unbroadcast(gradient, atom.args[k].shape)
        if isinstance(atom, NegExpression):
            return -gradient
        if isinstance(atom, cp.cumsum):
            if atom.axis is None or not atom.args[0].ndim:
                return np.cumsum(np.ravel(gradient)[::-1])[::-1].reshape(atom.args[0].shape)
            return np.flip(np.flip(dense(gradient), atom.axis).cumsum(atom.axis), atom.axis)
        if sp.issparse(gradient) and (found := self._pull_sparse(k, gradient)) is not None:
            return found
        start = sum(arg.size for arg in atom.args[:k])
        entries = transposed_times(self._action, flat(dense(gradient)))
        return entries[start : start + atom.args[k].size].reshape(atom.args[k].shape, order="F")

    def bend(self, k: int, gradient: Any, pattern: Any, tangents: list[Any]) -> None:
        return None

    def _has_one_shape(self) -> bool:
        return all(arg.shape == self.atom.shape for arg in self.atom.args)

    def _pull_sparse(self, k: int, gradient: Any) -> Any:
        atom, shape = self.atom, self.atom.args[k].shape
        match type(atom).__name__:
            case "transpose":
                return apply_atom(atom, [gradient])
            case "diag_vec":
                return gradient.diagonal(atom.k).reshape(shape)
            case "Hstack" | "Vstack" as kind if all(arg.ndim == 2 for arg in atom.args):
                axis = int(kind == "Hstack")
                start = sum(arg.shape[axis] for arg in atom.args[:k])
                own = slice(start, start + shape[axis])
                return gradient.tocsr()[:, own] if axis else gradient.tocsr()[own]
            case "index" if len(shape) == len(atom.key) == 2:
                entries = gradient.tocoo()
                parts = zip(shape, atom.key, entries.coords, strict=True)
                places = tuple(key.start + key.step * own for _, key, own in parts)
                return sp.csr_array((entries.data, places), shape)
        return None

    @cached_property
    def _action(self) -> Csr:
        if atoms.rearranges(self.atom):
            return atoms.rearrangement(self.atom, atoms.Numbering())
        action = atoms.summation if isinstance(self.atom, Sum) else atoms.linear
        try:
            return action(self.atom, atoms.Numbering())
        except atoms.NotAffine:
            raise refusal(self.atom) from None


class Bilinear(Rule):
    def push(self, tangents: list[Any]) -> Any:
        (a, b), (da, db) = self.values, tangents
        terms = [pair for pair in ([da, b], [a, db]) if not any(part is None for part in pair)]
        return total([apply_atom(self.atom, pair) for pair in terms])

    def pull(self, k: int, gradient: Any, pattern: Any) -> Any:
        return self._pull(k, gradient, pattern, self.values[1 - k])

    def bend(self, k: int, gradient: Any, pattern: Any, tangents: list[Any]) -> Any:
        other = tangents[1 - k]
        return None if other is None else self._pull(k, gradient, pattern, other)

    def _pull(self, k: int, gradient: Any, pattern: Any, other: Any) -> Any:
        atom, shape = self.atom, self.atom.args[k].shape
        a, b = atom.args
        if isinstance(atom, cp.multiply) or (type(atom) is MulExpression and not a.ndim * b.ndim):
            return _unbroadcast(gradient * other, shape)
        if type(atom) is not MulExpression or max(a.ndim, b.ndim) > 2:
            action = atoms.with_coefficient(atom, k, other, atoms.Numbering())
            return transposed_times(action, flat(dense(gradient))).reshape(shape, order="F")
        rows, columns = a.size // a.shape[-1], b.size // b.shape[0]
        gradient = gradient.reshape(rows, columns)
        if k:
            found = _product_on(pattern, other.reshape(rows, -1).T, gradient)
        else:
            found = _product_on(pattern, gradient, other.reshape(-1, columns).T)
        return found if len(shape) == 2 else dense(found).reshape(shape)


def _power_slopes(x: Any, p: Any) -> list[Any]:
    return [np.where(p == 0, 0, p * x ** (p - 1)), np.where(x == 0, 0, x**p * np.log(x))]


def _elementary_slopes(function: Elementary) -> Callable[[Any], list[Any]]:
    def slopes(x: Any) -> list[Any]:
        first, second = (formula(x.real) for formula in function.formulas[1:])
        return [first + 1j * _times(x.imag, second) if np.iscomplexobj(x) else first]

    return slopes


def _extremum_slopes(reduce: np.ufunc) -> Callable[..., list[Any]]:
    def slopes(*args: Any) -> list[Any]:
        entries = np.real(np.broadcast_arrays(*args))
        is_best = entries == reduce.reduce(entries)
        return list(is_best / is_best.sum(axis=0))

    return slopes


# By name, since the classes differ between releases of CVXPY. They must take complex numbers.
_SLOPES: dict[str, Callable[..., list[Any]]] = {
    **dict.fromkeys(POWERS, _power_slopes),
    **{name: _elementary_slopes(function) for name, function in BY_NAME.items()},
    "rel_entr": lambda x, y: [1 + np.log(x / y), -x / y],
    "kl_div": lambda x, y: [np.log(x / y), 1 - x / y],
    "abs": lambda x: [np.sign(x.real)],
    "maximum": _extremum_slopes(np.maximum),
    "minimum": _extremum_slopes(np.minimum),
}


class Entrywise(Rule):
    """The exponent of a power is its second argument."""

    def __init__(self, atom: cp.Expression, values: list[Any]) -> None:
        super().__init__(atom, [np.asarray(dense(value), float) for value in values])
        self._slopes_at = _SLOPES[type(atom).__name__]
        self._slopes = self._slopes_at(*self.values)
        if isinstance(atom, cp.abs):
            self.has_kink = not self.values[0].all()
        elif isinstance(atom, cp.maximum | cp.minimum):
            moving = zip(self._slopes, atom.args, strict=True)
            self.has_kink = any((slope % 1).any() for slope, arg in moving if arg.parameters())

    def push(self, tangents: list[Any]) -> Any:
        pairs = zip(tangents, self._slopes, strict=True)
        return total([_times(t, slope) for t, slope in pairs if t is not None]) + np.zeros(
            self.atom.shape
        )

    def pull(self, k: int, gradient: Any, pattern: Any) -> Any:
        return _unbroadcast(_times(gradient, self._slopes[k]), self.values[k].shape)

    def bend(self, k: int, gradient: Any, pattern: Any, tangents: list[Any]) -> Any:
        pairs = zip(self.values, tangents, strict=True)
        moved = [v if t is None else v + 1j * _IMAGINARY * dense(t) for v, t in pairs]
        change = np.imag(self._slopes_at(*moved)[k]) / _IMAGINARY
        return _unbroadcast(_times(gradient, change), self.values[k].shape)


class ByCvxpy(Rule):
    """Any other atom. CVXPY's derivative is wrong for some, so a difference must confirm it."""

    def push(self, tangents: list[Any]) -> Any:
        parts = [flat(dense(t)) @ self._slopes(k) for k, t in enumerate(tangents) if t is not None]
        return np.reshape(total(parts), self.atom.shape, order="F")

    def pull(self, k: int, gradient: Any, pattern: Any) -> Any:
        return (self._slopes(k) @ flat(dense(gradient))).reshape(self.values[k].shape, order="F")

    def _slopes(self, k: int) -> sp.csr_array:
        values = [np.asarray(dense(value), float) for value in self.values]
        unknown = cp.Variable(values[k].shape, value=values[k])
        try:
            alone = self.atom.copy([*map(cp.Constant, values[:k]), unknown, *values[k + 1 :]])
            found = alone.grad[unknown]
        except (NotImplementedError, ValueError):
            found = None
        if found is None:
            raise refusal(self.atom)
        slopes = sp.csr_array(
            found if sp.issparse(found) else np.reshape(found, (unknown.size, -1))
        )
        sizes = np.abs(values[k]).max() or 1.0
        step = _STEP * sizes * np.random.default_rng(0).uniform(0.5, 1, unknown.shape)
        if step.ndim == 2 and np.array_equal(values[k], values[k].T):
            step = (step + step.T) / 2
        above, below = (
            flat(apply_atom(self.atom, [*values[:k], values[k] + sign * step, *values[k + 1 :]]))
            for sign in (1, -1)
        )
        allowed = _FIT * (flat(step) @ abs(slopes) + _STEP * np.abs(above))
        if not (np.abs((above - below) / 2 - flat(step) @ slopes) <= allowed).all():
            raise refusal(self.atom)
        return slopes


def rule_for(atom: cp.Expression, values: list[Any]) -> Rule:
    if type(atom).__name__ in _SLOPES:
        return Entrywise(atom, values)
    if isinstance(atom, AddExpression) or atoms.rearranges(atom):
        return Linear(atom, values)
    if isinstance(atom, AffAtom) and len(atom.args) == 2:
        return Bilinear(atom, values)
    is_linear = isinstance(atom, AffAtom) and len(atom.args) == 1 and atom.is_atom_affine()
    return (Linear if is_linear else ByCvxpy)(atom, values)


def _zero_like(value: Any) -> Any:
    return sp.csr_array(value.shape) if sp.issparse(value) else np.broadcast_to(0.0, value.shape)


def _times(change: Any, slope: Any) -> Any:
    """What does not move has no effect, even where the slope is infinite."""
    return np.where(dense(change) == 0, 0.0, dense(change) * slope)


def _unbroadcast(gradient: Any, shape: tuple[int, ...]) -> Any:
    """Sum over the axes along which an argument of this shape was broadcast."""
    if np.shape(gradient) == shape:
        return gradient
    if np.prod(shape) == 1:
        return np.reshape(gradient.sum(), shape)
    gradient = dense(gradient)
    padded = (1,) * (gradient.ndim - len(shape)) + shape
    return gradient.sum(tuple(i for i, n in enumerate(padded) if n == 1)).reshape(shape)


def _product_on(pattern: Any, left: Any, right: Any) -> Any:
    """left @ right, at least on the entries of the pattern."""
    if not sp.issparse(pattern) or sp.issparse(left) or sp.issparse(right):
        return left @ right
    rows, columns = pattern.tocoo().coords
    entries = np.einsum("ij,ij->i", left[rows], right.T[columns])
    return sp.csr_array((entries, (rows, columns)), pattern.shape)
