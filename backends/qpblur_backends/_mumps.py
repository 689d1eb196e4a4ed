"""MUMPS, through pymumps, on every rank of MPI_COMM_WORLD.

Each rank runs the whole solver on the same data. MUMPS leaves each solution on rank 0, which
broadcasts it, so all ranks take the same steps.
"""

from __future__ import annotations

import atexit
import importlib
import itertools
import sys
import threading
import weakref
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import scipy.sparse as sp

from ._base import Cost, FactorizationError
from ._library import Library, Plan
from ._matrix import Floats
from ._threads import limit_threads

mumps: Any = importlib.import_module("mumps")
if not hasattr(mumps, "DMumpsContext"):
    raise ImportError("the installed `mumps` module is python-mumps, not pymumps")
importlib.import_module("mpi4py")  # MPI itself starts with the first context

ANALYSE, FACTOR, SOLVE = 1, 2, 3
# ICNTL and INFOG, numbered as in the users' guide.
PERMUTATION, ORDERING, SCALING, SERIAL_ROOT, WORKSPACE, NEGATIVE_PIVOTS = 6, 7, 8, 13, 14, 12
GIVEN_ORDER = 1
OUT_OF_MEMORY = -5, -7, -13, -19  # in the analysis, or later
WORKSPACE_TOO_SMALL = -8, -9, -17, -20
MOST_WORKSPACE = 20_000  # percent above the estimate

_lock = threading.RLock()  # MUMPS keeps state in Fortran modules
_serials = itertools.count()
_contexts: dict[int, Any] = {}
_retired: set[int] = set()


def _mpi() -> Any:
    return importlib.import_module("mpi4py.MPI")


def _require_mpi() -> None:
    """A call to MPI after its end aborts the whole job."""
    if _mpi().Is_finalized():
        raise RuntimeError("the mumps backend cannot be used after MPI.Finalize()")


def _retire(serial: int) -> None:
    """Destroying a context is collective, and ranks collect garbage at different times."""
    _retired.add(serial)
    if sys.modules["mpi4py.MPI"].Is_finalized():  # a finalizer must not wait for the import lock
        _abandon()
    elif serial in _contexts and _contexts[serial].comm.size == 1 and _lock.acquire(False):
        try:
            _destroy({serial})
        finally:
            _lock.release()


def _destroy(serials: set[int]) -> None:
    for serial in sorted(serials):
        _retired.discard(serial)
        _contexts.pop(serial).destroy()


@atexit.register
def _abandon() -> None:
    """Free nothing: MPI has ended, or at exit a collective call might wait for a failed rank."""
    for context in _contexts.values():
        context.id = None


class Mumps(Library):
    """It starts without pivoting (SYM=1), and moves to threshold pivoting (SYM=2) when asked to."""

    name = "mumps"
    can_pivot = True

    def __init__(self) -> None:
        _require_mpi()
        self._world = _mpi().COMM_WORLD
        self.distributed = self._world.size > 1
        self.bytes_each = 0 if self.distributed else 12
        self._finalizer: Any = None

    def _analyse(self, matrix: sp.csc_array[np.float64], plan: Plan) -> None:
        _require_mpi()
        with _lock:
            _destroy(set.intersection(*self._world.allgather(set(_retired))))
            serial, context = next(_serials), mumps.DMumpsContext(sym=2 if self.pivoting else 1)
            self._context = _contexts[serial] = context
        self._finalizer = weakref.finalize(self, _retire, serial)
        self._finalizer.atexit = False
        context.set_silent()
        options = {PERMUTATION: 0, ORDERING: GIVEN_ORDER, SCALING: 0, SERIAL_ROOT: 1}
        for number, value in options.items():
            context.set_icntl(number, value)
        # pymumps passes bare pointers: these arrays stay alive, contiguous and of these types.
        self._values, self._rhs, self._entries = matrix.data, np.zeros(plan.size), plan.entries
        self._numbers = np.arange(1, plan.size + 1, dtype=np.intc)
        columns = np.repeat(self._numbers, np.diff(matrix.indptr))
        context.set_shape(plan.size)
        context.set_centralized_assembled(matrix.indices + np.intc(1), columns, self._values)
        context.id.perm_in = context.cast_array(self._numbers)
        context.set_rhs(self._rhs)
        self._check(self._run(ANALYSE))

    def _run(self, job: int) -> int:
        _require_mpi()
        with _lock:
            try:
                self._context.run(job)
            except RuntimeError:
                if (error := int(self._context.get_infog(1))) >= 0:
                    raise  # it came from a signal handler
                return error
        return 0

    def _check(self, error: int) -> None:
        if error in OUT_OF_MEMORY:
            raise MemoryError(f"MUMPS ran out of memory for {self._entries:.3g} entries")
        if error:
            raise FactorizationError(f"MUMPS: error {error}")

    def _factor(self, matrix: sp.csc_array[np.float64]) -> None:
        while (error := self._run(FACTOR)) in WORKSPACE_TOO_SMALL:
            if (workspace := self._context.get_icntl(WORKSPACE)) > MOST_WORKSPACE:
                break
            self._context.set_icntl(WORKSPACE, 2 * workspace + 20)
        self._check(error)

    def _solve(self, rhs: Floats) -> Floats:
        self._rhs[:] = rhs
        self._check(self._run(SOLVE))
        if self.distributed:
            self._world.Bcast(self._rhs)
        return self._rhs

    def _negative_pivots(self) -> int:
        return int(self._context.get_infog(NEGATIVE_PIVOTS))

    def _cost(self, plan: Plan) -> Cost:
        return plan.cost(blocked=True, overhead=500_000, slowdown=5)

    def _free(self) -> None:
        if self._finalizer is not None:
            self._finalizer()

    def limit_threads(self, threads: int) -> AbstractContextManager[object]:
        return limit_threads(mumps._dmumps.__file__, threads)

    def agree(self, code: int) -> int:
        _require_mpi()
        return int(self._world.allreduce(code, op=_mpi().MAX))
