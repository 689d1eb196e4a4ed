"""MKL's PARDISO for symmetric indefinite matrices.

pypardiso brings and finds the library. Its own methods copy and compare the matrix at each call and
choose the phase themselves, so this goes through its ctypes handle.
"""

from __future__ import annotations

import ctypes
import weakref
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import scipy.sparse as sp

from ._base import Cost, FactorizationError
from ._library import Library, Plan
from ._matrix import Floats
from ._optional import optional
from ._threads import limit_threads

PATH: str = optional("pypardiso", "ps").ps.libmkl._name
pardiso = ctypes.CDLL(PATH).pardiso
pardiso.restype = None

SYMMETRIC_INDEFINITE, NESTED_DISSECTION = -2, 2
OUT_OF_MEMORY = -2, -8, -9  # the error codes, with that for overflow of its indices
ANALYSE, FACTOR, SOLVE, RELEASE = 11, 22, 33, -1
# iparm, numbered from one as in MKL's reference.
OWN_VALUES, ORDERING, USER_ORDER, PERTURBATION, SCALING = 1, 2, 5, 10, 11
MATCHING, PIVOTING, NEGATIVE, FROM_ZERO = 13, 21, 23, 35


class _Handle:
    """PARDISO's state and arguments, apart from the backend so that they can outlive it."""

    def __init__(self, lower: sp.csc_array[np.float64]) -> None:
        # It takes the upper triangle by rows, and crashes on anything else.
        self.size = size = lower.shape[0]
        self.matrix = lower.data, lower.indptr, lower.indices, np.arange(size, dtype=np.intc)
        self.pointers, self.iparm = np.zeros(64, np.intp), np.zeros(64, np.intc)
        self.rhs, self.solution = np.zeros((2, size))

    def call(self, phase: int) -> int:
        error = ctypes.c_int(0)
        one, kind, step, size, quiet = (
            ctypes.byref(ctypes.c_int(v)) for v in (1, SYMMETRIC_INDEFINITE, phase, self.size, 0)
        )
        matrix = (array.ctypes for array in self.matrix)
        pardiso(self.pointers.ctypes, one, one, kind, step, size, *matrix, one, self.iparm.ctypes,
                quiet, self.rhs.ctypes, self.solution.ctypes, ctypes.byref(error))  # fmt: skip
        return error.value


class Pardiso(Library):
    """It starts with diagonal pivots. Asked to pivot, it adds matching and Bunch-Kaufman pivots."""

    name = "pardiso"
    can_pivot = True
    _finalizer: Any = None

    def _analyse(self, matrix: sp.csc_array[np.float64], plan: Plan) -> None:
        self._handle = handle = _Handle(matrix)
        self._finalizer, self._entries = weakref.finalize(self, handle.call, RELEASE), plan.entries
        options = {OWN_VALUES: 1, FROM_ZERO: 1, USER_ORDER: 1, PERTURBATION: 100}
        if self.pivoting:
            options |= {USER_ORDER: 0, PERTURBATION: 13, SCALING: 1, MATCHING: 1, PIVOTING: 1}
            options[ORDERING] = NESTED_DISSECTION  # its minimum degree is slow on dense rows
        for number, value in options.items():
            handle.iparm[number - 1] = value
        self._run(ANALYSE)

    def _run(self, phase: int) -> None:
        if (error := self._handle.call(phase)) in OUT_OF_MEMORY:
            raise MemoryError(f"PARDISO ran out of memory for {self._entries:.3g} entries")
        if error:
            raise FactorizationError(f"PARDISO: error {error} in phase {phase}")

    def _factor(self, matrix: sp.csc_array[np.float64]) -> None:
        self._run(FACTOR)

    def _solve(self, rhs: Floats) -> Floats:
        self._handle.rhs[:] = rhs
        self._run(SOLVE)
        return np.asarray(self._handle.solution)

    def _negative_pivots(self) -> int:
        return int(self._handle.iparm[NEGATIVE - 1])

    def _cost(self, plan: Plan) -> Cost:
        return plan.cost(blocked=True, overhead=200_000, slowdown=2)

    def _free(self) -> None:
        if self._finalizer is not None:
            self._finalizer()

    def limit_threads(self, threads: int) -> AbstractContextManager[object]:
        return limit_threads(PATH, threads)
