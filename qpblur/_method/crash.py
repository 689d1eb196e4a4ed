"""The interior crash (Nocedal and Wright, Algorithm 16.4, regularized).

It only finds a start. It pauses whenever its guess of the active set is worth trying, and goes on
from where it was if the BCL loop cannot finish from there.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from enum import Enum

from .._kkt.guard import Breakdown
from .interior import Interior
from .monitor import Monitor
from .schedule import balance_of
from .tune import P, TRACE
from .workspace import Workspace

MOST_ITERATIONS = 250


class Pause(Enum):
    PROMISING = "the guess is worth trying"
    SUSPICIOUS = "the iterates behave like those of an infeasible or unbounded problem"


class Crash:
    def __init__(self, work: Workspace, monitor: Monitor) -> None:
        self.work, self.monitor = work, monitor
        self.interior = Interior(work.model, work.system)
        self.started = self.strained = False
        self.delta, self.mu = P.d0, P.m0
        self.least_product = P.ipprod
        self.balance = 1.0
        self.error = math.inf

    def run(self) -> Iterator[Pause]:
        interior, records, idle, goal = self.interior, [math.inf] * 3, 0, P.hand
        for _ in range(MOST_ITERATIONS):
            self.monitor.tick(self.work, interior)
            try:
                self._iterate()
            except Breakdown as error:
                self.monitor.trouble = str(error)
                if TRACE: print("breakdown", error)
                if not self._back_off():
                    return
                continue
            error = self.error = max(
                interior.primal / (1 + interior.x_size),
                interior.dual / (1 + interior.y_size),
                interior.gap / (1 + abs(interior.objective)),
            )
            if TRACE: print(f"ip {_} err={error:.1e} p={interior.primal:.1e} d={interior.dual:.1e} gap={interior.gap:.1e} obj={interior.objective:.6e} x={interior.x_size:.0e} y={interior.y_size:.0e} a={interior.primal_step:.2f},{interior.dual_step:.2f} dl={self.delta:.0e} mu={self.mu:.0e} miss={self.work.system.miss:.0e} s={self.work.lu.solves} doubts={interior.doubts()}/{interior.pairs}")
            if error < goal or (error < goal * P.early and interior.doubts() <= P.doubt * interior.pairs):
                goal = min(goal, error * P.handstep)
                yield Pause.PROMISING
            errors = (
                interior.primal / (1 + interior.x_size),
                interior.dual / (1 + interior.y_size),
                interior.gap / (1 + abs(interior.objective)),
            )
            idle += 1
            for k, value in enumerate(errors):
                if 1e-6 * error < value < 0.7 * records[k]:
                    records[k], idle = value, 0
            sides = abs(interior.support), abs(interior.slope) + interior.curvature
            excess = interior.support - interior.slope - interior.curvature
            if idle == 12 or excess > 1e3 * (1 + min(sides)):
                yield Pause.SUSPICIOUS
            if idle > 20 or error < 1e-15 or not error < 1e100:
                return

    def _iterate(self) -> None:
        interior, lu = self.interior, self.work.lu
        if not self.started:
            interior.start(1e2*self.delta, 1e2*self.mu, P.mode)
            self.started = True
        primal, dual, barrier = interior.primal, interior.dual, interior.barrier
        self.balance = balance = balance_of(interior.x_size, interior.y_size)
        refinements = self.work.system.refinements
        interior.factor(self.delta * balance, self.mu / balance)
        careful = P.acc if self.strained else math.inf
        predicted = interior.predict(careful)
        target = barrier * min(predicted / barrier, 1) ** P.pw if barrier else 0.0
        reach = min(interior.primal_step, interior.dual_step, 1)
        interior.correct(target, 1.0 if reach > P.short else reach ** P.sp, P.acc)
        if self.work.system.miss > P.miss:
            raise Breakdown("a system could not be solved accurately")
        for _ in range(min(int(lu.factor_work / (P.gond * lu.solve_work)), 3)):
            if min(interior.primal_step, interior.dual_step) > 0.9 or not interior.centre(target, P.acc):
                break
        slack = P.sl * max(interior.dual, P.sg * interior.gap / (1 + abs(interior.objective)) * interior.y_size)
        interior.advance(max(P.frac, 1 - min(P.fe*self.error, 1)) if self.error > 1e-5 else 0.9999, slack)
        # Regularization holds each residual back by its drag.
        self.strained = self.work.system.refinements > refinements
        primal_held = interior.primal_drag > P.drag * max(primal, P.nf * interior.x_size)
        dual_held = interior.dual_drag > P.drag * max(dual, P.nf * interior.y_size)
        if self.strained and P.trade:
            self.least_product = max(self.least_product, self.delta * self.mu * P.trade)
        if primal_held:
            self.mu = max(P.dn * self.mu, 1e-16)
        if dual_held:
            self.delta = max(P.dn * self.delta, 1e-16)
        shortfall = max(self.least_product / (self.delta * self.mu), 1)
        share = 0.5 if primal_held == dual_held else primal_held
        self.delta *= shortfall**share
        self.mu *= shortfall ** (1 - share)

    def _back_off(self) -> bool:
        self.delta *= 10
        self.mu *= 10
        self.least_product = self.delta * self.mu
        return self.delta * self.mu < 1e-2
