"""The way of a solve: a warm start or the crash, then the BCL loop, and failing that a verdict."""

from __future__ import annotations

import math

from qpblur_backends import limit_threads, scipy_blas

from .._kkt.guard import Breakdown
from .._result import Result, Status
from .._starts import Start
from . import report
from .bcl import Bcl, Outcome
from .crash import HAND_OVER, Crash, Pause
from .monitor import Monitor, Stop
from .point import Point
from .schedule import Schedule, balance_of
from .verdicts import Verdict, diagnose
from .workspace import Workspace

# The first δ and μ of each kind of attempt.
NEAR = 1e-7, 1e-6
DIRECT = 1e-7, 1e-7
EQUALITIES = 1e-7, 1e-9
FROM_AFAR = 1e-3, 1e-3
# Budgets, in the work of one crash iteration.
COLD_SOLVE = 12  # until one has been counted
WARM_SHARE = 0.6
DIRECT_BUDGET = 4
EARLY_BUDGET = 3
LAST_BUDGET = 300
LEAST_BUDGET = 250_000  # in units of work: what a crash costs before it has done anything
MOST_ROUNDED = 4  # attempts that end at rounding; another can find smaller multipliers
SELF_REGULARIZED = 1e-12  # with this much curvature everywhere, one subproblem is enough
CURVED_ENOUGH = 0.4  # with this share of variables curved, swaps may do without a crash


class OutOfReach(Exception):
    """Rounding alone keeps the point from the tolerances, from wherever it starts."""


def run(work: Workspace, start: Start | None, monitor: Monitor) -> Result:
    monitor.watch(work)
    threads = work.settings.threads
    if threads is None:
        return Driver(work, monitor).run(start)
    with limit_threads(scipy_blas(), threads), work.backend.limit_threads(threads):
        return Driver(work, monitor).run(start)


