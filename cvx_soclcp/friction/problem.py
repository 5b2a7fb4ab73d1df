"""Frictional contact problems in FCLIB's two forms, with checked data."""

from abc import ABC, abstractmethod
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ..data.problem import ExtendedSOCLCP
from ..support.compiled import Vector
from ..support.errors import InputError
from ..support.inputs import as_matrix, as_vector, check_is_square
from .cone_form import ConeForm, Dynamics

_SINGULAR_PIVOT = 1e-14


class ContactProblem(ABC):
    """What both forms share: velocities u = W r + q, with each contact's normal entry first."""

    def __init__(self, q: Vector, mu: Any, dim: int | None, dynamics: Dynamics) -> None:
        self._mu, self._dim = _read_contacts(len(q), mu, dim)
        self._q = _frozen(q)
        self._form = ConeForm(dynamics, self._mu, self._dim)

    @property
    def q(self) -> Vector:
        """The relative velocities without any reaction."""
        return self._q

    @property
    def mu(self) -> Vector:
        return self._mu

    @property
    def dim(self) -> int:
        return self._dim

    @property
    def contacts(self) -> int:
        return len(self._mu)

    @abstractmethod
    def to_soclcp(self) -> ExtendedSOCLCP:
        """The convex relaxation, with x = (r_N, r_T/μ), y = (u_N, μ u_T) and z = v."""

    @abstractmethod
    def _response(self, r: Vector) -> tuple[Vector, Vector]:
        """What the reactions add to the relative velocities and to the bodies' velocities."""

    @abstractmethod
    def _term_sizes(self, r: Vector) -> Vector:
        """|W||r|, which bounds the rounding error of the velocities."""

    @abstractmethod
    def _body_velocities(self, r: Vector) -> Vector | None: ...

    def __repr__(self) -> str:
        return f"{type(self).__name__}(contacts={self.contacts}, dim={self.dim})"


class LocalProblem(ContactProblem):
    """Reactions r and relative velocities u = W r + q under friction coefficients `mu`.

    `mu` is one number or one for each contact. `dim` is 2 or 3: by default it follows from the
    length of `mu`, and is 3 if one number serves several contacts. The data is copied.
    """

    def __init__(self, W: Any, q: Any, mu: Any, dim: int | None = None) -> None:
        self._W = W = _read_square(W, "W")
        size = W.shape[0]
        no_bodies = sp.csr_array((0, 0)), sp.csr_array((0, size))
        dynamics = Dynamics(W, *no_bodies, np.abs(W.diagonal()))
        super().__init__(as_vector(q, "q", size), mu, dim, dynamics)

    @property
    def W(self) -> sp.csr_array:
        return self._W.copy()

    def to_soclcp(self) -> ExtendedSOCLCP:
        return self._form.relaxation(self._q, np.zeros(0))

    def _response(self, r: Vector) -> tuple[Vector, Vector]:
        return self._W @ r, np.zeros(0)

    def _term_sizes(self, r: Vector) -> Vector:
        return abs(self._W) @ np.abs(r)

    def _body_velocities(self, r: Vector) -> None:
        return None


