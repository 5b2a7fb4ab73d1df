"""The FCLIB reader, on files written here and on real ones."""

import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.sparse as sp

from cvx_soclcp import InputError, friction

REAL_FILES = Path(__file__).parents[3] / "shared" / "corpus" / "fclib"
W = np.array([[2, 0.5, 0], [0, 3, 0], [0.25, 0, 4]])
M, H = np.diag([1.0, 2, 3, 4]) + np.eye(4, k=1) / 8, np.arange(8.0).reshape(4, 2)


def stored(name, matrix, storage, spare=0):
    """A matrix's datasets, followed by `spare` entries of rubbish."""
    if storage == "triplets":
        entries = sp.coo_array(matrix)
        nz, p, i = entries.nnz, entries.col, entries.row
    else:
        entries = sp.csc_array(matrix) if storage == "columns" else sp.csr_array(matrix)
        nz, p, i = -1 if storage == "columns" else -2, entries.indptr, entries.indices
    fields = {"m": [matrix.shape[0]], "n": [matrix.shape[1]], "nz": [nz], "nzmax": [len(i) + spare]}
    fields |= {"p": np.r_[p, np.full(spare, -7)], "i": np.r_[i, np.full(spare, 99)]}
    fields["x"] = np.r_[entries.data, np.full(spare, np.nan)]
    return {f"{name}/{field}": value for field, value in fields.items()}


def local(storage="rows", spare=0):
    vectors = {"vectors/q": [-1, 2, 3] + [9] * spare, "vectors/mu": [0.3] + [9] * spare}
    return {"spacedim": [3], **vectors, **stored("W", W, storage, spare)}


def global_(storage="triplets", spare=0):
    vectors = {"vectors/f": [1, -2, 3, -4], "vectors/w": [0.5, 0], "vectors/mu": [0.2]}
    return {"spacedim": 2, **vectors, **stored("M", M, storage, spare), **stored("H", H, storage)}


@pytest.fixture
def write(tmp_path):
    def write(kind, datasets):
        with h5py.File(tmp_path / "problem.hdf5", "w") as file:
            for name, value in datasets.items():
                if value is not None:
                    file[f"{kind}/{name}"] = value
        return tmp_path / "problem.hdf5"

    return write


@pytest.mark.parametrize("spare", [0, 5])
@pytest.mark.parametrize("storage", ["triplets", "columns", "rows"])
def test_reads_every_storage(write, storage, spare):
    problem = friction.read_fclib(write("fclib_local", local(storage, spare)))
    assert np.array_equal(problem.W.toarray(), W)
    assert (problem.q.tolist(), problem.mu.tolist(), problem.dim) == ([-1, 2, 3], [0.3], 3)
    problem = friction.read_fclib(
        str(write("fclib_global", global_(storage, spare))), mirror_triangle=False
    )
    assert np.array_equal(problem.M.toarray(), M) and np.array_equal(problem.H.toarray(), H)
    assert (problem.f.tolist(), problem.w.tolist(), problem.dim) == ([1, -2, 3, -4], [0.5, 0], 2)


def test_duplicate_triplets_add_up(write):
    twice = {"W/nz": [2], "W/i": [0, 0], "W/p": [1, 1], "W/x": [1, 2]}
    assert friction.read_fclib(write("fclib_local", local() | twice)).W.toarray()[0, 1] == 3


def test_a_file_without_contacts(write):
    empty = {"spacedim": [3], "W/m": [0], "W/n": [0], "W/nz": [0]}
    assert friction.read_fclib(write("fclib_local", empty)).contacts == 0


