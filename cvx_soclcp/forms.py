"""The special forms of the paper's sections 2.1 to 2.4, the standard SOCLCP, the LCP and the box.

Each function takes a form's own matrices and returns a `Form`. A matrix is an array, a nested list,
a SciPy sparse matrix or a `LinearOperator`. The data is copied, and bad data raises an `InputError`
that names the argument at fault. K is a product of Lorentz cones.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .cones.specification import Cone
from .data.infinity import AT_HUGE_BOUND, HUGE, without_huge
from .data.problem import ExtendedSOCLCP
from .data.result import INACCURATE, OPTIMAL, USER_LIMIT, Result
from .data.settings import read_options
from .data.starts import read_start
from .driver.check import Check
from .driver.nonlinear.functions import FunctionSolver, UserFunction
from .driver.solve import run, solve
from .support.compiled import Indices, Vector, clock
from .support.errors import InputError
from .support.factors import as_factor, for_users, is_absent
from .support.inputs import as_floats, as_sizes, as_vector, check_is_square
from .systems.workspace import Workspace

__all__ = [
    "Form",
    "Solution",
    "box",
    "generalized",
    "horizontal",
    "lcp",
    "mixed",
    "nonlinear",
    "standard",
    "vertical",
]

_Triple = tuple[Vector, Vector, Vector]


@dataclass(frozen=True, eq=False)
class Solution:
    """The best point in a form's own variables, whatever the status.

    Attributes
    ----------
    x, y, z : numpy.ndarray
        The variables. z is empty where the form has none.
    result : Result
        The result for the form's `problem`, with its residual, stages and history.
    status : str
        The status of `result`. A failure is not an exception, so read it first.
    """

    x: Vector
    y: Vector
    z: Vector
    result: Result

    @property
    def status(self) -> str:
        return self.result.status

    def __str__(self) -> str:
        return str(self.result)


@dataclass(frozen=True, eq=False, repr=False)
class Form:
    """A problem in a special form, as the functions of this module return it.

    Attributes
    ----------
    problem : ExtendedSOCLCP
        The same problem in the general form, for `cvx_soclcp.solve` or `diagnose`.
    """

    problem: ExtendedSOCLCP
    _unknowns: dict[str, int]  # What a start consists of, with the sizes.
    _embed: Callable[..., _Triple] | None = None
    _recover: Callable[[Result], _Triple] | None = None
    _solve: Callable[..., Result] = solve

    def solve(self, algorithm: str = "auto", start: Any = None, **options: Any) -> Solution:
        """Solve the problem, and answer in its own variables.

        Parameters
        ----------
        algorithm : {"auto", "pgd", "lbfgs", "newton"}, optional
            As in `cvx_soclcp.solve`.
        start : array_like, tuple, Solution or Result, optional
            The form's unknowns, as the function that made it lists them, or an earlier answer.
        **options
            The options of `cvx_soclcp.solve`.

        Returns
        -------
        Solution
            The best point, with its status.
        """
        if isinstance(start, Solution):
            start = tuple(getattr(start, name) for name in self._unknowns)
        elif len(self._unknowns) == 1 and not isinstance(start, Result | None):
            start = (start,)
        if not isinstance(start, Result | None):
            parts = self._read_start(start)
            start = parts if self._embed is None else self._embed(*parts)
        result = self._solve(self.problem, algorithm, start, **options)
        point = (result.x, result.y, result.z) if self._recover is None else self._recover(result)
        return Solution(*point, result)

    def __repr__(self) -> str:
        return f"Form({', '.join(f'{name}: {size}' for name, size in self._unknowns.items())})"

    def _read_start(self, start: Any) -> list[Vector]:
        if not isinstance(start, tuple | list) or len(start) != len(self._unknowns):
            raise InputError(f"start must be ({', '.join(self._unknowns)}) or a Solution.")
        parts = zip(start, self._unknowns.items(), strict=True)
        return [as_vector(part, f"The start's {name}", size) for part, (name, size) in parts]


def standard(A: Any, b: Any, cones: Any) -> Form:
    """Find x ∈ K with y = Ax + b ∈ K and <x, y> = 0.

    Parameters
    ----------
    A : matrix of shape (n, n)
        The coefficients of x.
    b : array_like of length n
        The constants.
    cones : sequence of int
        The block sizes of K, which add up to n. A block of size 1 is a ray.

    Returns
    -------
    Form
        The problem. A start for its `solve` is x.
    """
    A = _square(A, "A")
    n = A.shape[0]
    b, cones = as_vector(b, "b", n), _cones(cones, "cones", n, "A has {} columns")
    problem = ExtendedSOCLCP(A, sp.eye_array(n), -b, cones)
    return Form(problem, {"x": n}, partial(_embed_standard, A, b))


def lcp(A: Any, b: Any) -> Form:
    """Find x ≥ 0 with y = Ax + b ≥ 0 and <x, y> = 0.

    Parameters
    ----------
    A : matrix of shape (n, n)
        The coefficients of x.
    b : array_like of length n
        The constants.

    Returns
    -------
    Form
        The problem. A start for its `solve` is x.
    """
    A = _square(A, "A")
    return standard(A, b, np.ones(A.shape[0]))


def horizontal(A: Any, B: Any, b: Any, cones: Any) -> Form:
    """Find x, y ∈ K with Ax − By = b and <x, y> = 0.

    Parameters
    ----------
    A, B : matrices of shape (m, n)
        The coefficients of x and of −y.
    b : array_like of length m
        The constants.
    cones : sequence of int
        The block sizes of K, which add up to n. A block of size 1 is a ray.

    Returns
    -------
    Form
        The problem. A start for its `solve` is (x, y).
    """
    A = _matrix(A, "A")
    rows, n = A.shape
    B = _matrix(B, "B", A.shape, "like A")
    b, cones = as_vector(b, "b", rows), _cones(cones, "cones", n, "A has {} columns")
    return Form(ExtendedSOCLCP(A, B, b, cones), {"x": n, "y": n})


def generalized(A: Any, B: Any, C: Any, b: Any, cones: Any, z_cones: Any) -> Form:
    """Find x, y ∈ K and z ∈ K̂ with Ax + By + Cz = b and <x, y> = 0.

    Parameters
    ----------
    A, B : matrices of shape (m, n)
        The coefficients of x and of y.
    C : matrix of shape (m, p) or None
        The coefficients of z. None leaves z out.
    b : array_like of length m
        The constants.
    cones : sequence of int
        The block sizes of K, which add up to n. A block of size 1 is a ray.
    z_cones : sequence of int
        The block sizes of K̂, which add up to p.

    Returns
    -------
    Form
        The problem. A start for its `solve` is (x, y, z).
    """
    A = _matrix(A, "A")
    rows, n = A.shape
    B = _matrix(B, "B", A.shape, "like A")
    C = sp.csr_array((rows, 0)) if is_absent(C) else _matrix(C, "C")
    p = C.shape[1]
    if C.shape[0] != rows:
        raise InputError(f"C has {C.shape[0]} rows, but A has {rows}.")
    b, cones = as_vector(b, "b", rows), _cones(cones, "cones", n, "A has {} columns")
    z_cones = _cones(z_cones, "z_cones", p, "C has {} columns")
    # The paper makes z a complementary pair and takes their sum. A side constraint is convex.
    nothing = sp.csr_array((p, n))
    M, N, P = _stack(A, nothing), -_stack(B, nothing), _stack(C, sp.eye_array(p))
    omega = Cone(zero=rows, soc=z_cones.tolist())
    problem = ExtendedSOCLCP(M, N, np.pad(b, (0, p)), cones, P, omega=omega)
    return Form(problem, {"x": n, "y": n, "z": p})


def vertical(A: Any, B: Any, c: Any, d: Any, cones: Any) -> Form:
    """Find z with x = Az + c ∈ K, y = Bz + d ∈ K and <x, y> = 0.

    Parameters
    ----------
    A, B : matrices of shape (n, p)
        The coefficients of z in x and in y.
    c, d : array_like of length n
        The constants of x and of y.
    cones : sequence of int
        The block sizes of K, which add up to n. A block of size 1 is a ray.

    Returns
    -------
    Form
        The problem. A start for its `solve` is z.
    """
    A = _matrix(A, "A")
    n, p = A.shape
    B = _matrix(B, "B", A.shape, "like A")
    c, d = as_vector(c, "c", n), as_vector(d, "d", n)
    cones = _cones(cones, "cones", n, "A has {} rows")
    M, N = sp.eye_array(2 * n, n), -sp.eye_array(2 * n, n, k=-n)
    problem = ExtendedSOCLCP(M, N, np.concatenate([c, d]), cones, -_stack(A, B))
    return Form(problem, {"z": p}, partial(_embed_vertical, A, B, c, d))


def mixed(A: Any, B: Any, C: Any, D: Any, c: Any, d: Any, cones: Any) -> Form:
    """Find z and y ∈ K with Az + By + c = 0, x = Cz + Dy + d ∈ K and <x, y> = 0.

    Parameters
    ----------
    A, B : matrices of shapes (m, p) and (m, n)
        The coefficients of z and of y in the equations.
    C, D : matrices of shapes (n, p) and (n, n)
        The coefficients of z and of y in x.
    c, d : array_like of lengths m and n
        The constants of the equations and of x.
    cones : sequence of int
        The block sizes of K, which add up to n. A block of size 1 is a ray.

    Returns
    -------
    Form
        The problem. A start for its `solve` is (z, y).
    """
    A, D = _matrix(A, "A"), _square(D, "D")
    (rows, p), n = A.shape, D.shape[0]
    B = _matrix(B, "B", (rows, n), "with the rows of A and the columns of D")
    C = _matrix(C, "C", (n, p), "with the rows of D and the columns of A")
    c, d = as_vector(c, "c", rows), as_vector(d, "d", n)
    cones = _cones(cones, "cones", n, "D has {} columns")
    M, r = -sp.eye_array(rows + n, n, k=-rows), -np.concatenate([c, d])
    problem = ExtendedSOCLCP(M, -_stack(B, D), r, cones, _stack(A, C))
    return Form(problem, {"z": p, "y": n}, partial(_embed_mixed, C, D, d))


def box(A: Any, b: Any, lower: Any = None, upper: Any = None) -> Form:
    """Find x with lower ≤ x ≤ upper, complementary to y = Ax + b.

    An entry of y may be positive only where x is at its lower bound, and negative only where x is
    at its upper bound.

    Parameters
    ----------
    A : matrix of shape (n, n)
        The coefficients of x.
    b : array_like of length n
        The constants.
    lower, upper : float or array_like of length n, optional
        The bounds. None or an infinity leaves a bound out, and equal bounds fix an entry.

    Returns
    -------
    Form
        The problem. A start for its `solve` is x.
    """
    A = _square(A, "A")
    n = A.shape[0]
    lower, upper = _bound(lower, "lower", n, -np.inf), _bound(upper, "upper", n, np.inf)
    if (lower > upper).any():
        i = int(np.argmax(lower > upper))
        raise InputError(f"lower must not exceed upper, but entry {i} has {lower[i]} > {upper[i]}.")
    bounded = _Box(A, as_vector(b, "b", n), lower, upper)
    solver = bounded.solve if bounded.has_huge_bound else solve
    return Form(bounded.problem(), {"x": n}, bounded.embed, bounded.recover, solver)


def nonlinear(
    F: Callable[[Vector], Any],
    jacobian: Callable[[Vector], Any],
    cones: Any = None,
    *,
    lower: Any = None,
    upper: Any = None,
) -> Form:
    """Find x ∈ K with y = F(x) ∈ K and <x, y> = 0, or else x in a box, as in `box`.

    Parameters
    ----------
    F : function
        Takes a vector of length n, and returns one. Outside its domain it returns NaN or inf, or
        raises a `ValueError` or an `ArithmeticError`.
    jacobian : function
        Takes a vector of F's domain, and returns a sparse or dense matrix of shape (n, n).
    cones : sequence of int, optional
        The block sizes of K, which add up to n. A block of size 1 is a ray.
    lower, upper : float or array_like of length n, optional
        The bounds, in place of `cones`. At least one is an array, which gives n. None or an
        infinity leaves a bound out. F is evaluated only within them.

    Returns
    -------
    Form
        The problem, whose `problem` is only its affine part. A start for its `solve` is x.
    """
    if not (callable(F) and callable(jacobian)):
        raise InputError("F and jacobian must be functions of one vector.")
    if (cones is None) == (lower is None and upper is None):
        raise InputError("Give either cones, as in cones=[1] * n, or the bounds lower and upper.")
    n = int(as_sizes(cones, "cones").sum()) if cones is not None else 0
    n = n or max(np.size(bound) if np.ndim(bound) else 0 for bound in (lower, upper))
    if not n:
        raise InputError("lower or upper must have an entry for each unknown, as np.zeros(n) has.")
    lower, upper = _bound(lower, "lower", n, -np.inf), _bound(upper, "upper", n, np.inf)
    if cones is None and not lower.any() and (upper == np.inf).all():
        cones = np.ones(n)
    zero = sp.csr_array((n, n)), np.zeros(n)
    if cones is not None:
        affine, check = standard(*zero, cones).problem, Check()
        function = UserFunction.on_cones(F, jacobian, affine)
    else:
        affine, check = box(*zero, lower, upper).problem, _Box(*zero, lower, upper)
        function = UserFunction.on_box(F, jacobian, affine, lower, upper)
    solver = FunctionSolver(affine, function, check)
    return Form(affine, {"x": n}, solver.embed, solver.recover, solver.solve)


class _Box(Check):
    """z holds the entries that are not fixed. A finite bound pairs its multiplier and its slack.

    Measuring an entry from its bound would save a row, but a bound of −1e12 would round it away.
    """

    def __init__(self, A: Any, b: Vector, lower: Vector, upper: Vector) -> None:
        self._A, self._b, self._lower, self._upper = A, b, lower, upper
        self._moving = lower < upper
        lower, upper = without_huge(lower[self._moving], upper[self._moving])
        given = np.append(self._lower, self._upper)
        self.has_huge_bound = bool((np.isfinite(given) & (np.abs(given) >= HUGE)).any())
        self._last: Result | None = None
        below, above = np.flatnonzero(lower > -np.inf), np.flatnonzero(upper < np.inf)
        identity = sp.eye_array(len(lower), format="csr")
        # The bounds read normals @ z ≥ limits.
        self._normals = sp.vstack([identity[below], -identity[above]], format="csr")
        self._limits = np.concatenate([lower[below], -upper[above]])

    def problem(self) -> ExtendedSOCLCP:
        bounds, p = self._normals.shape
        A, pick = self._A, sp.eye_array(len(self._b), format="csr")[np.flatnonzero(self._moving)]
        if isinstance(A, LinearOperator):
            pick = aslinearoperator(pick)
        constants = (A @ self._with_fixed(np.zeros(p)) + self._b)[self._moving]
        M = _stack(-self._normals.T, sp.csr_array((bounds, bounds)))
        N = _stack(sp.csr_array((p, bounds)), sp.eye_array(bounds))
        P = _stack(pick @ A @ pick.T, self._normals)
        return ExtendedSOCLCP(M, N, np.concatenate([-constants, self._limits]), np.ones(bounds), P)

    def embed(self, x: Vector) -> _Triple:
        z = np.clip(x, self._lower, self._upper)[self._moving]
        y = (self._A @ self._with_fixed(z) + self._b)[self._moving]
        return np.maximum(self._normals @ y, 0), self._normals @ z - self._limits, z

    def recover(self, result: Result) -> _Triple:
        x = np.clip(self._with_fixed(result.z), self._lower, self._upper)
        return x, self._A @ x + self._b, np.empty(0)

    def objection(self, point: Vector) -> str:
        found = self._with_fixed(point[2 * len(self._limits) :])
        x = np.clip(found, self._lower, self._upper)
        return AT_HUGE_BOUND if (np.abs(x[x != found]) >= HUGE).any() else ""

    def solve(self, problem: ExtendedSOCLCP, algorithm: str, start: Any, **options: Any) -> Result:
        """`cvx_soclcp.solve`, with this box as its check."""
        settings = read_options(algorithm, options)
        start = self._last if start is None and settings.warm_start else start
        point = None if start is None else read_start(problem, start)
        result = run(problem, algorithm, point, settings, Workspace(), clock(), self)
        if result.status in (OPTIMAL, INACCURATE, USER_LIMIT):
            self._last = result
        return result

    def _with_fixed(self, z: Vector) -> Vector:
        x = self._lower.copy()
        x[self._moving] = z
        return x


def _embed_standard(A: Any, b: Vector, x: Vector) -> _Triple:
    return x, A @ x + b, np.empty(0)


def _embed_vertical(A: Any, B: Any, c: Vector, d: Vector, z: Vector) -> _Triple:
    return A @ z + c, B @ z + d, z


def _embed_mixed(C: Any, D: Any, d: Vector, z: Vector, y: Vector) -> _Triple:
    return C @ z + D @ y + d, y, z


def _matrix(value: Any, name: str, shape: tuple[int, int] | None = None, why: str = "") -> Any:
    """A checked copy, or the user's `LinearOperator`."""
    matrix = for_users(as_factor(value, name))
    if shape is not None and matrix.shape != shape:
        raise InputError(f"{name} must have the shape {shape}, {why}, but has {matrix.shape}.")
    return matrix


