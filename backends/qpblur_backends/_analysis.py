"""Order a pattern, and predict what its factors will cost."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from operator import call
from typing import NamedTuple

import numpy as np

from ._base import Cost
from ._dissection import nested_dissection
from ._ldl.kernels import Graph, Symbolic, minimum_degree, separator_sizes
from ._ldl.tasks import run_together
from ._matrix import Indices, SymmetricMatrix
from ._threads import usual_threads

LEAST_GAIN = 10_000  # in work; below this, the supernodal form does not repay its set-up
SEPARATORS = 8  # a grid's factor costs about as much as this many dense blocks of its widest
FILL, DISSECTION = "minimum fill", "nested dissection"
FURTHER_WORK = {FILL: 80, DISSECTION: 250}  # of each ordering, for an entry of the matrix
FILL_GAIN = 2  # minimum fill seldom cuts the cost by more
LONG_ORDERING = 50_000  # entries of the matrix, from which an ordering repays a thread


class Analysis(NamedTuple):
    """A factor's shape, the cost of its cheaper form, and whether that is the supernodal one."""

    symbolic: Symbolic
    cost: Cost
    blocked: bool
    ordering: str = "minimum degree"


Ordered = tuple[Indices, Analysis]


class Pattern:
    """Three forecasts for a matrix, each dearer and better than the last.

    With a `given` order, no other is tried. None for `threads` is as many as BLAS would use.
    """

    def __init__(
        self, matrix: SymmetricMatrix, given: Indices | None = None, threads: int | None = 1
    ) -> None:
        self.matrix, self.graph = matrix, Graph(matrix.indptr, matrix.indices)
        self._given, self._threads = given, threads
        self._first: Ordered | None = None
        self._further: dict[str, Ordered] = {}

    def guess(self) -> Cost:
        """Without an ordering. It can be a hundred times too high, and is seldom far too low."""
        widths = np.sort(separator_sizes(self.graph))[-SEPARATORS:].astype(float)
        entries, flops = self.graph.entries + widths @ widths, (widths**3).sum()
        return Cost.estimate(self.graph.size, float(entries), float(flops), blocked=True)

    def first(self, dear: float = math.inf) -> Ordered:
        """Under the quickest ordering. At a cost above `dear`, `best` may never be asked for."""
        if self._first is None:
            self._run_ahead(dear)
        return self._quickest()

    def best(self) -> Ordered:
        """Try further orderings for as long as each costs less than a few factorizations."""
        if self._first is None or (not self._further and self._is_worth(FILL, self._first)):
            self._run_ahead(math.inf)
        best = self._quickest()
        for name in FURTHER_WORK:
            if not self._is_worth(name, best) or (other := self._order_by(name)) is None:
                break
            best = min(best, other, key=lambda ordered: ordered[1].cost.factor)
        return best

    def _quickest(self) -> Ordered:
        if self._first is None:
            order = minimum_degree(self.graph) if self._given is None else self._given
            self._first = order, analysis_of(Symbolic(self.graph, order))
        return self._first

    def _is_worth(self, name: str, known: Ordered, margin: float = 1) -> bool:
        work = margin * FURTHER_WORK[name] * self.graph.entries
        return self._given is None and known[1].cost.factor > work

    def _order_by(self, name: str, stop: Indices | None = None) -> Ordered | None:
        if name not in self._further:
            graph = self.graph
            order = minimum_degree(graph, True, stop) if name == FILL else nested_dissection(graph)
            if order is None:
                return None
            self._further[name] = order, analysis_of(Symbolic(graph, order))._replace(ordering=name)
        return self._further[name]

    def _run_ahead(self, dear: float) -> None:
        """With a second thread, order by minimum fill beside the others. It changes no choice."""
        if self.graph.entries < LONG_ORDERING or self._given is not None:
            return
        stop = np.zeros(1, np.intc)

        def lead() -> None:
            wanted = False
            try:
                first = self._quickest()
                wanted = self._is_worth(FILL, first) and first[1].cost.factor <= dear
            finally:
                stop[0] = not wanted
            if wanted and self._is_worth(DISSECTION, first, FILL_GAIN):
                self._order_by(DISSECTION)

        def follow() -> None:
            with suppress(MemoryError):  # it is tried again alone, if it is needed
                self._order_by(FILL, stop)

        if (self._threads or usual_threads()) > 1:
            jobs: list[Callable[[], None]] = [lead, follow]
            run_together(call, jobs)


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
