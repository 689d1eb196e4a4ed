"""The way of a solve: warm start or crash, the BCL loop, and a verdict."""

from __future__ import annotations

import math

from qpblur_backends import limit_threads, scipy_blas

from .._kkt.guard import Breakdown
from .._result import Result, Status
from .._starts import Start
from . import report
from .bcl import Bcl, Outcome
from .crash import Crash, Pause
from .monitor import Monitor, Stop
from .schedule import balance_of
from .tune import P, TRACE
from .verdicts import Verdict, diagnose
from .workspace import Workspace


def run(work: Workspace, start: Start | None, monitor: Monitor) -> Result:
    monitor.watch(work)
    threads = work.settings.threads
    if threads is None:
        return Driver(work, monitor).run(start)
    with limit_threads(scipy_blas(), threads), work.backend.limit_threads(threads):
        return Driver(work, monitor).run(start)


class Driver:
    def __init__(self, work: Workspace, monitor: Monitor) -> None:
        self.work, self.monitor = work, monitor
        self.crash: Crash | None = None
        self.diagnosed = monitor.diagnosing

    def run(self, start: Start | None) -> Result:
        work, verdict = self.work, None
        before = report.counts(work)
        self._load(start)
        try:
            status = self._solve(start is not None) if work.check_convexity() else Status.NONCONVEX
        except Stop as stop:
            status = stop.status
        except Verdict as found:
            status, verdict = found.status, found
        if verdict is not None:
            work.point.load(verdict.x, None, None)
            work.sub.settle(True)
        elif status is not Status.OPTIMAL:
            self._recall_best()
        P.work = getattr(P, "work", 0) + work.lu.work
        return report.result(work, self.monitor, status, verdict, before)

    def _load(self, start: Start | None) -> None:
        work = self.work
        work.best.forget()
        if start is None:
            work.point.load(None, None, None)
        elif start is not work.last or not work.holds_last:
            work.point.load(*start)
        work.sub.settle(start is not None and start.sides is None)

    def _solve(self, warm: bool) -> Status:
        work, monitor = self.work, self.monitor
        if warm and work.point.error <= 1 and self._verified():
            monitor.stats.source = "bcl"
            return Status.OPTIMAL
        work.remember()
        while True:
            try:
                monitor.stats.orderings += work.analyse()
                if self._attempt(warm):
                    return Status.OPTIMAL
            except Breakdown as error:
                monitor.trouble = str(error)
            self._diagnose()
            if not work.start_pivoting():
                return Status.INACCURATE
            if TRACE: print("PIVOTING")
            work.schedule.lift_floor()
            self._recall_best()
            warm = True

    def _attempt(self, warm: bool) -> bool:
        """All that can be tried with the present factorization."""
        work, model, crash = self.work, self.work.model, self.work.settings.crash
        paired = model.bounded or model.inequalities or model.elastic
        began = work.lu.work
        if crash == "none" or not paired:
            if not (warm and work.schedule.delta):
                work.schedule.reset(*((P.cd, P.cm) if paired else (P.ed, P.em)), 1.0)
            return self._bcl(self._endless(), loose=bool(paired) and not warm)
        if warm and crash == "auto":
            if not work.schedule.delta:
                work.schedule.reset(P.fd, P.fm, balance_of(work.point.x_size, work.point.y_size))
            if self._bcl(P.wb * (work.cold_work or 12 * self._iteration_work())):
                return True
        elif crash == "auto" and model.curved_share > P.cold and work.settings.pivoting == "block":
            work.schedule.reset(P.ed, P.em, 1.0)
            if self._bcl(P.cb * self._iteration_work(), hasty=True):
                return True
        began = work.lu.work
        solved = self._crash()
        work.cold_work = work.lu.work - began
        return solved

    def _crash(self) -> bool:
        work = self.work
        self.crash = crash = Crash(work, self.monitor)
        fallback = work.new_point()
        for pause in crash.run():
            if pause is Pause.SUSPICIOUS:
                self._diagnose()
                continue
            if self._finish(crash, P.fb * self._iteration_work(), True):
                return True
            if self._keep_fallback(crash, fallback):
                break
        if self._finish(crash, (30 if fallback.error <= 1 else 300) * self._iteration_work(), False):
            return True
        if fallback.error > 1:
            return False
        work.point.copy_from(fallback)
        self.monitor.stats.source = "crash"
        return self._verified()

    def _keep_fallback(self, crash, fallback) -> bool:
        work = self.work
        for everything in False, True:
            crash.interior.guess(work.point, everything)
            work.point.verify()
            work.remember()
            if work.point.error < fallback.error:
                fallback.copy_from(work.point)
        return fallback.error <= 1 and crash.error < 1e-12

    def _finish(self, crash: Crash, budget: float, hasty: bool) -> bool:
        work = self.work
        crash.interior.guess(work.point)
        work.sub.settle(False)
        work.schedule.reset(min(P.fd, crash.delta * P.kd), min(P.fm, crash.mu * P.km), crash.balance)
        return self._bcl(budget, hasty=hasty)

    def _bcl(self, budget: float, *, hasty: bool = False, loose: bool = False) -> bool:
        loop = Bcl(self.work, self.monitor, hasty=hasty, loose=loose)
        outcome = loop.run(budget)
        if outcome is Outcome.SUSPICIOUS:
            if not hasty:
                self._diagnose()
            outcome = loop.run(budget)
        if TRACE: print("  ->", outcome)
        if outcome is Outcome.SOLVED:
            self.monitor.stats.source = "bcl"
        return outcome is Outcome.SOLVED

    def _iteration_work(self) -> float:
        """About what one crash iteration costs."""
        lu = self.work.lu
        return lu.factor_work + 3 * lu.solve_work + 40 * self.work.model.size + 100000

    def _endless(self) -> float:
        return (2000 + 100 * self.work.model.size) * self._iteration_work()

    def _verified(self) -> bool:
        self.work.point.verify()
        return self.work.point.error <= 1

    def _diagnose(self) -> None:
        if not self.diagnosed:
            self.diagnosed = True
            if TRACE: print('DIAGNOSE')
            diagnose(self.work, self.monitor, self._run_auxiliary)
            if TRACE: print('END DIAGNOSE')

    def _run_auxiliary(self, work: Workspace, start: Start | None) -> Result:
        return Driver(work, self.monitor).run(start)

    def _recall_best(self) -> None:
        work = self.work
        work.point.verify()
        work.remember()
        if self.crash is not None and self.crash.started:
            self.crash.interior.guess(work.point, True)
            work.point.verify()
            work.remember()
        if work.best.error < math.inf:
            work.point.copy_from(work.best)
        else:
            work.point.load(None, None, None)
            work.sub.settle(False)
