"""One conformance suite for all the backends, and the solver on top of each."""

import gc
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import qpblur_backends as backends
import scipy.sparse as sp
from large import gram
from numpy.testing import assert_allclose
from qpblur_backends import FactorizationError, SymmetricMatrix, _library, _memory, _registry
from support import KINDS, assert_infeasible, assert_optimal, grid_problem, planted

import qpblur


@pytest.fixture(params=backends.NAMES)
def name(request):
    if not backends.available(request.param):
        pytest.skip(f"{request.param} is not installed")
    return request.param


def symmetric(dense, positive):
    pattern = sp.csc_array(np.triu(dense != 0) | np.eye(len(dense), dtype=bool)).tocoo().tocsc()
    columns = np.repeat(np.arange(len(dense)), np.diff(pattern.indptr))
    indptr, indices = pattern.indptr.astype(np.intc), pattern.indices.astype(np.intc)
    return SymmetricMatrix(indptr, indices, dense[indices, columns].astype(float), positive)


def quasi_definite(seed, n, m, density):
    data, _ = planted(seed, n=n, m=m, density=density)
    return symmetric(np.block([[data["H"], data["A"].T], [data["A"], -0.1 * np.eye(m)]]), n)


def ready(name, matrix, pivoting=False):
    backend = backends.create(name)
    if pivoting:
        backend.start_pivoting()
    backend.analyse(matrix)
    backend.factor(matrix)
    return backend


def assert_solves(backend, matrix):
    rhs = np.cos(np.arange(matrix.size)) * matrix.keep
    assert_allclose(
        backend.solve(rhs.copy()), np.linalg.solve(matrix.full().toarray(), rhs), atol=1e-9
    )


SHAPES = (1, 0, 1), (1, 1, 1), (30, 20, 0.1), (300, 200, 0.01), (450, 50, 0.2)


