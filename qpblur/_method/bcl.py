"""The regularized bound-constrained Lagrangian loop (thesis Algorithm 6 and §6.6).

After each subproblem the multiplier estimate and the proximal centre move to its solution, which
costs no factorization. The primal residual is then μ times the change in y, and the dual residual δ
times the change in x, so whichever stalls says which parameter to lower.
"""

from __future__ import annotations

import math
from enum import Enum

from .._kkt.guard import Breakdown
from .active_set import OverBudget, descend, swap
from .monitor import Monitor
from .tune import P, TRACE
from .workspace import Workspace

ROUNDING = 2e-15  # a scaled residual this small, relative to its terms, is noise
PATIENCE = 8  # subproblems without progress
MOST_SUBPROBLEMS = 400


class Outcome(Enum):
    SOLVED = "solved"
    ABANDONED = "over its budget, or its swaps diverged"
    SUSPICIOUS = "behaving like an infeasible or unbounded problem"
    STALLED = "making no progress"


class Bcl:
    """One attempt from the workspace's point. `run` can be called again after SUSPICIOUS.

    `hasty` attempts give up when swaps fail; `loose` ones solve early subproblems inexactly.
    """

    def __init__(
        self, work: Workspace, monitor: Monitor, *, hasty: bool = False, loose: bool = False
    ) -> None:
        self.work, self.monitor, self.hasty = work, monitor, hasty
        self.proximal = work.settings.regularization == "proximal"
        self.swapping = work.settings.pivoting == "block"
        self.primal = self.dual = self.record = math.inf
        self.idle = self.count = self.doubts = 0
        work.point.extended = False
        work.sub.tightness = 1.0
        work.sub.looseness = 1e-2 * work.point.y_size if loose else 0.0
        work.sub.recentre(self.proximal, True)
        if not self.proximal:
            work.sub.centre_on_origin()

    def run(self, budget: float = math.inf) -> Outcome:
        work, point = self.work, self.work.point
        limit = work.lu.work + budget
        while self.count < MOST_SUBPROBLEMS:
            self.count += 1
            self.monitor.stats.bcl_iterations += 1
            try:
                self._minimize(limit)
            except OverBudget:
                return Outcome.ABANDONED
            except Breakdown as error:
                self.monitor.trouble = str(error)
                if TRACE: print("   breakdown", error, work.system.miss)
                if work.schedule.back_off():
                    continue
                return Outcome.STALLED
            point.measure()
            if point.error <= 2:
                point.verify()
                if point.error <= 1:
                    return Outcome.SOLVED
                point.extended = True
            if TRACE: print(f"   bcl {self.count} d={work.schedule.delta:.0e} m={work.schedule.mu:.0e} p={point.primal_error:.1e} d={point.dual_error:.1e} gp={point.primal_part:.1e} gd={point.dual_part:.1e} sp={point.scaled_primal:.1e} sd={point.scaled_dual:.1e} x={point.x_size:.0e} y={point.y_size:.0e} it={self.monitor.stats.active_set_iterations} ch={work.sub.changes} f={work.lu.factorizations} s={work.lu.solves} miss={work.system.miss:.0e}")
            work.remember()
            self._adapt()
            if self.idle > PATIENCE:
                break
            if self.doubts == 4:
                self.doubts += 1
                return Outcome.SUSPICIOUS
        return Outcome.STALLED

    def _minimize(self, limit: float) -> None:
        work, schedule = self.work, self.work.schedule
        work.sub.regularize(schedule.delta, schedule.mu)
        if self.swapping:
            fewest = swap(work, self.monitor, limit, P.hstalls if self.hasty else P.stalls)
            if not fewest:
                return
            if self.hasty and fewest > P.few:
                raise OverBudget
            self.swapping = False
            if self.count == 1 and (not self.hasty or P.hm):  # the search bends further under a milder penalty
                schedule.delta = max(schedule.delta, P.wd * schedule.balance)
                schedule.mu = max(schedule.mu, P.wm / schedule.balance)
                work.sub.regularize(schedule.delta, schedule.mu)
        descend(work, self.monitor, limit)

    def _adapt(self) -> None:
        """Move the estimates, and lower δ or μ where the matching residual has stalled."""
        point, sub, schedule = self.work.point, self.work.sub, self.work.schedule
        primal = max(point.primal_error, 2 * point.primal_part)
        dual = max(point.dual_error, 2 * point.dual_part)
        primal_stalls = primal > max(1, P.stall * self.primal)
        dual_stalls = dual > max(1, P.stall * self.dual)
        if primal_stalls and point.scaled_primal < ROUNDING * point.x_size:
            primal_stalls, point.extended = False, True
        if dual_stalls and point.scaled_dual < ROUNDING * point.y_size:
            dual_stalls, point.extended = False, True
        if (primal_stalls and primal > 0.9 * self.primal) or (dual_stalls and dual > 0.9 * self.dual):
            self.doubts += self.doubts != 4
        if max(primal, dual) > 0.5 * max(self.primal, self.dual):
            sub.tightness = max(0.1 * sub.tightness, 1e-6)
        if not self.proximal:
            dual_stalls = dual > 1
        lowered = schedule.lower(dual_stalls, primal_stalls, P.low if not sub.looseness else 10)
        sub.looseness = 0.1 * sub.looseness if sub.looseness > 1e-7 * point.y_size else 0.0
        sub.recentre(self.proximal, True)
        self.primal, self.dual = primal, dual
        if point.error < 0.7 * self.record:
            self.record, self.idle = point.error, 0
        else:
            self.idle += 0.25 if lowered else 1
