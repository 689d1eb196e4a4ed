"""The run: major iterations until one of the endings."""

from __future__ import annotations

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from . import tuning
from .crash.attempt import Attempt
from .examiner import Examiner
from .iterate import Iterate
from .major import Major, Outcome
from .program import Program
from .start import lower_point_nearby


class Ending(IntEnum):
    SOLVED, LIMIT, INFEASIBLE, UNBOUNDED, STOPPED, STUCK = range(6)


class Run:
    """`iterations` counts the steps that were taken, and `answer` is the iterate to report.

    With `probes`, variables that never left the start are tried nearby.
    """

    def __init__(
        self, program: Program, major: Major, crash: Attempt, tolerance: float, probes: bool
    ) -> None:
        self._program, self._major, self._crash, self._tolerance = program, major, crash, tolerance
        self._probes = probes
        self._cornered = False  # at a dead end, with no restart left
        self._retraced = False
        self.answer = self._least_violated = self._first = major.now
        self._first_size = np.maximum(program.units.size, 1)  # a guessed size may be tiny
        self.iterations = self._idle = 0
        self._record, self._examiner = np.inf, Examiner(program, major)
        self._probed: Iterate | None = None
        self._dead_ends: list[tuple[Iterate, Ending]] = []

    def until(self, at_limit: Callable[[], bool], stopped: Callable[[], bool] | None) -> Ending:
        """`at_limit` is asked before each iteration, and `stopped` after each step."""
        while not at_limit() and (self._crash.left or not self._cornered):
            if self._crash.is_due() or self._cornered:
                if (ending := self._follow_crash(at_limit, stopped)) is not None:
                    return ending
                continue
            outcome = self._major.iterate()
            self.answer = now = self._major.now
            if outcome is Outcome.MOVED:
                self.iterations += 1
                if stopped and stopped():
                    return Ending.STOPPED
                if self._rank(now) < self._rank(self._least_violated):
                    self._least_violated = now
            elif outcome is Outcome.STUCK and (at_limit() or self._crash.is_due()):
                continue  # it was interrupted
            if (ending := self._judge(outcome, now)) is not None:
                return ending
        if self._cornered:
            return self._give_up()
        passes = self.answer.errors.error <= 1 and self._examiner.trusts(self.answer)
        if passes and self._major.iterate(may_move=False) is Outcome.STATIONARY:
            self.answer = self._major.now
            return Ending.SOLVED
        return Ending.LIMIT

    def _follow_crash(
        self, at_limit: Callable[[], bool], stopped: Callable[[], bool] | None
    ) -> Ending | None:
        """A later crash is only a try, so one that is cut short leaves the run as it was."""
        for _ in self._crash.steps():
            self.iterations += 1
            if stopped:
                self.answer = self._crash.now()
                if stopped():
                    return Ending.STOPPED
            if at_limit():
                break
        if self._crash.stage and self._crash.first:
            self.answer = self._crash.now()
            return Ending.LIMIT
        self.answer = self._major.now
        self._cornered &= not self._crash.handed_over
        return None

    def _judge(self, outcome: Outcome, now: Iterate) -> Ending | None:
        if outcome is Outcome.MOVED and self._is_idle(now):
            outcome = Outcome.STUCK
        if self._examiner.improves(outcome):
            self.answer, self._idle = self._major.now, 0
        elif outcome is Outcome.STATIONARY:
            return None if self._probes and self._leaves_flat_start(now) else Ending.SOLVED
        elif self._is_unbounded(now):
            return Ending.UNBOUNDED
        elif outcome is Outcome.STUCK or outcome is Outcome.INFEASIBLE:
            infeasible = outcome is Outcome.INFEASIBLE
            self._dead_ends.append((now, Ending.INFEASIBLE if infeasible else Ending.STUCK))
            self._cornered = not (self._retrace() or self._restart(now))
        return None

    def _leaves_flat_start(self, now: Iterate) -> bool:
        """Go on from a lower point, if there is one. The better of the two solutions stands."""
        program, major = self._program, self._major
        if self._probed:
            self.answer = min(self._probed, now, key=lambda iterate: iterate.point.f)
            return False
        lowest = lower_point_nearby(program, now, self._first.point.x, major.has_exact_hessian())
        if not (lowest and (slopes := program.slopes(lowest))):
            return False
        self._probed = now
        major.begin(lowest, slopes, None, None, tuning.FIRST_RADIUS)
        return True

    def _rank(self, iterate: Iterate) -> tuple[float, float]:
        feasible = iterate.errors.primal <= 1
        return 0 if feasible else iterate.point.violation, iterate.point.f

    def _is_idle(self, now: Iterate) -> bool:
        """Whether several steps in a row were of the size of rounding, and gained nothing."""
        error = now.errors.error
        if now.size < tuning.IDLE_STEP and error > 0.5 * self._record:
            self._idle += 1
        else:
            self._idle, self._record = 0, error
        return self._idle > tuning.MOST_IDLE

    def _retrace(self) -> bool:
        """From a dead end that the crash led to, go back to the start."""
        if self._retraced or not (self._crash.first and self._crash.handed_over):
            return False
        self._retraced, self._idle = True, 0
        self._major.begin(self._first.point, self._first.slopes, None, None, tuning.FIRST_RADIUS)
        return True

    def _restart(self, now: Iterate) -> bool:
        """From a violated dead end, go back to a better point with a small radius, or move aside.

        A long step can land where the rows' gradients vanish, and a start can be such a point.
        """
        program, best, count = self._program, self._least_violated, len(self._dead_ends)
        feasible = now.errors.primal <= 1
        if count > tuning.RESTARTS or feasible or program.is_linearly_constrained():
            return False
        self._idle = 0
        if best.point.violation < 0.9 * now.point.violation:
            self._major.begin(best.point, best.slopes, None, None, tuning.FIRST_RADIUS * 0.1**count)
            return True
        point = program.nudged(now.point.x, tuning.RESTART_NUDGE * count)
        if slopes := program.slopes(point):
            self._major.begin(point, slopes, None, None, tuning.FIRST_RADIUS)
        return slopes is not None

    def _give_up(self) -> Ending:
        """Report the best dead end. A feasible point that was seen belies infeasibility."""
        if self._probed:
            self.answer = self._probed
            return Ending.SOLVED
        proven = [end for end in self._dead_ends if end[1] is Ending.INFEASIBLE]
        self.answer, ending = min(proven or self._dead_ends, key=lambda end: self._rank(end[0]))
        best = self._least_violated
        if best.errors.primal <= 1 < self.answer.errors.primal:
            self.answer, ending = best, Ending.STUCK
        return ending

    def _is_unbounded(self, now: Iterate) -> bool:
        """Whether the objective has fallen vastly, at a point that is feasible for its size."""
        first, (x, f, g, *_) = self._first.point, now.point
        if first.f - f < tuning.VAST_FALL * max(self._first.scale(), abs(first.f)):
            return False
        if (np.abs(x) < tuning.VAST * self._first_size).all():
            return False
        program, falling = self._program, -now.slopes.gradient * x
        outward = np.isinf(np.where(x > 0, program.upper, program.lower))
        feasible = (program.violations(g) <= self._tolerance * 1e-3 * now.errors.row_terms).all()
        return bool((feasible or now.errors.primal <= 1) and falling[outward].sum() > 0.1 * abs(f))
