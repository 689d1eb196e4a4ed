"""What the outside libraries share: each gets a matrix that is already ordered, and no larger than
it need be.

The built-in ordering copes with dense rows, on which several libraries' own take minutes.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Any

import numpy as np
import scipy.sparse as sp

from ._analysis import Pattern, analysis_of, repays_leaving_out
from ._base import Backend, Cost, FactorizationError
from ._ldl.kernels import Symbolic
from ._matrix import Flags, Floats, Indices, SymmetricMatrix
from ._memory import require_memory

# What a new plan and the library's analysis of it cost: for an entry of the matrix, and at least.
ANALYSIS_WORK, CALLS_WORK = 400, 3e6


class Plan:
    """The `rows` that are factored, in elimination order, and the size of their factor."""

    def __init__(self, symbolic: Symbolic) -> None:
        self.rows: Indices = np.array(symbolic.order[: symbolic.size], np.intc)
        self.size, self.entries, self.flops = symbolic.size, symbolic.entries, symbolic.flops
        self.stake = analysis_of(symbolic).cost.factor

    def cost(self, *, blocked: bool, overhead: float, slowdown: float = 1) -> Cost:
        """`overhead` is the fixed work of a factorization, and a tenth of it that of a solve."""
        cost = Cost.estimate(self.size, self.entries, self.flops, blocked=blocked)
        return Cost(
            cost.entries, slowdown * cost.factor + overhead, slowdown * cost.solve + overhead / 10
        )


class Library(Backend):
    """A subclass sees only the plan's rows, in their order, and never an empty matrix."""

    LOWER = True  # whether it takes the lower triangle, or the whole matrix
    MOST_ENTRIES = math.inf  # of a factor, that its indices can count
    bytes_each = 12  # for each of those entries
    _plan: Plan | None = None
    _factored = False

    @abstractmethod
    def _analyse(self, matrix: sp.csc_array[np.float64], plan: Plan) -> None:
        """The matrix has sorted `intc` indices. The same object comes to each `_factor`."""

    @abstractmethod
    def _factor(self, matrix: sp.csc_array[np.float64]) -> None: ...

    @abstractmethod
    def _solve(self, rhs: Floats) -> Floats:
        """`rhs` is contiguous, and may be overwritten."""

    @abstractmethod
    def _free(self) -> None:
        """It may be called at any time, and more than once."""

    @abstractmethod
    def _cost(self, plan: Plan) -> Cost: ...

    def _negative_pivots(self) -> int | None:
        return None

    def analyse(self, matrix: SymmetricMatrix) -> None:
        self.release()
        pattern = Pattern(matrix)
        self._graph, (self._order, whole) = pattern.graph, pattern.best()
        self._whole = Plan(whole.symbolic)
        indptr, indices, places = matrix.layout(mirrored=True)
        self._layout = sp.csc_array((places + 1, indices, indptr), (matrix.size,) * 2)

    def factor(self, matrix: SymmetricMatrix) -> None:
        self._factored, plan = False, self._choose_plan(matrix.keep)
        if new := plan is not self._plan:
            self.release()
            self._lay_out(plan)
        np.take(matrix.values(), self._places, out=self._matrix.data, mode="clip")
        if not np.isfinite(self._matrix.data).all():
            raise FactorizationError("the matrix is not finite")
        if new and plan.size:
            self._analyse(self._matrix, plan)
        self._plan, self._signs = plan, matrix.signs
        if plan.size:
            self._factor(self._matrix)
        self._factored = True

    def _overhead(self) -> float:
        return ANALYSIS_WORK * self._graph.entries + CALLS_WORK

    def _choose_plan(self, keep: Flags) -> Plan:
        kept = int(np.count_nonzero(keep))
        for plan in filter(None, (self._plan, self._whole)):
            covers = np.count_nonzero(keep[plan.rows]) == kept
            if covers and not repays_leaving_out(plan.stake, kept, plan.size, self._overhead()):
                return plan
        return Plan(Symbolic(self._graph, self._order, keep))

    def _lay_out(self, plan: Plan) -> None:
        if plan.entries >= self.MOST_ENTRIES:
            raise MemoryError(
                f"the factorization needs {plan.entries:.3g} entries, and this backend's indices "
                f"reach {self.MOST_ENTRIES:.3g}; use backend='builtin'"
            )
        require_memory(plan.entries, self.bytes_each)
        part: Any = self._layout[plan.rows][:, plan.rows]
        part = sp.tril(part, format="csc") if self.LOWER else part.tocsc()
        part.sort_indices()
        arrays = np.empty(part.nnz), part.indices.astype(np.intc), part.indptr.astype(np.intc)
        self._places, self._matrix = part.data - 1, sp.csc_array(arrays, part.shape)

    def _factored_plan(self) -> Plan:
        if not (self._factored and self._plan):
            raise FactorizationError("there is no factorization")
        return self._plan

    def solve(self, rhs: Floats) -> Floats:
        if len(rows := self._factored_plan().rows):
            rhs[rows] = self._solve(np.asarray(rhs[rows], float))
        return rhs

    def inertia(self) -> tuple[int, int] | None:
        rows = self._factored_plan().rows
        if (negative := self._negative_pivots() if len(rows) else 0) is None:
            return None
        negative += int(np.count_nonzero(self._signs < 0) - np.count_nonzero(self._signs[rows] < 0))
        return len(self._signs) - negative, negative

    def cost(self) -> Cost | None:
        if not (self._factored and (plan := self._plan)):
            return None
        cost = self._cost(plan) if plan.size else plan.cost(blocked=False, overhead=1)
        return cost._replace(factor=cost.factor + self._overhead() * (plan is not self._whole))

    def release(self) -> None:
        self._plan, self._factored = None, False
        self._free()
