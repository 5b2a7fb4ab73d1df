"""Arrays as people pass them give the answer of clean ones, and bad ones get a clear error."""

import io
import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import cvx_soclcp as soclcp
from cvx_soclcp import Cone, ExtendedSOCLCP, InputError
from tests.support.models import close, solved

pytestmark = pytest.mark.filterwarnings("ignore:the matrix subclass:PendingDeprecationWarning")

# Small integers, which every type holds exactly. The solution is unique.
X, Y, Z = np.array([5.0, 3, 4, 0]), np.array([5.0, -3, -4, 2]), np.array([1.0, -2])
CONES, OMEGA = [3, 1], {"zero": 6, "nonneg": 1, "soc": [2]}
_upper = np.triu(np.random.default_rng(0).integers(-2, 3, (6, 6)), 1)
_square = 3.0 * np.eye(6) + _upper - _upper.T
MATRICES = {
    "M": _square[:, :4].copy(),
    "N": np.eye(6, 4),
    "P": _square[:, 4:].copy(),
    "E": np.vstack([np.eye(6) + np.eye(6, k=1), np.eye(3, 6)]),
}
_image = MATRICES["E"] @ (_square @ np.r_[X, Z] - np.r_[Y, 0, 0])
CLEAN = MATRICES | {"r": _image - np.r_[np.zeros(6), 1, 2, 1], "cones": CONES}
START = np.array([2.0, 1, 0, 1]), np.array([3.0, 0, 1, 1]), np.array([1.0, 0])
FORMATS = ["csr", "csc", "coo", "bsr", "lil", "dok", "dia"]


def build(**changes):
    return ExtendedSOCLCP(**CLEAN | {"omega": Cone(**OMEGA)} | changes)


def assert_clean_answer(problem, start=START):
    """Bit for bit, since the problem holds the same numbers."""
    result, clean = soclcp.solve(problem, "pgd", start), soclcp.solve(build(), "pgd", START)
    assert result.status == "optimal"
    point = np.r_[result.x, result.y, result.z]
    np.testing.assert_array_equal(point, np.r_[clean.x, clean.y, clean.z])
    close(point, np.r_[X, Y, Z])


def read_only(array):
    array = np.array(array)
    array.flags.writeable = False
    return array


def strided(array):
    return np.repeat(np.flip(array), 2, axis=-1)[..., ::2][
        (slice(None, None, -1),) * np.ndim(array)
    ]


def through_matlab(value, **options):
    file = io.BytesIO()
    scipy.io.savemat(file, {"value": value})
    return scipy.io.loadmat(file, **options)["value"]


def with_parts(matrix, change, *names):
    """The matrix with its arrays replaced, which gets round SciPy's own tidying."""
    for name in names:
        setattr(matrix, name, change(getattr(matrix, name)))
    return matrix


def in_halves(dense):
    entries = sp.coo_array(dense)
    data, row, col = (np.tile(part[::-1], 2) for part in (entries.data / 2, *entries.coords))
    return sp.coo_array((data, (row, col)), shape=dense.shape)


def unsorted(dense, copies=1):
    """CSR that stores every entry, zeros too, `copies` times and from right to left."""
    rows, columns = dense.shape
    data = np.tile(dense[:, ::-1] / copies, copies).ravel()
    indices = np.tile(np.arange(columns, dtype=np.int32)[::-1], rows * copies)
    indptr = np.arange(rows + 1, dtype=np.int32) * columns * copies
    return sp.csr_array((data, indices, indptr), shape=dense.shape)


def csr_with(change, names=("data", "indices", "indptr")):
    return lambda dense: with_parts(sp.csr_array(dense), change, *names)


DENSE = {
    "list": lambda a: np.asarray(a).tolist(),
    "tuple": lambda a: tuple(np.asarray(a)),
    **{
        dtype: lambda a, dtype=dtype: np.asarray(a).astype(dtype)
        for dtype in ("int8", "int64", "float16", "float32", "longdouble", ">f8", "object")
    },
    "np.matrix": np.matrix,
    "masked, with no mask": np.ma.array,
    "fortran": np.asfortranarray,
    "read-only": read_only,
    "strided": strided,
    "loadmat": through_matlab,
    "loadmat, squeezed": lambda a: through_matlab(a, squeeze_me=True),
}
SPARSE = {
    **{f"{f}_{kind}": getattr(sp, f"{f}_{kind}") for f in FORMATS for kind in ("matrix", "array")},
    "int8 entries": lambda a: sp.csr_array(a, dtype=np.int8),
    "float32 entries": lambda a: sp.csc_array(a, dtype=np.float32),
    "duplicate triplets": in_halves,
    "unsorted rows": unsorted,
    "duplicates in rows": lambda a: unsorted(a, 2),
    "duplicates in columns": lambda a: unsorted(a.T, 2).T,
    "64-bit indices": csr_with(lambda a: a.astype(np.int64), ["indices", "indptr"]),
    "mixed indices": csr_with(lambda a: a.astype(np.int64), ["indptr"]),
    "spare room": csr_with(lambda a: np.append(a, a[:2]), ["data", "indices"]),
    "read-only parts": csr_with(read_only),
    "strided parts": csr_with(strided),
    "sparse loadmat": lambda a: through_matlab(sp.csc_array(a)),
}
VECTORS = DENSE | {
    "column": lambda v: np.reshape(v, (-1, 1)),
    "row": lambda v: np.reshape(v, (1, -1)),
    "sparse column": lambda v: sp.csc_matrix(np.reshape(v, (-1, 1))),
    "sparse vector": lambda v: sp.coo_array(np.array(v)),
}


