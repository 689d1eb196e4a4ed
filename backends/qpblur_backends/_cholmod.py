"""CHOLMOD's simplicial LDL', through scikit-sparse 0.4 or 0.5, whose interfaces differ.

Its supernodal form is LL' only, so it cannot factor a quasi-definite matrix.
"""

from __future__ import annotations

import warnings
from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp

from ._base import Cost, FactorizationError
from ._library import Library, Plan
from ._matrix import Floats
from ._optional import optional

cholmod = optional("sksparse.cholmod", "CholmodOutOfMemoryError", "CholmodTooLargeError")
MODERN = hasattr(cholmod, "CholeskyFactor")
if MODERN:  # K is always nearly singular. This filter touches only our own calls.
    warnings.filterwarnings("ignore", "Matrix is nearly singular", cholmod.CholmodWarning, "qpblur")


def _fail(error: Exception) -> NoReturn:
    too_large = isinstance(error, cholmod.CholmodOutOfMemoryError | cholmod.CholmodTooLargeError)
    raise (MemoryError if too_large else FactorizationError)(f"CHOLMOD: {error}") from error


class Cholmod(Library):
    name = "cholmod"
    split = True
    MOST_ENTRIES = 2**31

    def _analyse(self, matrix: sp.csc_array[np.float64], plan: Plan) -> None:
        self._lower: Any = sp.csc_matrix(matrix)
        try:
            if MODERN:
                ldl = cholmod.CholeskyFactor(self._lower, order=None, supernodal_mode="simplicial")
            else:
                ldl = cholmod.analyze(self._lower, mode="simplicial", ordering_method="natural")
        except cholmod.CholmodError as error:
            _fail(error)
        self._ldl: Any = ldl
        self._inner = np.array(ldl.get_perm() if MODERN else ldl.P())  # it may postorder again
        self._rows = plan.rows[self._inner]

    def _factor(self, matrix: sp.csc_array[np.float64]) -> None:
        self._lower.data = matrix.data
        try:
            if MODERN:
                self._ldl.factorize(self._lower, ldl=True)
            else:
                self._ldl.cholesky_inplace(self._lower)
        except cholmod.CholmodError as error:
            _fail(error)
        self._inverse: Floats | None = None

    def _apply(self, system: str, rhs: Floats) -> Floats:
        try:
            if MODERN:
                return np.asarray(self._ldl.solve(rhs, system))
            return np.asarray(getattr(self._ldl, f"solve_{system}")(rhs))
        except cholmod.CholmodError as error:
            _fail(error)

    def _solve(self, rhs: Floats) -> Floats:
        rhs[self._inner] = self._apply("LDLt", rhs[self._inner])
        return rhs

    # In the halves, the rows that are left out come last.

    def forward(self, rhs: Floats) -> Floats:
        half = np.zeros(len(rhs))
        if size := self._factored_plan().size:
            half[:size] = self._apply("L", rhs[self._rows])
        return half

    def backward(self, rhs: Floats) -> Floats:
        solution = np.zeros(len(rhs))
        if size := self._factored_plan().size:
            solution[self._rows] = self._apply("Lt", rhs[:size])
        return solution

    def inverse_pivots(self) -> Floats:
        if not (size := self._factored_plan().size):
            return np.zeros(len(self._signs))
        if self._inverse is None:
            self._inverse = np.zeros(len(self._signs))
            self._inverse[:size] = self._apply("D", np.ones(size))
        return self._inverse

    def _negative_pivots(self) -> int:
        return int(np.count_nonzero(self.inverse_pivots() < 0))

    def _cost(self, plan: Plan) -> Cost:
        return plan.cost(blocked=False, overhead=60_000)

    def _free(self) -> None:
        self._ldl = None
