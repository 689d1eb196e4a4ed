"""Three single-phase active-set methods, each of which solves one regularized subproblem.

They yield before each iteration.
"""

from __future__ import annotations

from ..._kkt.breakdown import Breakdown, NegativeCurvature
from .. import tuning
from ..kernels import Budget, Schedule
from ..local.descent import descend_to_minimizer
from ..stages import ACTIVE_SET, Steps
from ..workspace import Workspace


def descend(space: Workspace, schedule: Schedule, budget: Budget) -> Steps[bool]:
    """Algorithm 7, or with block pivoting its many-changes version. Returns whether it ended."""
    sub, search, block = space.sub, space.search, space.settings.pivoting == "block"
    seen = set()
    while not budget.spent():
        yield ACTIVE_SET
        try:
            sub.find_direction()
        except NegativeCurvature:
            yield from descend_to_minimizer(space, schedule, budget)
            continue
        if search.advance(block):
            continue
        fingerprint = space.point.fingerprint()
        if fingerprint in seen and space.indefinite and sub.delta * sub.mu < tuning.LIKELY_SIGNS:
            raise Breakdown("rounding has changed the sign of a pivot")
        if fingerprint in seen or not sub.release(block):  # only rounding brings a set back
            return True
        seen.add(fingerprint)
    return False


def swap(space: Workspace, budget: Budget, brief: bool, warm: bool, began: float) -> Steps[int]:
    """Primal-dual swaps: quick near a nondegenerate solution, and undone if they diverge.

    The first direction has been found, since the work stood at `began`. Returns 0 at the
    subproblem's solution, and otherwise the fewest changes that a round made.
    """
    sub, lu, fewest, stalls = space.sub, space.lu, space.model.size + 1, 0
    start = space.point.snapshot()
    try:
        while changes := sub.swap():
            if 2 * changes < fewest:  # such rounds are few, so their work is not charged
                budget.extend(lu.work - began)
            fewest, stalls = min(changes, fewest), 0 if changes < fewest else stalls + 1
            many, wild = changes > tuning.FEW_CHANGES, sub.growth() > tuning.DIVERGENT_GROWTH
            patience = 0 if brief and (many or wild) else tuning.SWAP_PATIENCE
            stalls += warm and many and wild  # from cold, the start says nothing about sizes
            if stalls > patience or changes > 2 * fewest + tuning.FEW_CHANGES or budget.spent():
                space.point.restore(start)
                return fewest
            yield ACTIVE_SET
            began = lu.work
            sub.find_direction()
    except Breakdown:
        space.point.restore(start)
        raise
    budget.extend(lu.work - began)
    return 0


def follow_path(space: Workspace, schedule: Schedule, budget: Budget) -> Steps[int]:
    """The parametric path, which has been begun. Returns about how many changes it left to make.

    Its solves are not checked, and it watches only the rows that are near a bound. So a checked
    direction follows it, and if that is blocked too, another path with less widening.
    """
    for attempt in range(tuning.MOST_PATHS):
        if attempt:
            space.path.begin(True, tuning.PATH_NARROWING**attempt)
        while space.path.advance():
            if budget.spent():
                return space.model.size
            yield ACTIVE_SET
        yield ACTIVE_SET
        space.sub.find_direction()
        if not (blocked := space.sub.count_violations()):
            return space.sub.swap()
        if attempt:  # it watched every row, so its solves were too rough, as with dependent rows
            if not schedule.back_off():
                break
            space.sub.regularize(schedule.delta, schedule.mu)
    return blocked


def grow(space: Workspace, schedule: Schedule) -> Steps[bool]:
    """Follow the path from the least active set. Returns whether its end is worth going on from.

    Each variable that starts at a bound is fixed there, and no inequality is active. So K holds
    only what the path has found a need for.
    """
    sub, path, lu, iteration = space.sub, space.path, space.lu, space.iteration_work()
    space.point.fix_at_bounds()
    sub.recentre(True)
    sub.set_tolerances(space.measure(), 1)
    sub.regularize(schedule.delta, schedule.mu)
    yield ACTIVE_SET
    blocked = path.begin(True)
    # Swaps would make every blocked row active, so where those are too many the crash is next best.
    next_best = tuning.GROWTH_BUDGET if blocked > space.model.n else tuning.COLD_SWAP_BUDGET
    if path.growth_work(blocked) <= next_best * iteration:
        limit = lu.work + max(tuning.GROWTH_BUDGET * iteration, tuning.LEAST_BUDGET)
    else:
        limit = lu.work + tuning.GROWTH_TRIAL * iteration
    while path.advance():
        if lu.work > limit:
            return False
        yield ACTIVE_SET
    return sub.growth() <= tuning.DIVERGENT_GROWTH  # or else there may be no solution