class GlobalProblem(ContactProblem):
    """The same with the bodies' velocities v: M v = H r + f and u = Hᵀ v + w.

    M is positive definite, and need not be symmetric. `w=None` is zero.
    """

    def __init__(self, M: Any, H: Any, f: Any, w: Any, mu: Any, dim: int | None = None) -> None:
        self._M = M = _read_square(M, "M")
        self._H = H = _read_matrix(H, "H", M.shape[0])
        if H.shape[0] != M.shape[0]:
            hint = " Pass its transpose: u = Hᵀv + w." if H.shape[1] == M.shape[0] else ""
            raise InputError(f"H has {H.shape[0]} rows, but M has {M.shape[0]}.{hint}")
        size = H.shape[1]
        self._f = _frozen(as_vector(f, "f", M.shape[0]))
        self._w = _frozen(np.zeros(size) if w is None else as_vector(w, "w", size))
        self._mass = _Mass(M)
        self._free_velocities = self._mass.solve(self._f)
        mobility = H.power(2).T @ (1 / self._mass.diagonal)
        dynamics = Dynamics(sp.csr_array((size, size)), M, H, mobility)
        super().__init__(H.T @ self._free_velocities + self._w, mu, dim, dynamics)

    @property
    def M(self) -> sp.csr_array:
        return self._M.copy()

    @property
    def H(self) -> sp.csr_array:
        return self._H.copy()

    @property
    def f(self) -> Vector:
        return self._f

    @property
    def w(self) -> Vector:
        return self._w

    def to_soclcp(self) -> ExtendedSOCLCP:
        return self._form.relaxation(self._w, self._f)

    def _response(self, r: Vector) -> tuple[Vector, Vector]:
        change = self._mass.solve(self._H @ r)
        return self._H.T @ change, change

    def _term_sizes(self, r: Vector) -> Vector:
        H = abs(self._H)
        return H.T @ (H @ np.abs(r) / self._mass.diagonal)

    def _body_velocities(self, r: Vector) -> Vector:
        return self._free_velocities + self._response(r)[1]


class _Mass:
    """A factorization of M, scaled to a unit diagonal so that the bodies' units do not matter."""

    def __init__(self, M: sp.csr_array) -> None:
        self._M, self.diagonal = M, M.diagonal()
        if (self.diagonal <= 0).any():
            k = int(np.argmin(self.diagonal))
            raise InputError(f"M must be positive definite, but M[{k}, {k}] is {M[k, k]:g}.")
        self._scale = self.diagonal**-0.5
        try:
            self._lu = splu(sp.csc_array(M * self._scale * self._scale[:, None]))
            smallest_pivot = np.abs(self._lu.U.diagonal()).min(initial=1)
        except RuntimeError:
            smallest_pivot = 0
        if smallest_pivot < _SINGULAR_PIVOT:
            raise InputError("M must be positive definite, but it is singular.")

    def solve(self, impulses: Vector) -> Vector:
        return self._scale * self._lu.solve(self._scale * impulses)

    def __reduce__(self) -> tuple[type, tuple[sp.csr_array]]:
        return _Mass, (self._M,)  # SuperLU's factors cannot be pickled.


def _read_contacts(size: int, mu: Any, dim: int | None) -> tuple[Vector, int]:
    """One friction coefficient for each contact, and the dimension."""
    mu = as_vector(mu, "mu")
    if (mu < 0).any():
        raise InputError(f"mu must be nonnegative, but entry {mu.argmin()} is {mu.min():g}.")
    if dim is None:
        dim = 2 if size == 2 * len(mu) > 0 else 3
    elif not isinstance(dim, Integral) or dim not in (2, 3):
        raise InputError(f"dim must be 2 or 3, not {dim!r}.")
    if len(mu) != 1 and size != dim * len(mu):
        raise InputError(
            f"mu has {len(mu)} entries, but there are {size} relative velocities, "
            f"which is not {dim} for each."
        )
    if size % dim:
        hint = " For a plane problem, pass dim=2." if size % 2 == 0 else ""
        raise InputError(f"{size} relative velocities do not make contacts in {dim}-D.{hint}")
    return _frozen(np.broadcast_to(mu, size // dim).copy()), int(dim)


def _read_matrix(value: Any, name: str, rows_if_empty: int) -> sp.csr_array:
    """MATLAB and plain lists spell an empty matrix without its number of rows."""
    shape = (len(value),) if isinstance(value, list | tuple) else getattr(value, "shape", None)
    if shape in ((0,), (0, 0)):
        return sp.csr_array((rows_if_empty, 0))
    return as_matrix(value, name).to_scipy()


def _read_square(value: Any, name: str) -> sp.csr_array:
    matrix = _read_matrix(value, name, 0)
    check_is_square(matrix.shape, name)
    return matrix


def _frozen(vector: Vector) -> Vector:
    vector.flags.writeable = False
    return vector