@pytest.mark.parametrize("name", DENSE | SPARSE)
def test_matrices_in_any_form(name):
    given = {key: (DENSE | SPARSE)[name](matrix) for key, matrix in MATRICES.items()}
    before = pickle.dumps(given)
    assert_clean_answer(build(**given))
    assert pickle.dumps(given) == before


@pytest.mark.parametrize("name", VECTORS)
def test_vectors_and_sizes_in_any_form(name):
    r, cones, *start = given = [VECTORS[name](v) for v in (CLEAN["r"], CONES, *START)]
    omega = {key: VECTORS[name](np.atleast_1d(size)) for key, size in OMEGA.items()}
    before = pickle.dumps((given, omega))
    assert Cone(**omega) == Cone(**OMEGA)
    assert_clean_answer(build(r=r, cones=cones, omega=Cone(**omega)), start)
    assert pickle.dumps((given, omega)) == before


@pytest.mark.parametrize("squeeze", [False, True])
def test_a_matlab_file_with_empty_arrays_and_scalars(squeeze):
    data = {"M": 2.0, "N": 1.0, "r": 6.0, "cones": 1.0, "P": []}
    given = {key: through_matlab(value, squeeze_me=squeeze) for key, value in data.items()}
    omega = Cone(*(through_matlab(size, squeeze_me=squeeze) for size in (1.0, 0.0, [])))
    problem = ExtendedSOCLCP(**given, omega=omega)
    close(soclcp.solve(problem, start=(given["r"], given["r"], given["P"])).x, [3])


def test_duplicates_of_a_small_integer_type_do_not_overflow():
    entries = np.array([100, 100], np.int8)
    for M in sp.coo_array((entries, ([0, 0], [0, 0]))), sp.csr_array((entries, [0, 0], [0, 2])):
        close(soclcp.solve(ExtendedSOCLCP(M, [[1]], [400], [1])).x, [2])


@pytest.mark.parametrize("convert", [np.array, sp.csr_array, sp.csc_array])
def test_the_problem_keeps_its_own_copy(convert):
    given, r = {key: convert(matrix) for key, matrix in MATRICES.items()}, CLEAN["r"].copy()
    problem = build(**given, r=r)
    for array in (*given.values(), r):
        (array.data if sp.issparse(array) else array)[:] = np.nan
    assert_clean_answer(problem)


@pytest.mark.parametrize("name", ["int8", "float32", "read-only", "strided", *SPARSE])
def test_constants_of_a_cvxpy_model_in_any_form(name):
    A = (DENSE | SPARSE)[name](_square[:4, :4])
    x = cp.Variable(4)
    solved(soclcp.complements(x, cp.Constant(A) @ x + Y - _square[:4, :4] @ X, cones=CONES))
    close(x.value, X)
    close(sp.csr_array(A).toarray(), _square[:4, :4], 0)


def with_last(value):
    def change(array):
        array = np.array(array)
        array.flat[-1] = value
        return array

    return change


CORRUPTIONS = {
    "an index too large": ("indices", with_last(99)),
    "a negative index": ("indices", with_last(-1)),
    "an index that wraps round": ("indices", lambda a: a.astype(np.int64) + 2**32),
    "too few indices": ("indices", lambda a: a[:-1]),
    "too few entries": ("data", lambda a: a[:-1]),
    "a pointer too large": ("indptr", with_last(10**6)),
    "a negative pointer": ("indptr", with_last(-1)),
    "falling pointers": ("indptr", lambda a: a[[0, 2, 1, *range(3, len(a))]]),
    "a first pointer of one": ("indptr", lambda a: np.maximum(a, 1)),
    "too few pointers": ("indptr", lambda a: a[:-1]),
}


@pytest.mark.parametrize("kind", [sp.csr_array, sp.csc_matrix, sp.bsr_array])
@pytest.mark.parametrize("corruption", CORRUPTIONS)
def test_corrupt_compressed_matrices(kind, corruption):
    part, change = CORRUPTIONS[corruption]
    matrix = sp.bsr_array(CLEAN["M"], blocksize=(1, 1)) if kind is sp.bsr_array else CLEAN["M"]
    with pytest.raises(InputError, match="M is a corrupt sparse matrix"):
        build(M=with_parts(kind(matrix), change, part))


