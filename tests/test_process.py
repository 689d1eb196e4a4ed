"""A solve leaves the process as it found it, and agrees with the libraries underneath."""

import inspect
import itertools
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
import qpblur_backends as backends
import scipy.io
import scipy.sparse as sp
import scipy.sparse.linalg
import threadpoolctl
from qpblur_backends import _memory
from support import ROOT, assert_optimal, grid_problem

import qpblur

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs signals and /proc")


def need(backend):
    if not backends.available(backend):
        pytest.skip(f"{backend} is not installed")


def child(code):
    command = sys.executable, "-P", "-c", code
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def test_reading_in_threads_leaves_the_warning_filters_alone(tmp_path):
    qpblur.write(grid_problem(60), path := tmp_path / "p.mat")
    qpblur.read(path)
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert {problem.n for problem in pool.map(qpblur.read, [path] * 20)} == {7200}
    assert warnings.filters == before
    sources = (path for top in ("qpblur", "backends") for path in (ROOT / top).rglob("*.py"))
    assert [path.name for path in sources if "catch_warnings" in path.read_text("utf-8")] == []


def test_a_timeout_while_reading_is_not_blamed_on_the_file(tmp_path, monkeypatch):
    def time_out(*_):
        raise TimeoutError

    qpblur.write(grid_problem(2), path := tmp_path / "p.mat")
    monkeypatch.setattr(scipy.io, "loadmat", lambda *_, **__: signal.raise_signal(signal.SIGINT))
    before = signal.signal(signal.SIGINT, time_out)
    try:
        with pytest.raises(TimeoutError):
            qpblur.read(path)
    finally:
        signal.signal(signal.SIGINT, before)


# A cube's Laplacian is ordered by METIS. `terminated` and `starved` wrap the real call.
IN_METIS = """
import contextlib, os, resource, signal, subprocess, threading
import numpy as np, scipy.sparse as sp, pymetis, qpblur
real = pymetis.nested_dissection
line = sp.diags([-1.0, 2, -1], [-1, 0, 1], (30, 30))
problem = qpblur.Problem(sp.kronsum(sp.kronsum(line, line), line), np.ones(30**3))
def solve():
    result = qpblur.solve(problem, backend="builtin", max_iterations=1)
    print(result.stats.backend_detail, flush=True)
def terminated(adjacency):
    subprocess.Popen(["sh", "-c", f"sleep 0.03; kill {os.getpid()}"])
    return real(adjacency)
def starved(adjacency):
    limits = resource.getrlimit(resource.RLIMIT_AS)
    used = int(open("/proc/self/statm").read().split()[0]) * os.sysconf("SC_PAGE_SIZE")
    resource.setrlimit(resource.RLIMIT_AS, (used, limits[1]))
    hoard = []
    try:
        with contextlib.suppress(MemoryError):  # take what the process has freed, too
            while True:
                hoard.append(bytes(500_000))
        del hoard[:2]
        return real(adjacency)
    finally:
        resource.setrlimit(resource.RLIMIT_AS, limits)
"""


@linux
@pytest.mark.parametrize(
    "call", ["solve()", "t = threading.Thread(target=solve); t.start(); t.join()"]
)
def test_sigterm_during_metis_ends_the_process(call):
    pytest.importorskip("pymetis")
    done = child(f"{IN_METIS}pymetis.nested_dissection = terminated\n{call}")
    assert done.returncode == -signal.SIGTERM, done.stderr


@linux
def test_sigterm_during_metis_reaches_the_programs_handler():
    pytest.importorskip("pymetis")
    handler = "signal.signal(signal.SIGTERM, lambda *_: print('handled'))"
    done = child(f"{IN_METIS}pymetis.nested_dissection = terminated\n{handler}\nsolve()")
    assert done.stdout == "handled\nsupernodal, nested dissection\n", done.stderr


@linux
def test_metis_running_out_of_memory_is_a_memory_error():
    pytest.importorskip("pymetis")
    attempts = """
for pymetis.nested_dissection in starved, starved, real:
    try:
        solve()
    except MemoryError:
        print("no memory")
"""
    done = child(IN_METIS + attempts)
    assert done.stdout == "no memory\nno memory\nsupernodal, nested dissection\n", done.stderr


