"""Frictional contact problems in FCLIB's two forms, with checked data."""

from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..data.problem import ExtendedSOCLCP
from ..linalg.products import times
from ..support import csr
from ..support.compiled import Vector
from ..support.csr import Csr
from ..support.errors import InputError
from ..support.inputs import as_matrix, as_vector, check_is_square
from .cone_form import ConeForm
from .dynamics import Dynamics


class ContactProblem:
    """What both forms share: velocities u = W r + q, with each contact's normal entry first."""

    def __init__(self, dynamics: Dynamics, f: Vector, w: Vector, mu: Any, dim: int | None) -> None:
        self._mu, self._dim = _read_contacts(len(w), mu, dim)
        self._dynamics, self._f, self._w = dynamics, _frozen(f), _frozen(w)
        self._free_velocities = dynamics.body_velocities(f)
        self._q = _frozen(times(dynamics.Ht, self._free_velocities) + w)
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

    def to_soclcp(self) -> ExtendedSOCLCP:
        """The convex relaxation of the friction law, as a problem on Lorentz cones.

        Returns
        -------
        ExtendedSOCLCP
            The problem in x = (r_N, r_T/μ), y = (u_N, μ u_T) and z = v. A contact without friction
            is a ray.
        """
        form = self._form
        return form.soclcp(form.on_x, form.on_z, form.constants(self._w, self._f))

    def __repr__(self) -> str:
        return f"{type(self).__name__}(contacts={self.contacts}, dim={self.dim})"


class LocalProblem(ContactProblem):
    """Reactions r and relative velocities u = W r + q at contacts with friction.

    The data is copied, and reads back as attributes of the same names. Each contact's normal entry
    comes first.

    Parameters
    ----------
    W : array_like or sparse matrix of shape (m, m)
        The Delassus matrix, which may be singular.
    q : array_like of length m
        The relative velocities without any reaction.
    mu : float or array_like
        The friction coefficient of all contacts, or one for each.
    dim : {2, 3}, optional
        The entries of a contact. By default it follows from the length of `mu`, and is 3 if one
        number serves several contacts.

    Attributes
    ----------
    contacts : int
        The number of contacts.
    """

    def __init__(self, W: Any, q: Any, mu: Any, dim: int | None = None) -> None:
        W = _read_square(W, "W")
        size = W.shape[0]
        dynamics = Dynamics(W, csr.zeros(0, 0), csr.zeros(0, size))
        super().__init__(dynamics, np.zeros(0), as_vector(q, "q", size), mu, dim)

    @property
    def W(self) -> sp.csr_array:
        return self._dynamics.W.to_scipy()


class GlobalProblem(ContactProblem):
    """Contacts with friction between bodies with velocities v: M v = H r + f and u = Hᵀ v + w.

    r holds the reactions and u the relative velocities. The data is copied, and reads back as
    attributes of the same names. Each contact's normal entry comes first.

    Parameters
    ----------
    M : array_like or sparse matrix of shape (p, p)
        The mass matrix. It is positive definite, and need not be symmetric.
    H : array_like or sparse matrix of shape (p, m)
        The map from the reactions to the impulses on the bodies.
    f : array_like of length p
        The other impulses on the bodies.
    w : array_like of length m, optional
        The relative velocities when the bodies are at rest, which are zero by default.
    mu : float or array_like
        The friction coefficient of all contacts, or one for each.
    dim : {2, 3}, optional
        The entries of a contact. By default it follows from the length of `mu`, and is 3 if one
        number serves several contacts.

    Attributes
    ----------
    contacts : int
        The number of contacts.
    q : numpy.ndarray
        The relative velocities without any reaction.
    """

    def __init__(
        self, M: Any, H: Any, f: Any, w: Any = None, mu: Any = None, dim: int | None = None
    ) -> None:
        if mu is None:
            raise InputError("GlobalProblem needs the friction coefficient, as in mu=0.3.")
        M = _read_square(M, "M")
        H = _read_matrix(H, "H", M.shape[0])
        if H.shape[0] != M.shape[0]:
            hint = " Pass its transpose: u = Hᵀv + w." if H.shape[1] == M.shape[0] else ""
            raise InputError(f"H has {H.shape[0]} rows, but M has {M.shape[0]}.{hint}")
        size = H.shape[1]
        f = as_vector(f, "f", M.shape[0])
        w = np.zeros(size) if w is None else as_vector(w, "w", size)
        super().__init__(Dynamics(csr.zeros(size, size), M, H), f, w, mu, dim)

    @property
    def M(self) -> sp.csr_array:
        return self._dynamics.M.to_scipy()

    @property
    def H(self) -> sp.csr_array:
        return self._dynamics.H.to_scipy()

    @property
    def f(self) -> Vector:
        return self._f

    @property
    def w(self) -> Vector:
        return self._w


def _read_contacts(size: int, mu: Any, dim: int | None) -> tuple[Vector, int]:
    """One friction coefficient for each contact, and the dimension."""
    mu = as_vector(mu, "mu")
    if len(mu) and mu[mu.argmin()] < 0:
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
    return _frozen(mu.repeat(size // dim) if len(mu) == 1 else mu), int(dim)


def _read_matrix(value: Any, name: str, rows_if_empty: int) -> Csr:
    """MATLAB and plain lists spell an empty matrix without its number of rows."""
    shape = (len(value),) if isinstance(value, list | tuple) else getattr(value, "shape", None)
    if shape in ((0,), (0, 0)):
        return csr.zeros(rows_if_empty, 0)
    return csr.without_zeros(as_matrix(value, name))


def _read_square(value: Any, name: str) -> Csr:
    matrix = _read_matrix(value, name, 0)
    check_is_square(matrix.shape, name)
    return matrix


def _frozen(vector: Vector) -> Vector:
    vector.flags.writeable = False
    return vector