@pytest.mark.parametrize(
    ("kind", "part", "change"),
    [
        (sp.coo_array, "row", with_last(99)),
        (sp.coo_array, "col", with_last(-1)),
        (sp.coo_array, "data", lambda a: a[:-1]),
        (sp.lil_array, "rows", lambda rows: np.frompyfunc(lambda r: [*r[:-1], 99], 1, 1)(rows)),
        (sp.lil_array, "data", lambda rows: np.frompyfunc(lambda r: r[:-1], 1, 1)(rows)),
        (sp.dia_array, "offsets", lambda a: a[:-1]),
    ],
)
def test_corrupt_matrices_of_other_formats(kind, part, change):
    with pytest.raises(InputError, match="M is a corrupt sparse matrix"):
        build(M=with_parts(kind(CLEAN["M"]), change, part))


@pytest.mark.parametrize("corruption", CORRUPTIONS)
def test_a_corrupt_sparse_vector(corruption):
    part, change = CORRUPTIONS[corruption]
    with pytest.raises(InputError, match="r is a corrupt sparse matrix"):
        build(r=with_parts(sp.csr_array(CLEAN["r"][:, None]), change, part))


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("convert", [np.array, sp.csr_array, sp.coo_matrix])
@pytest.mark.parametrize("name", [*MATRICES, "r"])
def test_entries_that_are_not_finite(name, convert, value):
    with pytest.raises(InputError, match=f"{name} must be finite"):
        build(**{name: convert(with_last(value)(CLEAN[name]))})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"M": CLEAN["M"].T}, "M and N must have the same shape"),
        ({"M": np.ones(4)}, "M must be a matrix"),
        ({"M": sp.coo_array(np.ones(4))}, "M must be a matrix"),
        ({"M": np.ones((6, 4, 1))}, "M must be a matrix"),
        ({"M": [[1, 2], [3]]}, "M must be a rectangular array"),
        ({"M": None}, "M must hold real numbers, not None"),
        ({"M": "data.mat"}, "M must hold real numbers"),
        ({"M": {"M": 1}}, "M must be a rectangular array"),
        ({"M": cp.Variable((6, 4))}, "M must"),
        ({"M": 1j * CLEAN["M"]}, "M must hold real numbers, not complex"),
        ({"M": sp.csr_array(1j * CLEAN["M"])}, "M must hold real numbers, not complex"),
        ({"M": (1j * CLEAN["M"]).astype(object)}, "M must be a rectangular array of real"),
        ({"M": np.ma.masked_equal(CLEAN["M"], 3)}, "M has masked entries"),
        ({"M": sp.coo_array(([1e308] * 2, ([0, 0], [0, 0])), (6, 4))}, "M must be finite"),
        ({"P": CLEAN["P"][1:]}, "P has 5 rows"),
        ({"E": CLEAN["E"].T}, "E has 9 columns"),
        ({"r": CLEAN["r"][1:]}, "r has 8 entries, but 9"),
        ({"r": np.ones((3, 3))}, "r must be a vector"),
        ({"r": sp.eye_array(10**6)}, "r must be a vector"),
        ({"r": [None] * 9}, "r must be finite"),
        ({"r": [10**400] * 9}, "r must"),
        ({"cones": [3, 3]}, "add up to 6, but M has 4"),
        ({"cones": [4, 0]}, "positive integers, but one is 0"),
        ({"cones": [5, -1]}, "positive integers, but one is -1"),
        ({"cones": [2.5, 1.5]}, "positive integers, but one is 2.5"),
        ({"cones": [1e30]}, "positive integers"),
        ({"cones": [np.nan]}, "cones must be finite"),
        ({"omega": Cone(zero=8)}, "omega add up to 8, but r has 9"),
        ({"omega": OMEGA}, "omega must be a Cone"),
    ],
)
def test_wrong_data(changes, message):
    with pytest.raises(InputError, match=message):
        build(**changes)


@pytest.mark.parametrize(
    "sizes", [{"zero": -1}, {"zero": [1, 2]}, {"nonneg": 1.5}, {"nonneg": np.nan}, {"soc": [3, 0]}]
)
def test_wrong_sizes_of_a_cone(sizes):
    with pytest.raises(InputError, match=f"{next(iter(sizes))} must be .* integer"):
        Cone(**sizes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"start": X}, r"start must be \(x, y\)"),
        ({"start": (X, Y[1:])}, "start's y has 3 entries, but 4"),
        ({"start": (X, Y, [0, np.inf])}, "start's z must be finite"),
        ({"algorithm": "simplex"}, "Unknown algorithm 'simplex'"),
        ({"max_iter": 5}, "Did you mean 'max_iters'"),
        ({"max_iters": 2.5}, "max_iters must be a nonnegative integer"),
        ({"tol": 0}, "tol must be"),
        ({"tol": np.nan}, "tol must be"),
        ({"time_limit": "1"}, "time_limit must be"),
        ({"verbose": "no"}, "verbose must be True or False"),
        ({"merit": "psi9"}, "psi9"),
    ],
)
def test_wrong_arguments_of_a_solve(arguments, message):
    with pytest.raises(InputError, match=message):
        soclcp.solve(build(), **arguments)