@pytest.mark.parametrize("pivoting", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_residuals_inertia_and_refactoring(name, shape, pivoting, leaving_out):
    matrix, rng = quasi_definite(0, *shape), np.random.default_rng(0)
    backend = ready(name, matrix, pivoting)
    for share in 1, 0.9, 0.3, 0, 1:
        assert_solves(backend, matrix)
        assert backend.inertia() in (None, shape[:2])
        assert backend.cost().factor > 0
        matrix.data *= 1.5
        matrix.keep[:] = rng.random(matrix.size) < share
        matrix.version += 1
        backend.factor(matrix)
        matrix.shift[:] = rng.random(matrix.size) * matrix.signs
        backend.factor(matrix)


@pytest.fixture(params=[False, True], ids=["usual", "eager"])
def leaving_out(request, monkeypatch):
    """If eager, a library is given only the kept rows, however little that saves."""
    if request.param:
        monkeypatch.setattr(_library, "ANALYSIS_WORK", 0)
        monkeypatch.setattr(_library, "CALLS_WORK", 0)


def test_rows_that_are_left_out_cost_nothing(name):
    matrix = SymmetricMatrix(*upper_arrays(gram(3000)), 3000)
    whole = (backend := ready(name, matrix)).cost()
    matrix.keep[::2] = 0
    matrix.mark_changed()
    backend.factor(matrix)
    assert_solves(backend, matrix)
    assert backend.cost().entries < whole.entries / 3


def upper_arrays(matrix):
    upper = sp.csc_array(sp.triu(matrix)).sorted_indices()
    return upper.indptr.astype(np.intc), upper.indices.astype(np.intc), upper.data


@pytest.mark.parametrize("shape", SHAPES)
def test_split_solves_compose_to_the_whole(name, shape, leaving_out):
    matrix = quasi_definite(1, *shape)
    matrix.keep[3:-1:4] = 0
    matrix.keep[matrix.size // 2] = 1
    if not (backend := ready(name, matrix)).split:
        with pytest.raises(NotImplementedError):
            backend.forward(np.ones(matrix.size))
        return
    indices = np.unique([0, matrix.size // 2, matrix.size - 1]).astype(np.intc)
    rhs = np.zeros(matrix.size)
    rhs[indices] = indices + 1.0
    half = backend.forward(rhs.copy())
    found, values, _ = backend.forward_sparse(matrix.size, indices, indices + 1.0)
    assert_allclose(np.bincount(found, values, matrix.size), half, atol=1e-12)
    assert_allclose(
        matrix.full() @ backend.backward(half * backend.inverse_pivots()), rhs, atol=1e-8
    )


@pytest.mark.parametrize(
    "dense", [[[0]], [[1, 1], [1, 1]], [[0, 0], [0, 1]], [[np.nan, 1], [1, 1]]]
)
def test_singular_matrices_are_refused_or_show_in_the_residual(name, dense):
    matrix = symmetric(np.array(dense), len(dense))
    rhs, backend = np.arange(1.0, matrix.size + 1), backends.create(name)
    with suppress(FactorizationError), np.errstate(all="ignore"):
        backend.analyse(matrix)
        backend.factor(matrix)
        assert not np.abs(matrix.full() @ backend.solve(rhs.copy()) - rhs).max() < 1e-3
    backend.analyse(good := quasi_definite(0, 5, 3, 0.5))
    backend.factor(good)
    assert_solves(backend, good)


def test_the_empty_matrix(name):
    assert ready(name, symmetric(np.zeros((0, 0)), 0)).solve(np.zeros(0)).shape == (0,)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the resident size from /proc")
def test_memory_is_released_without_help(name):
    matrix = quasi_definite(0, 450, 50, 0.2)  # its factor takes 1 MB

    def resident_after(count):
        for _ in range(count):
            ready(name, matrix)
        gc.collect()
        return 4096 * int(Path("/proc/self/statm").read_text().split()[1])

    before = resident_after(10)
    assert resident_after(60) - before < 30e6


@pytest.mark.parametrize("kind", KINDS)
def test_the_solver_on_each_backend(name, kind, leaving_out):
    data, _ = planted(0, kind)
    solver = qpblur.Solver(qpblur.Problem(**data), backend=name, threads=2)
    for factor in 1, 1.001, 1.01:
        solver.update(H=factor * data["H"])
        result = solver.solve()
        assert_optimal(solver.problem, result)
        assert result.stats.backend == name
    solver.update(lower=0, upper=0)
    assert_infeasible(solver.problem, solver.solve())


def test_auto_moves_to_a_pivoting_backend(monkeypatch):
    for method in "solve", "backward":
        monkeypatch.setattr(backends.Builtin, method, lambda self, rhs: rhs * np.nan)
    problem = qpblur.Problem(**planted(0)[0])
    result = qpblur.solve(problem)
    assert_optimal(problem, result)
    assert result.stats.backend in ("umfpack", "superlu")


def test_a_missing_backend_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(_registry, "_load", lambda name: "no module")
    assert qpblur.available_backends() == []
    with pytest.raises(
        ImportError, match=r"apt-get install libmumps-dev.*pip install '.\[mumps\]'"
    ):
        qpblur.solve(grid_problem(2), backend="mumps")


def test_a_factor_that_cannot_fit_is_refused_with_its_size(name, monkeypatch):
    monkeypatch.setattr(_memory, "ALWAYS_FITS", 0)
    monkeypatch.setattr(_memory, "memory_limit", lambda: 1000)
    with pytest.raises(MemoryError, match=r"needs .* GB for .* entries"):
        qpblur.solve(grid_problem(20), backend=name)


def test_two_ranks_stay_in_step():
    if not backends.available("mumps"):
        pytest.skip("mumps is not installed")
    local = {
        "OMPI_MCA_btl": "self,vader",
        "OMPI_MCA_pml": "ob1",
        "OMPI_MCA_oob_tcp_if_include": "lo",
    }
    launch = "mpiexec", "--allow-run-as-root", "--oversubscribe", "--bind-to", "none", "-n", "2"
    command = [*launch, sys.executable, str(Path(__file__).with_name("two_ranks.py"))]
    done = subprocess.run(
        command, env=os.environ | local, capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 0, done.stderr
    assert_allclose(float(done.stdout), qpblur.solve(grid_problem(30)).objective, rtol=1e-9)
