"""Solve a batch, in *runs* of consecutive members.

A run starts afresh, and each member goes on from the one before. The runs depend on the batch
alone, and threads take whole ones. So the results are the same for any number of threads.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np
from qpblur_backends._threads import with_blas_threads

from .._input.problem import ARRAYS, Problem
from .._kkt.kkt import Order
from .._method import tuning
from .._method.kernels import Members, unrefined_residual
from .._method.run import re_solve_goal
from .._method.workspace import Workspace
from .._result import Result
from .._settings import Settings, settings_from
from .._solver import Solver
from .data import VECTORS, Batch
from .result import Arrays, BatchResult

RUNS = 8  # or fewer; each pays for scales and a factorization of its own
SHORTEST_RUN = 16
SLICE = 1e6  # of size² times members, between looks at the clock; that takes a few milliseconds
REPORT_SECONDS = 0.5
Polish = Callable[[Solver, Result], Result]


def solve_batch(problem: Problem, **changes_and_settings: Any) -> BatchResult:
    """Solve many problems that differ from one in some of their data.

    Parameters
    ----------
    problem : Problem
    **changes_and_settings
        Any of ``H``, ``c``, ``A``, ``row_lower``, ``row_upper``, ``lower`` and ``upper``, each
        with a leading batch dimension; sparse matrices come in a list. And the fields of
        `Settings`. ``threads`` spreads the members, and ``time_limit`` is for them all.

    Returns
    -------
    BatchResult
    """
    given = changes_and_settings
    settings = settings_from({name: given[name] for name in given.keys() - ARRAYS})
    changes = {name: value for name, value in given.items() if name in ARRAYS and value is not None}
    return Loop(Batch(problem, changes), settings).solve()


class Loop:
    """With `polish`, answers are refined as far as they will go. It does so for a `Solver`'s."""

    def __init__(self, batch: Batch, settings: Settings, polish: Polish | None = None) -> None:
        self._began, first = perf_counter(), batch.first
        self._batch, self._settings = batch, settings
        self._own = replace(settings, verbose=False, threads=None, time_limit=None)
        self._found, self._others = Arrays.blank(batch.count, first.n, first.m), dict[int, Result]()
        self._polish, self._interrupted, self._reported = polish, False, self._began
        self._slice = 1 if batch.matrices else math.ceil(SLICE / (first.n + first.m) ** 2)
        self._order: Order | None = None
        self._eliminated = np.zeros(first.m, bool)
        if first.soft_l2 is not None:
            equal = (batch.vectors["row_lower"] == batch.vectors["row_upper"]).all(0)
            self._eliminated = equal & (first.soft_l2 > 0) & (first.soft_l2 < np.inf)
        self._vectors = [batch.vectors[name] for name in VECTORS]
        if first.maximize:
            self._vectors[0] = -self._vectors[0]

    def solve(self) -> BatchResult:
        if self._settings.threads is None:
            self._spread(1)
        else:  # other backends have threads of their own, or are one object
            own = self._settings.backend in ("auto", "builtin", "iterative")
            with_blas_threads(1, lambda: self._spread((own and self._settings.threads) or 1))
        result = BatchResult(self._batch, self._found, self._others)
        if self._settings.verbose:
            counts = zip(*np.unique(result.status, return_counts=True))
            listed = ", ".join(f"{count} {status}" for status, count in counts)
            print(f"qpblur: {listed or 'no members'}, in {perf_counter() - self._began:.3g} s")
        return result

    def _spread(self, threads: int) -> None:
        count, first = self._batch.count, 0
        compiled = self._suits_compiled_loop()
        length = max(math.ceil(count / RUNS), SHORTEST_RUN, compiled * self._slice // 2)
        if not compiled and count > length:
            self._order, first = self._solve_alone(0, None)._workspace().kkt.order(), 1
        runs = [range(k, min(k + length, count)) for k in range(first, count, length)]
        follow = self._follow_compiled if compiled else self._follow
        if threads == 1:
            for run in runs:
                follow(run)
            return
        with ThreadPoolExecutor(threads) as pool:
            try:
                list(pool.map(follow, runs))
            finally:
                self._interrupted = True

    def _suits_compiled_loop(self) -> bool:
        first, settings = self._batch.first, self._settings
        places = first.n + first.m - self._eliminated.sum()
        small = first.n <= tuning.BATCH_VARIABLES and places <= tuning.BATCH_PLACES
        has_l1_rows = first.soft_l1 is not None and np.isfinite(first.soft_l1).any()
        plain = settings.backend in ("auto", "builtin") and settings.callback is None
        return bool(small and plain and not has_l1_rows)

    def _seconds_left(self) -> float | None:
        limit = self._settings.time_limit
        return None if limit is None else limit - (perf_counter() - self._began)

    def _may_go_on(self) -> bool:
        if self._settings.verbose and (now := perf_counter()) > self._reported + REPORT_SECONDS:
            self._reported, done = now, np.count_nonzero(self._found.iterations) + len(self._others)
            seconds = now - self._began
            print(f"qpblur: {done} of {self._batch.count} members, {seconds:.1f} s", flush=True)
        return not self._interrupted and ((left := self._seconds_left()) is None or left > 0)

    def _follow(self, run: range) -> None:
        """Those of its members that are not solved yet."""
        solver = None
        for k in run.start + np.flatnonzero(self._found.iterations[run.start : run.stop] == 0):
            if not self._may_go_on():
                break
            solver = self._solve_alone(int(k), solver)

    def _solve_alone(self, k: int, solver: Solver | None) -> Solver:
        if solver:
            solver._take(self._batch.member(k))
        else:
            solver = Solver(self._batch.member(k), **vars(self._own))
            if self._order:
                solver._workspace().kkt.adopt(self._order)
        result = solver._solve_within(self._seconds_left())
        self._others[k] = polished = self._polish(solver, result) if self._polish else result
        if polished is not result:  # that leaves other tolerances and scales behind
            solver.reset()
        return solver

    def _follow_compiled(self, run: range) -> None:
        batch, k, space, members = self._batch, run.start, None, None
        goal = tuning.UNREFINED if self._polish else unrefined_residual(re_solve_goal(self._own))
        while k < run.stop and self._may_go_on():
            problem = batch.member(k)._minimization()
            if space:
                space.change(problem)
            else:
                space = Workspace(problem, self._own)
            if not members or members.model is not space.model:
                members = Members(
                    space.model, self._eliminated, self._vectors, self._found, self._own, goal
                )
            alike = range(k, k + 1 if batch.matrices else run.stop)
            usable = space.is_convex() and members.steps.factor()
            k = self._run_in_slices(members, alike) if usable else alike.stop
        self._follow(run)

    def _run_in_slices(self, members: Members, run: range) -> int:
        """Returns the member whose data the workspace must take next."""
        for first in run[:: self._slice]:
            last = min(first + self._slice, run.stop)
            if (k := members.run(first, last, self._batch.first.soft_l2)) < last:
                return max(k, run.start + 1)
            if last < run.stop and not self._may_go_on():
                break
        return run.stop
