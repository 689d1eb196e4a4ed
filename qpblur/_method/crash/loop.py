"""The interior crash (Nocedal and Wright, Algorithm 16.4, regularized).

It only finds a start. It pauses whenever its guess of the active set is worth trying, and goes on
from where it was if the BCL loop cannot finish from there.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from ..._kkt.breakdown import Breakdown
from .. import tuning
from ..kernels import InteriorPoint, InteriorSteps, Iterate, Schedule, iteration_work
from ..presolve.reduction import Reduction
from ..stages import CRASH, SUSPICION, Steps
from ..workspace import Workspace

LARGEST_GAP = 1e200  # beyond this, products overflow


class Crash:
    """`sigma` is the shift that convexified the last factorization.

    `start` is a snapshot of a warm start, to begin near. `fix_big_costs` is `InteriorPoint`'s.
    With a `reduction`, the steps are taken on that.
    """

    def __init__(
        self,
        space: Workspace,
        start: bytes | None,
        fix_big_costs: bool,
        reduction: Reduction | None,
    ) -> None:
        self._space, self._start, self._reduction = space, start, reduction
        model, system = (reduction or space).model, (reduction or space).system
        self.point, self._lu = InteriorPoint(model, fix_big_costs), system.lu
        shares = space.convexifier.shares() if space.indefinite else None
        self.newton = InteriorSteps(self.point, system, shares)
        self.schedule = Schedule(*tuning.CRASH_REGULARIZATION)
        self._iterations, self._goal = 0, math.inf
        self.sigma, self._fall, self._horizon = 0.0, 1.0, math.inf

    def improve_guess(self) -> Steps[bool]:
        """Iterate until the guess is worth trying. Returns False when it gets no better."""
        while self._may_improve():
            yield CRASH
            self._iterations += 1
            began = self._lu.work
            try:
                self._iterate()
            except Breakdown as breakdown:
                self._space.note(breakdown)
                if not self.schedule.back_off():
                    break
                continue
            finally:
                if self._reduction:
                    self._space.lu.charge(self._lu.work - began)
            self.point.note_progress(self.sigma > 0)
            error, goal = self.point.error, min(self._goal, self._first_goal())
            if error < goal or (error < tuning.CLEAR_GUESS * goal and not self.point.in_doubt()):
                self._goal = min(goal, tuning.RETRY * error)
                return True
            if self.point.diverging():
                yield SUSPICION
        return False

    def guess(self, iterate: Iterate, everything: bool) -> None:
        """See `InteriorPoint.guess`."""
        if self._reduction:
            self._reduction.guess(self.point, iterate, everything)
        else:
            self.point.guess(iterate, everything)

    def iteration_work(self) -> float:
        return iteration_work(self._lu)

    def passed_horizon(self) -> bool:
        """Whether negative curvature has taken x far beyond its start and the bounds."""
        return self.point.x_size > self._horizon

    def _first_goal(self) -> float:
        """Where factors cost many solves, updates mend a rough guess for less than a step costs."""
        dear = self._lu.factor_work > tuning.DEAR_STEP * self._lu.solve_work
        return tuning.EARLY_HAND_OVER if dear and not self._space.is_flat() else tuning.HAND_OVER

    def _may_improve(self) -> bool:
        return (
            self._iterations < tuning.MOST_CRASH_ITERATIONS
            and self.point.idle <= tuning.CRASH_PATIENCE
            and self.point.error > tuning.LEAST_CRASH_ERROR
            and not self.passed_horizon()
            and self.point.gap < LARGEST_GAP
        )

    def _convexified(self, factor: Callable[[float, float, float], None]) -> None:
        """With an indefinite H, try a little less than the last shift, and soon none."""
        space, schedule, first = self._space, self.schedule, self.sigma / self._fall
        if not space.indefinite:
            factor(schedule.delta, schedule.mu, 0)
            return
        first *= first > schedule.delta
        self.sigma = space.convexifier.factor(partial(factor, schedule.delta, schedule.mu), first)
        self._fall = tuning.SHIFT_FALL * (self._fall if self.sigma == first > 0 else 1)

    def _begin(self) -> None:
        self._convexified(self.newton.start)
        if self._start is not None:
            self._space.point.restore(self._start)
            self._space.point.settle(False)
            self.point.blend(self._space.point, tuning.COLD_SHARE)
        if self._space.indefinite:
            self._horizon = tuning.HORIZON * (1 + self.point.x_size + self._space.model.bound_size)
        self.point.note_progress(self.sigma > 0)

    def _iterate(self) -> None:
        point, newton, schedule, lu = self.point, self.newton, self.schedule, self._lu
        if not point.started:
            self._begin()
        schedule.rebalance(point.x_size, point.y_size)
        self._convexified(newton.factor)
        newton.predict()
        newton.correct()
        cheap = lu.factor_work / (tuning.SOLVES_PER_CORRECTOR * lu.solve_work)
        for count in range(1, tuning.MOST_CORRECTORS + 1):
            long_enough = tuning.LONG_STEP if count <= cheap else tuning.SHORT_STEP
            if newton.reach > long_enough or not newton.centre():
                break
        newton.advance()
        # Lowering either adds rounding error to the other's equations, so only the worse is helped.
        if point.dual * point.x_size > point.primal * point.y_size:
            schedule.lower(tuning.CRASH_FALL if newton.dual_held else 1, 1)
        elif newton.primal_held:
            schedule.lower(1, tuning.CRASH_FALL)