def _square(value: Any, name: str) -> Any:
    matrix = _matrix(value, name)
    check_is_square(matrix.shape, name)
    return matrix


def _cones(value: Any, name: str, total: int, source: str) -> Indices:
    sizes = as_sizes(value, name)
    if sizes.sum() != total:
        raise InputError(
            f"The block sizes in {name} add up to {sizes.sum()}, but {source.format(total)}."
        )
    return sizes


def _bound(value: Any, name: str, size: int, absent: float) -> Vector:
    if isinstance(value, list | tuple):
        value = [absent if entry is None else entry for entry in value]
    bound = as_floats(absent if value is None else value, name)
    if bound.ndim == 0:
        bound = np.full(size, bound)
    if (np.isnan(bound) | (bound == -absent)).any():
        raise InputError(f"{name} must hold numbers or {absent}, not NaN or {-absent}.")
    is_absent = bound == absent
    finite = as_vector(np.where(is_absent, 0.0, bound), name, size)
    return np.where(is_absent.reshape(-1), absent, finite)


def _stack(top: Any, bottom: Any) -> Any:
    if sp.issparse(top) and sp.issparse(bottom):
        return sp.vstack([top, bottom], format="csr")
    places = sp.eye_array(top.shape[0] + bottom.shape[0], format="csc")
    upper, lower = places[:, : top.shape[0]], places[:, top.shape[0] :]
    operator = aslinearoperator
    return operator(upper) @ operator(top) + operator(lower) @ operator(bottom)
