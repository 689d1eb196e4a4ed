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
from .schedule import Schedule, balance_of
from .workspace import Workspace

DELTA, MU = 1e-9, 1e-8
MOST_ITERATIONS = 300
PATIENCE = 25  # iterations in which no residual sets a record
HAND_OVER = 1e-6  # the error at which to try first
CLEAR_GUESS = 100  # a guess without doubts is tried at this many times the error
RETRY = 0.03  # and after a failure, at this share of it
MOST_CORRECTORS = 3
SOLVES_PER_CORRECTOR = 6  # a centrality corrector pays for each so many solves in a factorization
SHORT_STEP, LONG_STEP = 0.15, 0.9


class Pause(Enum):
    PROMISING = "the guess is worth trying"
    SUSPICIOUS = "the iterates behave like those of an infeasible or unbounded problem"


class Crash:
    def __init__(self, work: Workspace, monitor: Monitor) -> None:
        self.work, self.monitor = work, monitor
        self.interior = Interior(work.model, work.system)
        self.schedule = Schedule(DELTA, MU)

    def run(self) -> Iterator[Pause]:
        interior, goal = self.interior, HAND_OVER
        for _ in range(MOST_ITERATIONS):
            self.monitor.tick(self.work, interior)
            try:
                self._iterate()
            except Breakdown as breakdown:
                self.monitor.trouble = str(breakdown)
                if self.schedule.back_off():
                    continue
                return
            error = interior.error
            if error < goal or (error < CLEAR_GUESS * goal and not interior.in_doubt()):
                goal = min(goal, RETRY * error)
                yield Pause.PROMISING
            if interior.diverging():
                yield Pause.SUSPICIOUS
            if interior.idle > PATIENCE or not 1e-15 < error < math.inf:
                return

    def _iterate(self) -> None:
        interior, schedule, lu = self.interior, self.schedule, self.work.lu
        if not interior.started:
            interior.start(100 * schedule.delta, 100 * schedule.mu)
        schedule.balance = balance_of(interior.x_size, interior.y_size)
        interior.factor(schedule.delta, schedule.mu)
        interior.predict()
        interior.correct()
        cheap = lu.factor_work / (SOLVES_PER_CORRECTOR * lu.solve_work)
        for count in range(1, MOST_CORRECTORS + 1):
            worthwhile = LONG_STEP if count <= cheap else SHORT_STEP
            if interior.reach > worthwhile or not interior.centre():
                break
        interior.advance()
        if interior.strained:
            schedule.hold(0.1)
        if interior.dual_held or interior.primal_held:
            schedule.lower(10 if interior.dual_held else 1, 10 if interior.primal_held else 1)
