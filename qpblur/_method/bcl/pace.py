"""Read how fast the BCL loop's residuals fall, and decide what to change and when to give up."""

from __future__ import annotations

import math

from .. import tuning
from ..kernels import Measure, Schedule
from ..workspace import Workspace


class Pace:
    """`tightness` multiplies the wrong signs and overshoots that the next subproblem ignores."""

    PATIENCE, STALLS, TIGHTENING = tuning.BCL_PATIENCE, tuning.SUSPICIOUS_STALLS, tuning.TIGHTENING

    def __init__(self, space: Workspace) -> None:
        self._space, self.tightness = space, 1.0
        self._rounded = self._stalls = self._idle = 0
        self._primal = self._dual = self._record = math.inf

    def suspicious(self) -> bool:
        return self._stalls >= self.STALLS

    def at_rounding(self) -> bool:
        return self._rounded >= tuning.ROUNDED_SUBPROBLEMS

    def worth_going_on(self) -> bool:
        return self._idle <= self.PATIENCE and not self.at_rounding()

    def adapt(self, now: Measure, schedule: Schedule) -> bool:
        """Lower δ or μ if its residual falls too slowly, and return whether either was."""
        primal, dual = now.primal_error, now.dual_error
        # The share of each residual that this subproblem kept, where it still has to fall.
        primal_rate = primal / (self._primal or primal) if now.primal_left else 0
        dual_rate = dual / (self._dual or dual) if now.dual_left else 0
        self._primal, self._dual = primal, dual
        self._stalls += max(primal_rate, dual_rate) > tuning.STALL
        self._note_progress(now)

        mu_by = tuning.FALL if primal_rate > tuning.FAST_RATE else 1
        # Tikhonov's dual residual is δx, so there δ must fall in every subproblem.
        tikhonov = dual > 1 and self._space.settings.regularization == "tikhonov"
        delta_by = tuning.FALL if dual_rate > tuning.FAST_RATE or tikhonov else 1
        return schedule.lower(delta_by, mu_by)

    def _note_progress(self, now: Measure) -> None:
        self._rounded += now.at_rounding
        if now.error < tuning.PROGRESS * self._record:
            self._record, self._idle = now.error, 0
        else:  # what the subproblems ignore may be the cause
            self._idle += 1
            self.tightness *= self.TIGHTENING
