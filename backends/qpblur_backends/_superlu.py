"""SuperLU, through SciPy: a pivoting LU that is always there."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from ._base import Cost, FactorizationError
from ._library import Library, Plan
from ._matrix import Floats

PIVOT_THRESHOLD = 1e-3


class SuperLU(Library):
    """It starts on the diagonal, which keeps the predicted fill, and pivots only when asked to."""

    name = "superlu"
    can_pivot = True
    LOWER, MOST_ENTRIES, bytes_each = False, 2**30, 30

    def _analyse(self, matrix: sp.csc_array[np.float64], plan: Plan) -> None:
        """SciPy keeps no analysis."""

    def _factor(self, matrix: sp.csc_array[np.float64]) -> None:
        from scipy.sparse.linalg import splu

        self._lu: Any = None
        permuted = matrix.copy()
        permuted.eliminate_zeros()
        try:
            if self.pivoting:  # row swaps undo a symmetric ordering; this one allows for them
                self._lu = splu(permuted, "COLAMD", PIVOT_THRESHOLD)
            else:
                self._lu = splu(permuted, "NATURAL", 0.0, options={"SymmetricMode": True})
        except RuntimeError as error:
            if any(word in str(error).lower() for word in ("malloc", "memory")):
                raise MemoryError(f"SuperLU ran out of memory ({error})") from error
            if "singular" not in str(error):
                raise
            raise FactorizationError(f"SuperLU: {error}") from error

    def _solve(self, rhs: Floats) -> Floats:
        return np.asarray(self._lu.solve(rhs))

    def _cost(self, plan: Plan) -> Cost:
        entries, flops_each = self._lu.nnz / 2, plan.flops / max(plan.entries, 1)
        factor = 200_000 + 300 * plan.size + entries * (20 + flops_each / 4)
        return Cost(entries, factor, 5_000 + 30 * plan.size + 2 * entries)

    def _free(self) -> None:
        self._lu = None
