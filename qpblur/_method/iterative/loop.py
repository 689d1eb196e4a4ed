"""The BCL loop with rough steps: a projected Newton method on each subproblem (Moré and Toraldo).

A step is found only as accurately as the last one's model proved to be (Eisenstat and Walker), so
little is spent while the active set still changes. A subproblem ends when its gradient is small
beside its bias, since further digits would be lost when the centre moves (Rockafellar, 1976).
"""

from __future__ import annotations

import math

from ..._kkt.breakdown import NegativeCurvature
from .. import tuning
from ..bcl.loop import Bcl
from ..bcl.refinement import Bias
from ..kernels import Measure
from ..run import Run
from ..stages import ACTIVE_SET, Steps
from .pace import GentlePace, first_schedule
from .slices import in_slices


class IterativeBcl(Bcl):
    """It goes on for as long as each digit of the error comes within the work that it is worth.

    `bent` says whether it has met negative curvature.
    """

    def __init__(self, run: Run) -> None:
        super().__init__(run, first_schedule(run.space.schedule), 0)
        self._steps, self.bent = run.space.rough_steps, False
        self._digit_work, self._record = run.space.choice.digit_work(), math.inf
        self._since, self._accuracy, self._bias = run.space.lu.work, tuning.ROUGHEST_STEP, 0.0
        self._proximal = True  # a fixed centre needs a tiny δ
        self._steps.begin()

    def _new_pace(self) -> GentlePace:
        return GentlePace(self._space)

    def _minimize(self, now: Measure) -> Steps[bool]:
        space, steps, schedule = self._space, self._steps, self._schedule
        if now.error < self._record / 10:
            if self._record < math.inf:  # what this digit did not spend is left to the next
                self._since = min(self._since, space.lu.work) + self._digit_work
            self._record = now.error
        steps.regularize(schedule)
        steps.settle()
        enough = steps.gradient * max(tuning.DEEPEST_SUBPROBLEM, tuning.MARGIN / max(now.error, 1))
        goal = max(enough, tuning.BIAS_SHARE * tuning.EXPECTED_RATE * self._bias)
        for _ in range(tuning.MOST_ROUGH_STEPS):
            before = steps.gradient or math.inf
            share = min(
                max(self._accuracy, tuning.GOAL_SHARE * goal / before), tuning.ROUGHEST_STEP
            )
            if not (yield from self._find_step(share)):
                return False
            space.search.advance(True)
            steps.settle()
            surprise = abs(steps.gradient / before - steps.solver.share_left())
            self._accuracy = tuning.SURPRISE_SHARE * surprise
            self._bias = steps.bias
            if steps.gradient <= (goal := max(enough, tuning.BIAS_SHARE * self._bias)):
                break
        return True

    def _find_step(self, share: float) -> Steps[bool]:
        """Returns False if the work ran out."""
        space, steps = self._space, self._steps
        yield ACTIVE_SET
        steps.pose()
        for work in in_slices(steps.solver, share, self._work_left, space.settings.threads):
            space.lu.charge(work)
            if not steps.solver.has_ended(share):
                yield ACTIVE_SET
        if steps.solver.bent:
            self.bent = True
            raise NegativeCurvature("the subproblem is not convex")
        if not steps.solver.has_ended(share) or self._work_left() <= 0:
            return False
        steps.take_solution()
        return True

    def _work_left(self) -> float:
        spent = self._space.lu.work - self._since
        if spent >= self._digit_work:
            self._digit_work = self._space.choice.reconsider()
        return self._digit_work - spent

    def _remove_bias(self, bias: Bias) -> Bias:
        return bias

    def _refine(self, now: Measure, bias: Bias) -> None:
        """Each further digit would cost as much as one of the first, so none is sought."""
        self._space.keep_schedule(self._schedule)
