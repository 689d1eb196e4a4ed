"""Limits, the callback and the live table: all that watches a solve without steering it."""

from __future__ import annotations

import math
from time import perf_counter
from typing import TYPE_CHECKING

from .._problem import Problem
from .._result import Progress, Residuals, Result, Stats, Status
from .._settings import Settings
from .table import Table

if TYPE_CHECKING:
    from .interior import Interior
    from .workspace import Workspace

# Processes that share a factorization all act on the largest of their codes.
GO_ON, OUT_OF_TIME, STOPPED, FAILED = range(4)


class Stop(Exception):
    """A limit was reached, or the callback asked to stop."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Monitor:
    """One per solve. While `diagnosing`, the iterates belong to an auxiliary problem."""

    def __init__(self, settings: Settings, problem: Problem) -> None:
        self.began = perf_counter()
        self.settings, self.problem = settings, problem
        self.stats = Stats()
        self.iteration = 0
        self.diagnosing = False
        self.trouble = ""
        self.table = Table(problem) if settings.verbose else None
        self._most = math.inf if settings.max_iterations is None else settings.max_iterations
        self._watched = self.table is not None or settings.callback is not None

    def watch(self, work: Workspace) -> None:
        self._main = work
        self._agree = work.backend.agree if work.backend.distributed else None
        self._plain = not (self._watched or self._agree) and self.settings.time_limit is None

    def tick(self, work: Workspace, interior: Interior | None = None) -> None:
        """Called before each iteration; raises `Stop` in place of one that must not start."""
        if self.iteration >= self._most:
            raise Stop(Status.ITERATION_LIMIT)
        if not self._plain:
            self._check(work, interior)
        self.iteration += 1
        if self.diagnosing:
            self.stats.diagnosis_iterations += 1
        elif interior is None:
            self.stats.active_set_iterations += 1
        else:
            self.stats.crash_iterations += 1

    def _check(self, work: Workspace, interior: Interior | None) -> None:
        code, limit = FAILED, self.settings.time_limit
        try:
            stopped = self._watched and self._report(work, interior)
            late = limit is not None and perf_counter() - self.began >= limit
            code = STOPPED if stopped else OUT_OF_TIME if late else GO_ON
        finally:
            code = self._agree(code) if self._agree else code
        if code == FAILED:
            raise RuntimeError("the callback raised an exception in another process")
        if code != GO_ON:
            raise Stop(Status.STOPPED if code == STOPPED else Status.TIME_LIMIT)

    def _report(self, work: Workspace, interior: Interior | None) -> bool:
        """Measure a copy of the iterate, so that watching does not change the answer."""
        stage = "diagnosis" if self.diagnosing else "active_set" if interior is None else "crash"
        view = self._main.new_point()
        if interior is None or self.diagnosing or not interior.started:
            view.copy_from(self._main.point)
        else:
            interior.guess(view, True)
        view.verify()
        objective = view.objective + self._main.problem.offset
        progress = Progress(
            stage,
            self.iteration,
            -objective if self.problem.maximize else objective,
            Residuals(view.primal, view.dual, view.gap),
            view.export()[0],
            perf_counter() - self.began,
        )
        if self.table:
            self.table.row(progress, work, interior, self.stats)
        return bool(self.settings.callback and self.settings.callback(progress))

    def finish(self, result: Result) -> None:
        result.stats.solve_time = perf_counter() - self.began
        if self.table:
            self.table.summary(result)
