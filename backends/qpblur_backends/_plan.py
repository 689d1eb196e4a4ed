"""The ordering and predicted size that the built-in analysis gives an outside library."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from ._analysis import Pattern
from ._base import Cost
from ._matrix import SymmetricMatrix
from ._memory import require_memory


class Plan:
    """It copes with dense rows, on which several libraries' own analyses take minutes."""

    def __init__(
        self, matrix: SymmetricMatrix, *, bytes_each: int, most_entries: float = math.inf
    ) -> None:
        self.order, (symbolic, *_) = Pattern(matrix).best()
        self.entries, self.flops, self._matrix = symbolic.entries, symbolic.flops, matrix
        if self.entries >= most_entries:
            raise MemoryError(
                f"the factorization needs {self.entries:.3g} entries, and this backend's indices "
                f"reach {most_entries:.3g}; use backend='builtin'"
            )
        require_memory(self.entries, bytes_each)

    def permuted(self) -> sp.csc_array[np.intc]:
        """The whole matrix's pattern in the new order, holding one plus each place in `values`."""
        indptr, indices, places = self._matrix.layout(mirrored=True)
        whole = sp.csc_array((places + 1, indices, indptr), (len(self.order),) * 2)
        permuted = sp.csc_array(whole[self.order][:, self.order])
        permuted.sort_indices()
        return permuted

    def cost(self, *, blocked: bool, overhead: float, slowdown: float = 1) -> Cost:
        """`overhead` is the fixed work of a factorization, and a tenth of it that of a solve."""
        cost = Cost.estimate(len(self.order), self.entries, self.flops, blocked=blocked)
        return Cost(
            cost.entries, slowdown * cost.factor + overhead, slowdown * cost.solve + overhead / 10
        )
