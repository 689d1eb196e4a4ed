"""Take a point that meets the tolerances on to the accuracy of a dense solve on its active set.

Along a direction of curvature λ, a subproblem removes the share λ/(λ + δ) of the error and leaves
a residual of λ times the rest. So with λ far below δ, a wrong x can meet the tolerances. No bound
on λ is known, and so the only safe place to stop is where the residuals are rounding errors.
"""

from __future__ import annotations

from ..._kkt.breakdown import Breakdown
from .. import tuning
from ..active_set.methods import descend
from ..kernels import Budget, Measure, Schedule, unrefined_residual
from ..workspace import Workspace

Bias = tuple[float, float]  # dual and primal, in roundings
NO_BIAS: Bias = 0.0, 0.0


def refine(space: Workspace, schedule: Schedule, now: Measure, bias: Bias, goal: float) -> Measure:
    """Leave the iterate at the most accurate point that passes, and return its measure.

    `bias` is what `Subproblem.remove_bias` left of its `goal`, and `now` measures that point.
    """
    if max(now.noise, *bias) > unrefined_residual(goal):
        lowered = _refine(space, schedule, now, bias, goal)
        if space.schedule is None:  # updates lose digits with it, so a re-solve does not set it
            schedule = lowered
    space.keep_schedule(schedule)
    return space.measure()


def _refine(
    space: Workspace, schedule: Schedule, now: Measure, bias: Bias, goal: float
) -> Schedule:
    """Returns the δ and μ of the best point. Lower ones that gained nothing are dropped."""
    budget = Budget(space.lu, tuning.REFINEMENT_BUDGET * space.iteration_work())
    best, kept, trial = max(now.noise, *bias), space.point.snapshot(), schedule.copy()
    tightness, failures, enough = 1.0, 0, unrefined_residual(goal)
    while failures < tuning.REFINEMENT_PATIENCE:
        if lowering := max(bias) > goal:
            fall, dual_is_worse = tuning.REFINEMENT_FALL, bias[0] > bias[1]
            trial.lower(fall if dual_is_worse else 1, 1 if dual_is_worse else fall)
            # Where curvature is this small, a slightly wrong sign can hide a long step.
            tightness = tuning.REFINEMENT_TIGHTNESS
        try:
            if not _minimize(space, trial, now, tightness, budget):
                break
            bias = space.sub.remove_bias(tuning.REFINED_BIAS * goal)
        except Breakdown:
            space.point.restore(kept)
            if space.indefinite or not trial.back_off():  # a larger δ would hide the curvature
                break
            continue
        now = space.measure()
        left = max(now.noise, *bias)
        if now.error <= 1 and left < tuning.REFINEMENT_GAIN * best:
            best, schedule, failures = left, trial.copy(), 0
            if now.noise <= enough and max(bias) <= goal:
                return schedule
            kept = space.point.snapshot()
        elif max(bias) <= goal or best <= enough:  # dependent rows can leave this much
            break
        else:
            failures += lowering
    space.point.restore(kept)
    return schedule


def _minimize(
    space: Workspace, schedule: Schedule, now: Measure, tightness: float, budget: Budget
) -> bool:
    """One more subproblem. The budget bounds its steps, so the limits are not asked about them."""
    space.sub.recentre(True)
    space.sub.set_tolerances(now, tightness)
    space.sub.regularize(schedule.delta, schedule.mu)
    if space.indefinite:  # at these δ and μ, a pivot of the wrong sign is rounding's
        space.sub.select()
    for _ in descend(space, schedule, budget):
        pass
    return not budget.spent()
