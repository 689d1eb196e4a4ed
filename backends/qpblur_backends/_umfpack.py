"""UMFPACK, from the system's shared library through ctypes.

No Python binding both installs on Debian 12 and exposes the controls. The names and numbers here
are those of umfpack.h, and are the same in SuiteSparse 5 and 7.
"""

from __future__ import annotations

import ctypes
import ctypes.util
import os
import sys
import weakref
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from ._base import Cost, FactorizationError
from ._library import Library, Plan
from ._matrix import Floats
from ._threads import limit_threads

STRATEGY, REFINEMENT_STEPS, SINGLETONS, DIAGONAL_TOLERANCE, SCALE = 5, 7, 11, 15, 16
SYMMETRIC, OUT_OF_MEMORY, FLOPS, L_ENTRIES, U_ENTRIES = 3, -1, 42, 43, 44
PIVOT_THRESHOLD = 1e-3
HOMEBREW_PREFIXES = "/opt/homebrew", "/usr/local", "/home/linuxbrew/.linuxbrew"


def _candidates() -> Iterator[str]:
    """Python's own prefix, then the loader's search, then the prefixes that the loader omits."""
    yield from _under(sys.prefix)
    if found := ctypes.util.find_library("umfpack"):
        yield found
    named = (os.environ.get(name) for name in ("CONDA_PREFIX", "HOMEBREW_PREFIX"))
    for prefix in filter(None, (sys.base_prefix, *named, *HOMEBREW_PREFIXES)):
        yield from _under(prefix)


def _under(prefix: str) -> Iterator[str]:
    for pattern in "lib/libumfpack.so*", "lib/libumfpack*.dylib", "Library/bin/*umfpack.dll":
        yield from map(str, sorted(Path(prefix).glob(pattern)))


def _load_library() -> tuple[str, ctypes.CDLL]:
    cause = "no libumfpack was found"
    for path in _candidates():
        try:
            return path, ctypes.CDLL(path)
        except TimeoutError:  # an OSError, but a caller's
            raise
        except OSError as error:  # it may be for another processor
            cause = str(error)
    raise ImportError(cause)


PATH, library = _load_library()


def _call(name: str, *arguments: Any) -> None:
    converted = [
        ctypes.c_int64(a) if isinstance(a, int) else getattr(a, "ctypes", a) for a in arguments
    ]
    status = getattr(library, f"umfpack_dl_{name}")(*converted)
    if status == OUT_OF_MEMORY:
        raise MemoryError("UMFPACK ran out of memory; backend='builtin' needs less than half")
    if status:
        raise FactorizationError("UMFPACK: " + ("singular" if status == 1 else f"error {status}"))


class Umfpack(Library):
    """It starts on the diagonal, which keeps the predicted fill, and pivots only when asked to."""

    name = "umfpack"
    can_pivot = True
    LOWER, bytes_each = False, 24

    def __init__(self) -> None:
        self._symbolic, self._numeric = ctypes.c_void_p(), ctypes.c_void_p()
        self._control, self._info = np.zeros(20), np.zeros(90)
        library.umfpack_dl_defaults(self._control.ctypes)
        self._control[STRATEGY] = SYMMETRIC
        self._control[[REFINEMENT_STEPS, SINGLETONS, SCALE]] = 0
        weakref.finalize(self, _free, self._symbolic, self._numeric)

    def _analyse(self, matrix: sp.csc_array[np.float64], plan: Plan) -> None:
        self._control[DIAGONAL_TOLERANCE] = PIVOT_THRESHOLD * self.pivoting
        self._pattern = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
        order, handle = np.arange(plan.size, dtype=np.int64), ctypes.byref(self._symbolic)
        _call("qsymbolic", *matrix.shape, *self._pattern, None, order, handle, self._control, None)

    def _factor(self, matrix: sp.csc_array[np.float64]) -> None:
        library.umfpack_dl_free_numeric(handle := ctypes.byref(self._numeric))
        arguments = matrix.data, self._symbolic, handle, self._control, self._info
        _call("numeric", *self._pattern, *arguments)

    def _solve(self, rhs: Floats) -> Floats:
        solution = np.empty_like(rhs)
        _call("solve", 0, None, None, None, solution, rhs, self._numeric, self._control, None)
        return solution

    def _cost(self, plan: Plan) -> Cost:
        entries = self._info[[L_ENTRIES, U_ENTRIES]].sum()
        factor = 100_000 + 400 * plan.size + 10 * entries + self._info[FLOPS] / 15
        return Cost(entries / 2, factor, 15_000 + 20 * plan.size + entries)

    def _free(self) -> None:
        _free(self._symbolic, self._numeric)

    def limit_threads(self, threads: int) -> AbstractContextManager[object]:
        return limit_threads(PATH, threads)


def _free(symbolic: ctypes.c_void_p, numeric: ctypes.c_void_p) -> None:
    """UMFPACK clears each pointer, and ignores one that is clear."""
    library.umfpack_dl_free_numeric(ctypes.byref(numeric))
    library.umfpack_dl_free_symbolic(ctypes.byref(symbolic))
