"""The regularized bound-constrained Lagrangian loop (thesis Algorithm 6 and §6.6).

After each subproblem the multiplier estimate and the proximal centre move to its solution, which
costs no factorization. The primal residual is then μ times the change in y, and the dual residual δ
times the change in x, so whichever falls too slowly says which parameter to lower.
"""

from __future__ import annotations

from ..._kkt.breakdown import Breakdown
from .. import tuning
from ..active_set.loop import ActiveSetLoop
from ..kernels import Measure, Schedule
from ..local.second_order import leave_saddle
from ..run import Run
from ..stages import SUSPICION, Steps
from ..workspace import Workspace
from .pace import Pace
from .refinement import NO_BIAS, Bias, refine


class Bcl:
    """One attempt from the run's iterate. It ends the run if it meets the tolerances.

    `work` is its budget. `warm` and `brief` are as for `ActiveSetLoop`.
    """

    def __init__(
        self, run: Run, schedule: Schedule, work: float, *, warm: bool = False, brief: bool = False
    ) -> None:
        self._run, self._space, self._schedule, self._brief = run, run.space, schedule, brief
        self._warm, self._proximal = warm, run.space.settings.regularization == "proximal"
        self._inner = ActiveSetLoop(run.space, work, warm, brief)

    def only_descend(self) -> None:
        self._inner.only_descend()

    def steps(self) -> Steps[None]:
        run, space, sub, schedule = self._run, self._space, self._space.sub, self._schedule
        pace, bias = self._new_pace(), NO_BIAS
        now = space.last_measure if self._warm and space.last_measure else space.measure()
        while pace.worth_going_on():
            sub.recentre(self._proximal)
            sub.set_tolerances(now, pace.tightness)
            run.count_subproblem()
            try:
                if not (yield from self._minimize(now)):
                    return
                if self._proximal:
                    bias = self._remove_bias(bias)
            except Breakdown as breakdown:
                space.note(breakdown)
                if schedule.back_off():
                    continue
                return
            now = space.measure()
            if now.error > 1 and not (now.primal_left or now.dual_left):
                now = _without_noise(space, now)
            if now.error <= 1:
                self._refine(now, bias)
                if not (yield from accept_or_leave(run, schedule)):
                    return
                self._inner.only_descend()
                pace, bias, now = self._new_pace(), NO_BIAS, space.measure()
                continue
            run.offer(now)
            if pace.adapt(now, schedule):
                bias = NO_BIAS
            if pace.suspicious() and (run.warm or not self._brief):
                if space.indefinite:
                    space.note_ray(sub.last_move())
                yield SUSPICION
        if pace.at_rounding():
            run.note_rounding()

    # What differs without factors

    def _new_pace(self) -> Pace:
        return Pace(self._space)

    def _minimize(self, now: Measure) -> Steps[bool]:
        return self._inner.minimize(self._schedule)

    def _remove_bias(self, bias: Bias) -> Bias:
        if max(bias) <= self._run.bias_goal:  # it was removed last time
            bias = self._space.sub.remove_bias(self._run.bias_goal)
            self._schedule.note_better_falls(self._space.sub.better_falls())
        return bias

    def _refine(self, now: Measure, bias: Bias) -> None:
        refine(self._space, self._schedule, now, bias, self._run.bias_goal)


def _without_noise(space: Workspace, now: Measure) -> Measure:
    """Set to zero what only rounding keeps from it. In large units, that can fail the check."""
    noisy = space.point.snapshot()
    space.point.drop_noise(*(tuning.OWN_NOISE * min(size, 1) for size in (now.x_size, now.y_size)))
    if space.measure().error > now.error:
        space.point.restore(noisy)
    return space.measure()


def accept_or_leave(run: Run, schedule: Schedule) -> Steps[bool]:
    """Accept an iterate that meets the tolerances, unless it is a saddle point.

    Returns whether it has been left, so that the loop must go on.
    """
    space = run.space
    if space.indefinite:
        try:
            if (yield from leave_saddle(space, schedule)):
                return run.count_saddle() <= tuning.MOST_SADDLES
        except Breakdown as breakdown:
            space.note(breakdown)
            return schedule.back_off()
    run.accept(space.measure())
    return False
