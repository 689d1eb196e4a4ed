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
        self.started = False
        self.delta, self.mu = P.d0, P.m0
        self.least_delta, self.least_mu = P.dmin, P.mmin
        self.balance = 1.0
        self.error = math.inf

    def run(self) -> Iterator[Pause]:
        interior, record, idle, goal = self.interior, math.inf, 0, P.hand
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
            if error < goal:
                goal = error * P.handstep
                yield Pause.PROMISING
            merit = interior.primal / self.first[0] + interior.dual / self.first[1] + interior.gap / self.first[2]
            record, idle = (merit, 0) if merit < 0.8 * record else (record, idle + 1)
            if idle == 5:
                yield Pause.SUSPICIOUS
            if idle > 15 or error < 1e-15 or not error < 1e100:
                return

    def _iterate(self) -> None:
        interior, lu = self.interior, self.work.lu
        if not self.started:
            interior.start(1e2*self.delta, 1e2*self.mu)
            self.started = True
            self.first = interior.primal + 1e-3, interior.dual + 1e-3, interior.gap + 1e-3
        primal, dual, barrier = interior.primal, interior.dual, interior.barrier
        self.balance = balance = balance_of(interior.x_size, interior.y_size)
        interior.factor(self.delta * balance, self.mu / balance)
        careful = 1.0 if self.work.system.miss > 0.1 else math.inf
        predicted = interior.predict(careful)
        target = barrier * min(predicted / barrier, 1) ** P.pw if barrier else 0.0
        interior.correct(target, 1.0, 1.0)
        if self.work.system.miss > 100:
            raise Breakdown("a system could not be solved accurately")
        for _ in range(min(int(lu.factor_work / (P.gond * lu.solve_work)), 3)):
            if min(interior.primal_step, interior.dual_step) > 0.9 or not interior.centre(target, 1.0):
                break
        interior.advance(max(P.frac, 1 - min(10*self.error, 1)) if self.error > 1e-5 else 0.9999)
        # A residual that falls much less than the step promises is held up by regularization.
        if interior.primal > primal * (1.2 - interior.primal_step) and interior.primal > 1e-13 * interior.x_size:
            self.mu = max(0.1 * self.mu, self.least_mu)
        if interior.dual > dual * (1.2 - interior.dual_step) and interior.dual > 1e-13 * interior.y_size:
            self.delta = max(0.1 * self.delta, self.least_delta)

    def _back_off(self) -> bool:
        self.delta = self.least_delta = 10 * self.delta
        self.mu = self.least_mu = 10 * self.mu
        return self.delta * self.mu < 1e-2
