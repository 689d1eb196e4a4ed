"""How δ and μ move without factors. Small ones slow the steps, so each falls only a little."""

from __future__ import annotations

import math

from .. import tuning
from ..bcl.pace import Pace
from ..kernels import Measure, Schedule
from ..workspace import Workspace


class GentlePace(Pace):
    """It reads the rates off the bias, since the residuals also hold what rough steps leave."""

    PATIENCE, STALLS = tuning.GENTLE_PATIENCE, tuning.GENTLE_STALLS
    TIGHTENING = tuning.GENTLE_TIGHTENING

    def __init__(self, space: Workspace) -> None:
        super().__init__(space)
        self._work = space.lu.work

    def adapt(self, now: Measure, schedule: Schedule) -> bool:
        space, steps = self._space, self._space.rough_steps
        primal_rate = steps.primal_bias / (self._primal or math.inf) if now.primal_left else 0
        dual_rate = steps.dual_bias / (self._dual or math.inf) if now.dual_left else 0
        self._primal, self._dual = steps.primal_bias, steps.dual_bias
        # Single stalls are common here, so only those in a row count.
        self._stalls = (self._stalls + 1) * (max(primal_rate, dual_rate) > tuning.STALL)
        self._note_progress(now)

        work, self._work = space.lu.work - self._work, space.lu.work
        cheap = work < tuning.CHEAP_SUBPROBLEM * space.model.step_work()
        fast, fall = tuning.CHEAP_RATE if cheap else tuning.GENTLE_RATE, tuning.GENTLE_FALL
        return schedule.lower(fall if dual_rate > fast else 1, fall if primal_rate > fast else 1)


def first_schedule(last: Schedule | None) -> Schedule:
    """A re-solve begins a little above where the last one ended, or both could only ever fall."""
    delta, mu = tuning.GENTLE_REGULARIZATION
    if last:
        delta = min(delta, tuning.GENTLE_FALL * last.delta / last.balance)
        mu = min(mu, tuning.GENTLE_FALL * last.mu * last.balance)
    return Schedule(delta, mu)