@pytest.mark.parametrize("version", [(2023, 1, 1), (2025, 2)])
def test_an_old_pymetis_is_ignored(version, monkeypatch):
    names = {"zero_copy_dtype": None, "CSRAdjacency": None} if version[0] > 2023 else {}
    monkeypatch.setitem(sys.modules, "pymetis", SimpleNamespace(version_tuple=version, **names))
    line = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(16, 16))
    problem = qpblur.Problem(sp.kronsum(sp.kronsum(line, line), line), np.ones(16**3))
    assert_optimal(problem, qpblur.solve(problem))


@pytest.mark.parametrize("installed", [True, False])
def test_pymetis_is_advised_only_where_it_is_missing(installed, monkeypatch):
    monkeypatch.setattr(_memory, "usable_pymetis", lambda: installed)
    with pytest.raises(MemoryError) as caught:
        _memory.require_memory(1e18, 8)
    assert ("pymetis" in str(caught.value)) != installed


def test_superlu_out_of_memory(monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("SUPERLU_MALLOC fails for buf in intCalloc()")

    monkeypatch.setattr(scipy.sparse.linalg, "splu", fail)
    with pytest.raises(MemoryError, match="SuperLU"):
        qpblur.solve(grid_problem(3), backend="superlu")


def test_cholmod_out_of_memory(monkeypatch):
    need("cholmod")
    from qpblur_backends._cholmod import MODERN, cholmod

    def fail(*_, **__):
        raise cholmod.CholmodOutOfMemoryError("out of memory")

    monkeypatch.setattr(cholmod, "CholeskyFactor" if MODERN else "analyze", fail)
    with pytest.raises(MemoryError, match="CHOLMOD"):
        qpblur.solve(grid_problem(3), backend="cholmod")


@pytest.mark.parametrize(
    ("name", "owner", "method", "code"),
    [("mumps", "Mumps", "_run", code) for code in (-5, -7, -13)]
    + [("pardiso", "_Handle", "call", code) for code in (-2, -9)],
)
def test_the_libraries_codes_for_out_of_memory(name, owner, method, code, monkeypatch):
    need(name)
    monkeypatch.setattr(f"qpblur_backends._{name}.{owner}.{method}", lambda *_: code)
    with pytest.raises(MemoryError, match=name.upper()):
        qpblur.solve(grid_problem(3), backend=name)


def test_mumps_after_the_end_of_mpi():
    need("mumps")
    done = child("""
import gc, qpblur
from mpi4py import MPI
solvers = [qpblur.Solver(qpblur.Problem([[2]], [1]), backend="mumps") for _ in range(3)]
print(*(solver.solve().status for solver in solvers))
MPI.Finalize()
del solvers[0]
gc.collect()
solvers[0].update(c=[2])
try:
    solvers[0].solve()
except RuntimeError as error:
    print(error)
""")
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("optimal optimal optimal\nthe mumps backend cannot be used")


def test_pardiso_dissects_when_it_pivots():
    need("pardiso")
    backend = backends.create("pardiso")
    backend.start_pivoting()
    assert qpblur.solve(grid_problem(4), backend=backend).success
    assert backend._handle.iparm[1] == 2


def counts():
    return {pool["filepath"]: pool["num_threads"] for pool in threadpoolctl.threadpool_info()}


def test_threads_follow_the_move_to_a_pivoting_backend():
    need("umfpack")
    done = child("""
import numpy as np, qpblur, qpblur_backends, threadpoolctl
counts = lambda: {pool["filepath"]: pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
qpblur_backends.Builtin.solve = lambda self, rhs: rhs * np.nan
seen, problem = [], qpblur.Problem([[2, 1], [1, 2]], [1, 1])
result = qpblur.solve(problem, threads=3, callback=lambda _: seen.append(counts()))
late = seen[-1].keys() - seen[0].keys()
print(result.stats.backend, {seen[-1][library] for library in late if "blas" in library})
""")
    assert done.stdout == "umfpack {3}\n", done.stderr


@pytest.mark.parametrize("backend", ["builtin", "pardiso", "mumps"])
def test_overlapping_solves_put_every_threads_count_back(backend):
    """The first to begin is the first to end, which undoes a simple save and restore."""
    need(backend)
    qpblur.solve(problem := grid_problem(3), backend=backend, threads=1)
    inside, first_ended = [threading.Event(), threading.Event()], threading.Event()

    def solve(k):
        own = threadpoolctl.ThreadpoolController().select(user_api="openmp")
        for pool in own.lib_controllers:
            pool.set_num_threads(5 + k)
        assert not k or inside[0].wait(60)

        def wait(_):
            inside[k].set()
            assert (first_ended if k else inside[1]).wait(60)
            during.update(p["num_threads"] for p in threadpoolctl.threadpool_info() if k)

        qpblur.solve(problem, backend=backend, threads=1, callback=wait)
        first_ended.set()
        return {pool.num_threads for pool in own.lib_controllers} <= {5 + k}

    before, during = counts(), set()
    with ThreadPoolExecutor(2) as pool:
        assert all(pool.map(solve, range(2)))
    assert counts() == before and 1 in during


def test_an_interrupt_at_any_call_leaves_the_counts_as_they_were():
    def solve_until(call):
        def trace(frame, event, argument):
            """Python looks for signals as a function starts."""
            if not frame.f_code.co_flags & inspect.CO_GENERATOR and next(calls) == call:
                raise KeyboardInterrupt

        calls = itertools.count()
        sys.settrace(trace)
        try:
            return qpblur.solve(problem, threads=1).success
        except KeyboardInterrupt:
            return False
        finally:
            sys.settrace(None)

    qpblur.solve(problem := grid_problem(2), threads=1)
    pools = threadpoolctl.ThreadpoolController().select(internal_api="openblas")
    with pools.limit(limits=2):
        before = [pool.num_threads for pool in pools.lib_controllers]
        for call in itertools.count():
            finished = solve_until(call)
            assert [pool.num_threads for pool in pools.lib_controllers] == before
            if finished:
                break
    assert call > 10


@linux
@pytest.mark.parametrize("backend", ["cholmod", "umfpack", "pardiso", "mumps", "superlu"])
def test_a_forked_child_solves_on_threads_as_its_parent_did(backend):
    """With the others loaded first, MKL threads through GNU OpenMP, whose threads do not fork."""
    need(backend)
    done = child(f"""
import os, signal, numpy as np, scipy.sparse as sp, qpblur
qpblur.available_backends()
line = sp.diags([-1.0, 2.1, -1.0], [-1, 0, 1], (14, 14))
problem = qpblur.Problem(sp.kronsum(sp.kronsum(line, line), line), np.cos(np.arange(14**3)))
solve = lambda: qpblur.solve(problem, backend={backend!r}, threads=2).success
assert solve()
if not (child := os.fork()):
    signal.alarm(60)
    os._exit(not solve())
print(os.waitpid(child, 0)[1], solve())
""")
    assert done.stdout == "0 True\n", done.stderr


@pytest.mark.parametrize(
    ("groups", "file"),
    [
        ("0::/slurm/job/step", "slurm/job/step/memory.max"),
        ("0::/slurm/job/step", "slurm/job/memory.max"),
        ("0::/", "memory.max"),
        ("5:cpu:/a\n4:blkio,memory:/b/c:d\n0::/e", "memory/b/c:d/memory.limit_in_bytes"),
        ("4:memory:/outside/the/container", "memory/memory.limit_in_bytes"),
    ],
)
@linux
def test_the_limit_of_a_nested_control_group(tmp_path, monkeypatch, groups, file):
    for name, text in ("groups", groups), ("slurm/memory.max", "max"), (file, "5000000"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(_memory, "GROUPS", str(tmp_path / "groups"))
    monkeypatch.setattr(_memory, "GROUP_ROOT", str(tmp_path))
    assert _memory.memory_limit() == 5000000


@linux
@pytest.mark.parametrize("variable", ["CONDA_PREFIX", "HOMEBREW_PREFIX"])
def test_umfpack_is_found_under_a_package_managers_prefix(tmp_path, monkeypatch, variable):
    need("umfpack")
    from qpblur_backends import _umfpack

    with open("/proc/self/maps") as maps:
        loaded = next(line.split()[-1] for line in maps if "libumfpack" in line)
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib" / "libumfpack.so").write_text("for another processor")
    (link := tmp_path / "lib" / "libumfpack.so.6").symlink_to(loaded)
    monkeypatch.setattr("ctypes.util.find_library", lambda name: None)
    for name in "prefix", "base_prefix":
        monkeypatch.setattr(sys, name, str(tmp_path / "python"))
    monkeypatch.delenv("CONDA_PREFIX", raising=False)
    monkeypatch.setenv(variable, str(tmp_path))
    assert _umfpack._load_library()[0] == str(link)
