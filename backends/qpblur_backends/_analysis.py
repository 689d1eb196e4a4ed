"""Order a pattern, and predict what its factors will cost."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ._base import Cost
from ._dissection import nested_dissection
from ._ldl.kernels import Graph, Symbolic, minimum_degree, separator_sizes
from ._matrix import Indices, SymmetricMatrix

LEAST_GAIN = 10_000  # in work; below this, the supernodal form does not repay its set-up
SEPARATORS = 8  # a grid's factor costs about as much as this many dense blocks of its widest
# With the work of each, for an entry of the matrix.
FURTHER_ORDERINGS: list[tuple[str, Callable[[Graph], Indices | None], int]] = [
    ("minimum fill", partial(minimum_degree, thorough=True), 80),
    ("nested dissection", nested_dissection, 250),
]


class Analysis(NamedTuple):
    """A factor's shape, the cost of its cheaper form, and whether that is the supernodal one."""

    symbolic: Symbolic
    cost: Cost
    blocked: bool
    ordering: str = "minimum degree"


class Pattern:
    """Three forecasts for a matrix, each dearer and better than the last.

    With a `given` order, no other is tried.
    """

    def __init__(self, matrix: SymmetricMatrix, given: Indices | None = None) -> None:
        self._given = given
        self.matrix, self.graph = matrix, Graph(matrix.indptr, matrix.indices)
        self._first: tuple[Indices, Analysis] | None = None

    def guess(self) -> Cost:
        """Without an ordering. It can be a hundred times too high, and is seldom far too low."""
        widths = np.sort(separator_sizes(self.graph))[-SEPARATORS:].astype(float)
        entries, flops = self.graph.entries + widths @ widths, (widths**3).sum()
        return Cost.estimate(self.graph.size, float(entries), float(flops), blocked=True)

    def first(self) -> tuple[Indices, Analysis]:
        if self._first is None:
            order = minimum_degree(self.graph) if self._given is None else self._given
            self._first = order, analysis_of(Symbolic(self.graph, order))
        return self._first

    def best(self) -> tuple[Indices, Analysis]:
        """Try further orderings for as long as each costs less than a few factorizations."""
        graph, (order, best) = self.graph, self.first()
        for name, method, work in FURTHER_ORDERINGS if self._given is None else ():
            if best.cost.factor <= work * graph.entries or (other := method(graph)) is None:
                break
            if (analysis := analysis_of(Symbolic(graph, other))).cost.factor < best.cost.factor:
                order, best = other, analysis._replace(ordering=name)
        return order, best


def repays_leaving_out(stake: float, kept: int, size: int, overhead: float) -> bool:
    """Whether factoring `kept` rows of `size` saves enough of the work at `stake`."""
    return stake * (size * size - kept * kept) > overhead * size * size


def analysis_of(symbolic: Symbolic) -> Analysis:
    size, entries, flops = symbolic.size, symbolic.entries, symbolic.flops
    scalar = Cost.estimate(size, entries, flops, blocked=False)
    if scalar.factor > LEAST_GAIN:
        blocked = Cost.estimate(size, entries, flops, blocked=True)
        gain = scalar.factor - blocked.factor + 2 * (scalar.solve - blocked.solve)
        if gain > LEAST_GAIN or entries >= 2**31:
            return Analysis(symbolic, blocked, True)
    return Analysis(symbolic, scalar, False)
