"""Problem (1) as arrays: E(Mx − Ny + Pz) − r ∈ 𝓔 with x, y ∈ K and <x, y> = 0."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..cones.blocks import block_heads
from ..cones.interface import SymmetricCones
from ..cones.mixed import symmetric_cones
from ..cones.specification import Cone, CustomCone
from ..support import csr
from ..support.compiled import Vector
from ..support.csr import Csr
from ..support.errors import InputError
from ..support.factors import JoinedOperator, Matrix, as_factor, for_users, is_absent, owned
from ..support.inputs import as_sizes, as_vector


class ExtendedSOCLCP:
    """Find x, y, z with E(Mx − Ny + Pz) − r ∈ omega, x and y in K, and <x, y> = 0.

    A matrix is an array, a nested list, a SciPy sparse matrix or a `LinearOperator`. The data is
    copied, and reads back as attributes of the same names, the matrices as CSR arrays. A
    `LinearOperator` is kept as it is.

    Parameters
    ----------
    M, N : matrices of shape (m, n)
        The coefficients of x and of −y.
    r : array_like of length l
        The constants.
    cones : sequence of int
        The sizes of the Lorentz blocks of K. A block of size 1 is a ray.
    P : matrix of shape (m, p), optional
        The coefficients of the free variable z. None leaves z out.
    E : matrix of shape (l, m), optional
        None is the identity. Pass E apart where the products EM and EN would fill in.
    omega : Cone or CustomCone, optional
        The cone 𝓔, of size l. None makes every row an equation.
    psd : sequence of int, optional
        The orders of the semidefinite blocks of K, which follow the Lorentz blocks. Order k takes
        k(k + 1)/2 entries, stored as in `Cone`. All blocks together take n.

    Attributes
    ----------
    n, p : int
        The length of x and y, and that of z.

    Raises
    ------
    InputError
        If the data is not real and finite, or its sizes do not agree.
    """

    def __init__(
        self,
        M: Any,
        N: Any,
        r: Any,
        cones: Any,
        P: Any = None,
        E: Any = None,
        omega: Cone | CustomCone | None = None,
        *,
        psd: Any = (),
    ) -> None:
        M, N = as_factor(M, "M"), as_factor(N, "N")
        rows, self.n = M.shape
        if N.shape != M.shape:
            raise InputError(f"M and N must have the same shape, but have {M.shape} and {N.shape}.")
        P = csr.zeros(rows, 0) if is_absent(P) else as_factor(P, "P")
        if P.shape[0] != rows:
            raise InputError(f"P has {P.shape[0]} rows, but M and N have {rows}.")
        self.p: int = P.shape[1]
        self._outer = None if E is None else owned(as_factor(E, "E"))
        if self._outer is not None:
            if self._outer.shape[1] != rows:
                raise InputError(f"E has {self._outer.shape[1]} columns, but M has {rows} rows.")
            rows = self._outer.shape[0]
        self._r = as_vector(r, "r", rows)
        sizes = as_sizes(cones, "cones")
        self._heads = block_heads(sizes)
        self._psd = () if type(psd) is tuple and not psd else tuple(as_sizes(psd, "psd").tolist())
        stored = sum(k * (k + 1) // 2 for k in self._psd)
        if self._heads[-1] + stored != self.n:
            matrices = f" and the matrices in psd take {stored} entries" if stored else ""
            raise InputError(
                f"The block sizes in cones add up to {sizes.sum()}{matrices}, "
                f"but M has {self.n} columns."
            )
        self._omega = Cone(zero=rows) if omega is None else omega
        if not isinstance(self._omega, Cone | CustomCone):
            raise InputError(f"omega must be a Cone or a CustomCone, not {type(omega).__name__}.")
        if omega is not None and omega.size != rows:
            raise InputError(
                f"The sizes in omega add up to {omega.size}, but r has {rows} entries."
            )
        # The solvers see one matrix [M, −N, P], which acts on w = (x, y, z).
        self._operators: tuple[Matrix, ...] = ()
        if isinstance(M, Csr) and isinstance(N, Csr) and isinstance(P, Csr):
            self._inner: Matrix = Csr(*csr.join(M, N, P), 2 * self.n + self.p)
        else:
            self._operators = tuple(map(owned, (M, N, P)))
            self._inner = JoinedOperator(*map(for_users, self._operators))

    @property
    def M(self) -> Any:
        return self._blocks[0]

    @property
    def N(self) -> Any:
        return self._blocks[1]

    @property
    def P(self) -> Any:
        return self._blocks[2]

    @property
    def E(self) -> Any:
        return for_users(csr.identity(len(self._r)) if self._outer is None else self._outer)

    @property
    def r(self) -> Vector:
        return self._r

    @property
    def cones(self) -> list[int]:
        return np.diff(self._heads).tolist()

    @property
    def psd(self) -> list[int]:
        return list(self._psd)

    @property
    def omega(self) -> Cone | CustomCone:
        return self._omega

    def with_r(self, r: Any) -> "ExtendedSOCLCP":
        """The same problem with other constants.

        Parameters
        ----------
        r : array_like of length l
            The new constants.

        Returns
        -------
        ExtendedSOCLCP
            A new problem, which shares the matrices with this one.
        """
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__, _r=as_vector(r, "r", len(self._r)))
        return other

    def __repr__(self) -> str:
        blocks = len(self._heads) - 1 + len(self._psd)
        sizes = f"n={self.n}, blocks={blocks}, p={self.p}, rows={len(self._r)}"
        return f"ExtendedSOCLCP({sizes})"

    @cached_property
    def _blocks(self) -> tuple[Any, ...]:
        if self._operators:
            return tuple(map(for_users, self._operators))
        joined, n = for_users(self._inner), self.n
        return joined[:, :n], -joined[:, n : 2 * n], joined[:, 2 * n :]


class Arrays(NamedTuple):
    """A problem as the solvers see it: outer @ inner is E[M, −N, P], and acts on w = (x, y, z)."""

    outer: Matrix | None
    inner: Matrix
    cones: SymmetricCones

    @property
    def has_entries(self) -> bool:
        return isinstance(self.inner, Csr) and not isinstance(self.outer, LinearOperator)


def arrays_of(problem: ExtendedSOCLCP) -> Arrays:
    return Arrays(problem._outer, problem._inner, symmetric_cones(problem._heads, problem._psd))


def split(w: Vector, n: int) -> tuple[Vector, Vector, Vector]:
    """x, y and z."""
    return w[:n], w[n : 2 * n], w[2 * n :]
