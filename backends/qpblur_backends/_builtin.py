"""The built-in backend: a quasi-definite LDL', dense, or scalar or supernodal by symbolic cost."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from operator import attrgetter
from typing import Any, cast

import numpy as np

from ._analysis import Analysis, Pattern, analysis_of, repays_leaving_out
from ._base import Backend, Cost, FactorizationError
from ._ldl.kernels import DenseFactor, Factor, ScalarFactor, Solves, SupernodalFactor, Symbolic
from ._matrix import DenseMatrix, Flags, Floats, Indices, SymmetricMatrix
from ._memory import require_memory
from ._threads import usual_threads

# Work in the units of `Cost`; that of an analysis is per entry of the matrix.
ANALYSIS_WORK = 35
CALLS_WORK = 30_000
FEWEST_SOLVES = 4  # that a factorization is expected to serve
THREAD_WORK = 4e6  # of a factorization, for each thread; some ten times that of starting one


class Builtin(Backend):
    """LDL' without pivoting. A pivot lost to cancellation is replaced, for refinement to mend."""

    name = "builtin"
    split = True
    _factor = Solves()
    _cost: Cost | None = None
    _threads: int | None = None
    _part_keep: Flags | None = None
    _foreseen: Pattern | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()

    def release(self) -> None:
        self.__dict__ = {"_threads": self._threads}

    def _foresee(self, matrix: SymmetricMatrix, ordering: bool, dear: float = 0) -> Cost:
        """The cost under the quickest ordering, which `analyse` reuses, or a guess with none.

        At a cost above `dear`, the matrix may never be analysed.
        """
        self._foreseen = self._pattern_of(matrix)
        return self._foreseen.first(dear)[1].cost if ordering else self._foreseen.guess()

    def _suggest(self, matrix: SymmetricMatrix, order: Indices) -> None:
        """`analyse` then takes this order, and makes none."""
        self._foreseen = Pattern(matrix, order)

    def _pattern_of(self, matrix: SymmetricMatrix) -> Pattern:
        known = self._foreseen
        return known if known and known.matrix is matrix else Pattern(matrix, None, self._threads)

    def analyse(self, matrix: SymmetricMatrix) -> None:
        if isinstance(matrix, DenseMatrix):
            self.release()
            self._factor, self._signs, self.detail = DenseFactor(matrix), matrix.signs, "dense"
            return
        pattern = self._pattern_of(matrix)
        self.release()
        self._graph, (self._order, self._analysis) = pattern.graph, pattern.best()
        form = "supernodal" if self._analysis.blocked else "scalar"
        self.detail = f"{form}, {self._analysis.ordering}"
        self._whole: Factor | None = None
        self._version = -1

    def factor(self, matrix: SymmetricMatrix) -> None:
        if type(factor := self._factor) is DenseFactor:
            sound, self._cost = factor.factor(), tuple.__new__(Cost, factor.cost())
        else:
            del factor  # it may be about to be replaced
            sound = self._factor_sparse(matrix)
        if not sound:
            raise FactorizationError("a pivot is zero or not a number")

    def _factor_sparse(self, matrix: SymmetricMatrix) -> bool:
        if matrix.version != self._version:
            self._version, self._signs = -1, matrix.signs
            self._choose_pattern(matrix.keep).load(matrix)
            self._version = matrix.version
        factor = self._factor
        assert isinstance(factor, Factor) and self._cost
        threads = int(self._cost.factor / THREAD_WORK)
        if threads < 2 or type(factor) is ScalarFactor:
            return factor.factor()
        return factor.factor(min(threads, self._threads or usual_threads()))

    def _solves_as_written(self) -> bool:
        """If none has been overridden, a caller may go straight to `_factor` for them."""
        return _solve_methods(type(self)) == _OWN_SOLVES

    @contextmanager
    def limit_threads(self, threads: int) -> Iterator[None]:
        before, self._threads = self._threads, threads
        try:
            yield
        finally:
            self._threads = before

    def _choose_pattern(self, keep: Flags) -> Factor:
        """Factor only the kept rows where that saves more than analysing them costs."""
        whole, overhead = self._analysis.cost, ANALYSIS_WORK * self._graph.entries + CALLS_WORK
        solves = max(self._factor.count, FEWEST_SOLVES)  # the last factors' are the guess
        stake = whole.factor + solves * whole.solve
        if stake < overhead or not repays_leaving_out(
            stake, int(np.count_nonzero(keep)), len(keep), overhead
        ):
            self._whole = self._whole or _allocate(self._analysis)
            self._factor, self._cost, self._part_keep = self._whole, whole, None
        elif self._part_keep is None or not np.array_equal(self._part_keep, keep):
            self._part_keep = None
            self.__dict__.pop("_factor", None)  # free the last part before the next is made
            part = analysis_of(Symbolic(self._graph, self._order, keep))
            self._factor, self._part_keep = _allocate(part), keep.copy()
            self._cost = part.cost._replace(factor=part.cost.factor + overhead)
        return cast(Factor, self._factor)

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
        if self._part_keep is not None:
            negative += int(np.count_nonzero(self._signs[self._part_keep == 0] < 0))
        return len(self._signs) - negative, negative

    def cost(self) -> Cost | None:
        return self._cost


_solve_methods = attrgetter("solve", "forward", "backward", "forward_sparse", "inverse_pivots")
_OWN_SOLVES = _solve_methods(Builtin)


def _allocate(analysis: Analysis) -> Factor:
    require_memory(analysis.cost.entries, bytes_each=10 if analysis.blocked else 20)
    if analysis.blocked:
        return SupernodalFactor(analysis.symbolic)
    return ScalarFactor(analysis.symbolic.interleaved())