class Driver:
    crash: Crash | None = None
    diagnosed = False
    rounded = 0

    def __init__(self, work: Workspace, monitor: Monitor) -> None:
        self.work, self.monitor = work, monitor

    def run(self, start: Start | None) -> Result:
        work, verdict = self.work, None
        before = report.counts(work)
        work.load(start)
        try:
            status = self._solve(start is not None) if work.check_convexity() else Status.NONCONVEX
        except Stop as stop:
            status = stop.status
        except OutOfReach:
            status = Status.INACCURATE
        except Verdict as found:
            status, verdict = found.status, found.with_traceback(None)
            work.point.load(found.x, None, None)
            work.sub.settle(False)
        if status is not Status.OPTIMAL:
            work.schedule = None
            if verdict is None:
                self._recall_best()
            if status is Status.INACCURATE and self.crash and self._accept("crash"):
                status = Status.OPTIMAL
        return report.result(work, self.monitor, status, verdict, before)

    def _solve(self, warm: bool) -> Status:
        work, monitor = self.work, self.monitor
        if warm and work.point.error <= 2 and self._accept("bcl"):
            return Status.OPTIMAL
        work.remember()
        while True:
            try:
                monitor.stats.orderings += work.analyse()
                if self._attempt(warm):
                    return Status.OPTIMAL
            except Breakdown as error:
                monitor.trouble = str(error)
            if self.rounded:
                return Status.INACCURATE
            self._diagnose()
            if not work.start_pivoting():
                return Status.INACCURATE
            self._recall_best()
            work.sub.settle(False)
            work.schedule, warm = None, True

    def _attempt(self, warm: bool) -> bool:
        """All that can be tried with the present backend."""
        work, model, settings = self.work, self.work.model, self.work.settings
        paired = bool(model.bounded or model.inequalities or model.elastic)
        if model.soft and (curvature := model.least_curvature()) > SELF_REGULARIZED:
            own = min(curvature, NEAR[0])  # at most each index's own, so none is added
            budget = COLD_SOLVE * self._iteration_work()
            if settings.crash != "interior" and self._bcl(Schedule(own, own), budget):
                return True
        if warm:
            point = work.point
            schedule = work.schedule or Schedule(*NEAR, balance_of(point.x_size, point.y_size))
            schedule.least_product = 0.0
        else:
            schedule = Schedule(*(FROM_AFAR if paired else EQUALITIES))
        if settings.crash == "none" or not paired:
            endless = (2000 + 100 * model.size) * self._iteration_work()
            return self._bcl(schedule, endless, loose=paired and not warm)
        if warm:
            cold = work.cold_work or COLD_SOLVE * self._iteration_work()
            if self._bcl(schedule, WARM_SHARE * cold):
                return True
        elif (
            model.curved + model.yielding > CURVED_ENOUGH * model.n
            and (settings.crash, settings.pivoting) == ("auto", "block")
            and self._bcl(Schedule(*DIRECT), DIRECT_BUDGET * self._iteration_work(), hasty=True)
        ):
            return True
        began = work.lu.work
        if solved := self._crash():
            work.cold_work = work.lu.work - began
        return solved

    def _crash(self) -> bool:
        self.crash = crash = Crash(self.work, self.monitor)
        fallback: Point | None = None
        for pause in crash.run():
            if pause is Pause.SUSPICIOUS:
                self._diagnose()
            elif self._finish(crash, EARLY_BUDGET, hasty=True):
                return True
            elif crash.interior.error < 1e-8 and self._offer_crash_point(crash):
                fallback = self.work.new_point()
                fallback.copy_from(self.work.point)
                if crash.interior.error < 1e-12:
                    break
        if crash.interior.error > HAND_OVER:
            self._diagnose()
        if self._finish(crash, LAST_BUDGET * (0.1 if fallback else 1), hasty=False):
            return True
        if fallback is not None:
            self.work.point.copy_from(fallback)
        return fallback is not None and self._accept("crash")

    def _finish(self, crash: Crash, iterations: float, *, hasty: bool) -> bool:
        if not crash.interior.started:
            return False
        crash.interior.guess(self.work.point, False)
        self.work.sub.settle(False)
        schedule = Schedule(*NEAR, crash.schedule.balance)
        return self._bcl(schedule, iterations * self._iteration_work(), hasty=hasty)

    def _bcl(
        self, schedule: Schedule, budget: float, *, hasty: bool = False, loose: bool = False
    ) -> bool:
        work = self.work
        work.allowance = work.lu.work + max(budget, LEAST_BUDGET)
        loop = Bcl(work, self.monitor, schedule, hasty, loose)
        outcome = loop.run()
        if outcome is Outcome.SUSPICIOUS:
            if not hasty:
                self._diagnose()
            outcome = loop.run()
        self.rounded += outcome is Outcome.ROUNDED
        if self.rounded == MOST_ROUNDED:
            raise OutOfReach
        if outcome is not Outcome.SOLVED:
            return False
        work.schedule, self.monitor.stats.source = schedule, "bcl"
        return True

    def _iteration_work(self) -> float:
        lu = self.work.lu
        return lu.factor_work + 3 * lu.solve_work + 40 * self.work.model.size + 25_000

    def _accept(self, source: str) -> bool:
        self.work.point.verify()
        if accepted := self.work.point.error <= 1:
            self.monitor.stats.source = source
        return accepted

    def _offer_crash_point(self, crash: Crash) -> bool:
        """Remember the crash's own point, and say whether it meets the tolerances."""
        for keep_all_multipliers in False, True:
            crash.interior.guess(self.work.point, keep_all_multipliers)
            self.work.point.verify()
            self.work.remember()
            if self.work.point.error <= 1:
                return True
        return False

    def _diagnose(self) -> None:
        if not (self.diagnosed or self.monitor.diagnosing):
            self.diagnosed = True
            diagnose(self.work, self.monitor, self._solve_auxiliary)

    def _solve_auxiliary(self, work: Workspace, start: Start | None) -> Result:
        result = Driver(work, self.monitor).run(start)
        self.monitor.stats.source = "none"
        if result.status in (Status.TIME_LIMIT, Status.ITERATION_LIMIT, Status.STOPPED):
            raise Stop(result.status)
        return result

    def _recall_best(self) -> None:
        work = self.work
        work.point.verify()
        work.remember()
        if self.crash is not None and self.crash.interior.started:
            self._offer_crash_point(self.crash)
        if work.best_merit < math.inf:
            work.point.copy_from(work.best)
        else:
            work.point.load(None, None, None)
            work.sub.settle(False)