@pytest.mark.parametrize("triangle", [np.triu, np.tril])
def test_a_triangle_stands_for_the_symmetric_matrix(write, triangle):
    whole = M + np.triu(M, 1).T
    path = write("fclib_global", global_() | stored("M", triangle(whole), "columns"))
    assert np.array_equal(friction.read_fclib(path).M.toarray(), whole)
    as_stored = friction.read_fclib(path, mirror_triangle=False)
    assert np.array_equal(as_stored.M.toarray(), triangle(whole))
    path = write("fclib_local", local() | stored("W", triangle(W + W.T), "rows"))
    assert np.array_equal(friction.read_fclib(path).W.toarray(), W + W.T)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"vectors/q": None}, "vectors/q is missing"),
        ({"vectors/q": [1, 2]}, "vectors/q is truncated"),
        ({"vectors/q": "text"}, "not an array of real numbers"),
        ({"vectors/q": [1, 2, np.nan]}, "q must be finite"),
        ({"vectors/mu": [-1]}, "mu must be nonnegative"),
        ({"W/x": [1.0]}, "W/x is truncated"),
        ({"W/p": [0, 2]}, "W/p is truncated"),
        ({"W/p": [0, 3, 2, 5]}, "do not ascend"),
        ({"W/i": [0, 1, 1, 0, 3]}, "index 3 .* out of range"),
        ({"W/i": [0, 1, 1, 0, -1]}, "index -1 .* out of range"),
        ({"W/nz": [-3]}, "nz = -3"),
        ({"W/m": [-3]}, "negative size"),
        ({"W/m": [2.5]}, "must be a 32-bit integer"),
        ({"W/n": [4]}, "W must be square"),
        ({"spacedim": [5]}, "spacedim is 5"),
        ({"vectors/s": [1.0]}, "equality constraints"),
        (stored("V", W, "rows"), "equality constraints"),
        ({"vectors/mu_r": [0.1]}, "rolling friction"),
    ],
)
def test_a_bad_part_is_named(write, change, cause):
    with pytest.raises(InputError, match=f"problem.hdf5: .*{cause}"):
        friction.read_fclib(write("fclib_local", local() | change))


@pytest.mark.parametrize(
    ("kind", "datasets", "cause"),
    [
        ("fclib_global", global_() | stored("G", H, "rows"), "equality constraints"),
        ("fclib_global_rolling", global_(), "rolling friction"),
        ("weather", {"rain": [1.0]}, "another kind.*weather"),
    ],
)
def test_other_kinds_of_hdf5(write, kind, datasets, cause):
    with pytest.raises(InputError, match=cause):
        friction.read_fclib(write(kind, datasets))


def test_files_that_hdf5_cannot_open(write):
    path = write("fclib_local", local())
    whole = path.read_bytes()
    cuts = [(whole[:size], "it is truncated") for size in (20, 200, len(whole) // 2, -1)]
    for content, cause in [*cuts, (b"", "it is empty"), (b"1 2 3\n", "not an HDF5 file")]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=cause):
            friction.read_fclib(path)
    with pytest.raises(FileNotFoundError):
        friction.read_fclib(path.with_name("absent.hdf5"))


def test_without_h5py(monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match="pip install h5py"):
        friction.read_fclib("problem.hdf5")


def fclib_error(problem, r):
    """‖r − proj_K(r − û)‖ / ‖q‖, from the problem's matrices."""
    if isinstance(problem, friction.LocalProblem):
        u = problem.W @ r + problem.q
    else:
        v = np.linalg.solve(problem.M.toarray(), problem.H @ r + problem.f)
        u = problem.H.T @ v + problem.w
    errors = []
    for mu, force, velocity in zip(problem.mu, r.reshape(-1, 3), u.reshape(-1, 3), strict=True):
        trial = force - velocity - [mu * np.linalg.norm(velocity[1:]), 0, 0]
        radius = np.linalg.norm(trial[1:])
        if radius > mu * trial[0]:
            height = max(trial[0] + mu * radius, 0) / (1 + mu**2)
            trial = height * np.r_[1, mu * trial[1:] / (radius or 1)]
        errors.append(force - trial)
    return np.linalg.norm(errors) / np.linalg.norm(problem.q)


@pytest.mark.skipif(not REAL_FILES.is_dir(), reason="the real FCLIB files are not at hand")
@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize("name", ["Box_Stacks-i0122-82-5", "Capsules-i125-1213", "CubeH8"])
def test_real_files_reach_full_accuracy(name, mirror):
    problem = friction.read_fclib(REAL_FILES / f"{name}.hdf5", mirror_triangle=mirror)
    solution = friction.solve(problem)
    assert solution.status == "optimal"
    assert fclib_error(problem, solution.r) <= 1e-8
    assert friction.solve(problem, "relaxed").status == "optimal"
