"""The built-in backend: a quasi-definite LDL', scalar or supernodal as the symbolic cost says."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ._base import Backend, Cost, FactorizationError
from ._dissection import nested_dissection
from ._ldl.factor import Factor
from ._ldl.graph import Graph
from ._ldl.ordering import minimum_degree
from ._ldl.scalar import ScalarFactor
from ._ldl.symbolic import Symbolic
from ._matrix import Floats, Indices, SymmetricMatrix
from ._memory import require_memory

# Work per edge of the graph, in the units of `Cost`.
ANALYSIS_WORK = 35
MINIMUM_DEGREE_WORK = 80
DISSECTION_WORK = 250
LEAST_GAIN = 10_000  # below this, the supernodal form does not repay its set-up


class Builtin(Backend):
    """LDL' without pivoting. A pivot lost to cancellation is replaced, for refinement to mend."""

    name = "builtin"
    split = True

    def __init__(self) -> None:
        self.release()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()

    def release(self) -> None:
        self._whole: Factor | None = None
        self._part: Factor | None = None
        self._version = -1
        for name in "_graph", "_order", "_symbolic", "_factor":
            self.__dict__.pop(name, None)

    def analyse(self, matrix: SymmetricMatrix) -> None:
        self.release()
        self._graph = graph = Graph(matrix.indptr, matrix.indices)
        self._edges = len(matrix.indices)
        self._order, self._symbolic = best_ordering(graph)
        self._cost = self._whole_cost = _predict(self._symbolic)[0]

    def factor(self, matrix: SymmetricMatrix) -> None:
        if matrix.version != self._version:
            self._version = -1
            self._choose_pattern(matrix)
            self._factor.load(matrix.data, matrix.signs, matrix.keep)
            self._version = matrix.version
        self._factor.factor(matrix.shift, matrix.keep)
        self._signs = matrix.signs
        if self._factor.singular:
            raise FactorizationError("a pivot is zero or not a number")

    def _choose_pattern(self, matrix: SymmetricMatrix) -> None:
        """Factor only the kept rows where that saves more than analysing them costs."""
        kept = np.count_nonzero(matrix.keep) / max(matrix.size, 1)
        whole = self._whole_cost
        saving = (1 - kept * kept) * (whole.factor + 4 * whole.solve)
        self.__dict__.pop("_factor", None)
        if saving > ANALYSIS_WORK * self._edges + 20_000:
            if self._part is None or not np.array_equal(self._part_keep, matrix.keep):
                self._part = None
                self._part = _allocate(Symbolic(self._graph, self._order, matrix.keep))
                self._part_keep: Any = matrix.keep.copy()
            self._factor: Factor = self._part
            cost = _predict(self._part.symbolic)[0]
            self._cost = cost._replace(factor=cost.factor + ANALYSIS_WORK * self._edges)
        else:
            self._part = None
            self._factor = self._whole = self._whole or _allocate(self._symbolic)
            self._cost = whole

    def solve(self, rhs: Floats) -> Floats:
        self._factor.solve(rhs)
        return rhs

    def forward(self, rhs: Floats) -> Floats:
        self._factor.forward(rhs)
        return rhs

    def backward(self, rhs: Floats) -> Floats:
        self._factor.backward(rhs)
        return rhs

    def inverse_pivots(self) -> Floats:
        return self._factor.inverse_pivots

    def forward_sparse(
        self, size: int, indices: Indices, values: Floats
    ) -> tuple[Indices, Floats, float]:
        found, entries = self._factor.forward_sparse(indices, values)
        return found, entries, self._factor.sparse_work

    def inertia(self) -> tuple[int, int]:
        negative = self._factor.negative
        if self._factor is self._part:
            negative += int(np.count_nonzero(self._signs[self._part_keep == 0] < 0))
        return len(self._signs) - negative, negative

    def cost(self) -> Cost:
        return self._cost


def best_ordering(graph: Graph) -> tuple[Indices, Symbolic]:
    """Try further orderings for as long as each costs less than a few factorizations."""
    order = minimum_degree(graph)
    symbolic, edges = Symbolic(graph, order), graph.entries
    thorough = partial(minimum_degree, thorough=True)
    for method, work in (thorough, MINIMUM_DEGREE_WORK), (nested_dissection, DISSECTION_WORK):
        least = _predict(symbolic)[0].factor
        if least < work * edges or (other := method(graph)) is None:
            break
        if _predict(shape := Symbolic(graph, other))[0].factor < least:
            order, symbolic = other, shape
    return order, symbolic


def _predict(symbolic: Symbolic) -> tuple[Cost, bool]:
    """The cost of the cheaper form, and whether that is the supernodal one."""
    size, entries, flops = symbolic.size, symbolic.entries, symbolic.flops
    scalar = Cost.estimate(size, entries, flops, blocked=False)
    if scalar.factor < LEAST_GAIN:
        return scalar, False
    blocked = Cost.estimate(size, entries, flops, blocked=True)
    gain = scalar.factor - blocked.factor + 2 * (scalar.solve - blocked.solve)
    return (blocked, True) if gain > LEAST_GAIN or entries >= 2**31 else (scalar, False)


def _allocate(symbolic: Symbolic) -> Factor:
    blocked = _predict(symbolic)[1]
    require_memory(symbolic.entries, bytes_each=10 if blocked else 20)
    if not blocked:
        return ScalarFactor(symbolic)
    from ._ldl.supernodal import SupernodalFactor  # loading SciPy's BLAS is slow

    return SupernodalFactor(symbolic)
