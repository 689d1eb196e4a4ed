"""Limits, the callback and the live table: all that watches a solve without steering it."""

from __future__ import annotations

from collections.abc import Iterator
from time import perf_counter

from .._input.problem import Problem
from .._result import Progress, Residuals, Result, Stats, Status
from .._settings import Settings
from .kernels import Iterate
from .run import Run
from .stages import ACTIVE_SET, CRASH, DIAGNOSIS
from .table import Table

# Processes that share a factorization all act on the largest of their codes.
GO_ON, OUT_OF_TIME, STOPPED, FAILED = range(4)
ITERATIVE = "iterative", "conjugate gradients"  # in `Stats`
new = object.__new__
Stop = tuple[Status, str] | tuple[None, None]  # why, and the stage of the iteration that waits


class Monitor:
    """One for each call of `solve`."""

    def __init__(self, settings: Settings, problem: Problem, setup_time: float) -> None:
        self._began, self._setup_time = perf_counter(), setup_time
        self._settings, self._problem = settings, problem
        self._iterations = {CRASH: 0, ACTIVE_SET: 0, DIAGNOSIS: 0}
        self._table = Table(problem) if settings.verbose else None

    def watch(self, run: Run, resumed: bool) -> None:
        self._run, self._resumed, self._subproblems = run, resumed, run.subproblems
        self._backend = run.space.guard.backend
        if resumed:
            run.space.counts.clear()

    def follow(self, stages: Iterator[str]) -> Stop:
        """Let each iteration start, and count it, until one must not."""
        settings, iterations, most = self._settings, self._iterations, self._settings.max_iterations
        watched = self._table or settings.callback is not None
        asks = watched or settings.time_limit is not None or self._backend.distributed
        for count, stage in enumerate(stages):
            if count == most:
                return Status.ITERATION_LIMIT, stage
            if asks and (code := self._ask(stage, count, bool(watched))) != GO_ON:
                return Status.STOPPED if code == STOPPED else Status.TIME_LIMIT, stage
            iterations[stage] += 1
        return None, None

    def _ask(self, stage: str, iteration: int, watched: bool) -> int:
        code, limit = FAILED, self._settings.time_limit
        if self._resumed and not iteration:  # so that slices end, however short they are
            limit = None
        try:
            stopped = watched and self._report(stage, iteration)
            late = limit is not None and perf_counter() - self._began >= limit
            code = STOPPED if stopped else OUT_OF_TIME if late else GO_ON
        finally:
            code = self._backend.agree(code) if self._backend.distributed else code
        if code == FAILED:
            raise RuntimeError("the callback raised an exception in another process")
        return code

    def _report(self, stage: str, iteration: int) -> bool:
        """Measure a copy of the iterate, so that watching does not change the answer."""
        run, space, callback = self._run, self._run.space, self._settings.callback
        view = Iterate(space.model)
        if stage is CRASH and run.crash and run.crash.point.started:
            run.crash.guess(view, True)
        else:
            view.restore(space.point.snapshot())
        now = space.measure_of(view).check
        objective = now.objective + space.problem.offset
        progress = Progress(
            stage,
            iteration,
            -objective if self._problem.maximize else objective,
            Residuals(now.primal, now.dual, now.gap),
            view.export()[0],
            perf_counter() - self._began,
        )
        if self._table:
            self._table.row(progress, run)
        return bool(callback and callback(progress))

    def stats(self, source: str) -> Stats:
        """The counts and times of this call."""
        run = self._run
        backend, counts = run.space.guard.backend, run.space.counts
        name, detail = ITERATIVE if run.space.choice.iterating else (backend.name, backend.detail)
        stats = new(Stats)  # its constructor takes three times as long
        stats.__dict__ = {
            "backend": name,
            "backend_detail": detail,
            "source": source,
            "crash_iterations": self._iterations[CRASH],
            "bcl_iterations": run.subproblems - self._subproblems,
            "active_set_iterations": self._iterations[ACTIVE_SET],
            "active_set_changes": counts.active_set_changes,
            "diagnosis_iterations": self._iterations[DIAGNOSIS],
            "orderings": counts.orderings,
            "factorizations": counts.factorizations,
            "block_updates": counts.block_updates,
            "solves": counts.solves,
            "setup_time": self._setup_time,
            "solve_time": perf_counter() - self._began,
            "products": counts.products,
        }
        return stats

    def finish(self, result: Result) -> None:
        if self._table:
            self._table.summary(result)
