"""The second-order test at a stationary point, and the step away from one that fails it."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

from qpblur_backends import Floats

from ..._kkt.breakdown import Breakdown
from .. import tuning
from ..kernels import Budget, Schedule
from ..stages import ACTIVE_SET, Steps
from ..workspace import Workspace
from .descent import find_negative_curvature, follow_curvature, has_minimizer, leaves_rows

Face = frozenset[int]  # the bounds that are fixed again, numbered as by `Curvature.blockers`
Trial = tuple[Face, Floats | None]  # and a direction to start from


def below_curvature(space: Workspace, schedule: Schedule) -> Schedule:
    """With an indefinite H, begin with a δ that the test can use, so that one factorization serves.

    Near the end of an SQP loop, x is a tiny step and y is not. A δ in their ratio would exceed the
    curvature on the active set, and the BCL loop would crawl.
    """
    if not space.indefinite:
        return schedule
    if schedule.balance > (most := max(space.model.hessian_size(), tuning.LEAST_HESSIAN)):
        schedule = Schedule(*tuning.REGULARIZATION, most)
    if schedule.delta > (tolerance := _tolerance(space)):
        schedule.move_to(tolerance / 2, schedule.mu)
    return schedule


def leave_saddle(space: Workspace, schedule: Schedule) -> Steps[bool]:
    """At a stationary point, return False if it passes the second-order test, or else move on."""
    sub = space.sub
    if sub.delta > _tolerance(space):
        sub.regularize(min(schedule.delta, _tolerance(space) / 2), schedule.mu)
    space.note_untried_faces(False)
    before = sub.delta, sub.mu
    saddle = _has_negative_curvature(space, None)
    if before != (sub.delta, sub.mu) or sub.delta < schedule.delta:
        schedule.move_to(sub.delta, sub.mu)
        space.keep_schedule(schedule)  # so that the next solve can use these factors
    if saddle:
        yield from follow_curvature(space)
        return True
    stationary = space.point.snapshot()
    if not space.curvature.free_weakly_active():
        return False
    if (yield from _search_faces(space)):
        schedule.move_to(sub.delta, sub.mu)
        return True
    space.point.restore(stationary)
    return False


def _search_faces(space: Workspace) -> Steps[bool]:
    """Look for a way down off the bounds that have no multiplier, which have just been freed.

    If there is one, it lies on a face whose own faces are all convex, and there every direction of
    negative curvature is feasible. So it is enough to fix, in turn, each bound that blocks a
    direction. That is exponential, so all that block one sign are fixed together first, and the
    search has a budget.
    """
    curvature, freed = space.curvature, space.point.snapshot()
    budget = Budget(space.lu, tuning.FACES_WORK)
    seen: set[Face] = set()
    pending: deque[Iterator[Trial]] = deque([iter([(Face(), None)])])
    while pending and not (len(seen) >= tuning.LEAST_FACES and budget.spent()):
        face, start = next(pending[0], (None, None))
        if face is None:
            pending.popleft()
        elif face not in seen:
            seen.add(face)
            space.point.restore(freed)
            curvature.fix(face)
            if not _has_negative_curvature(space, start):
                continue
            yield ACTIVE_SET
            direction, (fewer, more) = curvature.last(), sorted(curvature.blockers(), key=len)
            if (yield from follow_curvature(space)):
                return True
            pending.appendleft(_faces(face, [fewer, more], direction))
            pending.append(_faces(face, [[bound] for bound in fewer + more], direction))
    space.note_untried_faces(bool(pending))
    return False


def _faces(face: Face, further: list[list[int]], direction: Floats) -> Iterator[Trial]:
    return ((face.union(bounds), direction) for bounds in further)


def _has_negative_curvature(space: Workspace, start: Floats | None) -> bool:
    """On the active set. If so, `space.curvature` is left with a direction.

    Dependent rows have pivots of about μ, whose signs rounding can change once δμ is near machine
    epsilon. A larger μ cures that and hides nothing, but lets the rows yield. If they do, δ rises.
    """
    delta, mu, rows_yield = space.sub.delta, space.sub.mu, False
    while True:
        if not has_minimizer(space, delta, mu):
            find_negative_curvature(space, start)
            if not leaves_rows(space) or mu <= tuning.LEAST_REGULARIZATION:
                return True
            mu, rows_yield = mu / tuning.PENALTY_FALL, True
        elif delta * mu >= tuning.SURE_SIGNS or space.curvature.inertia_is_reliable():
            return False
        elif delta < _tolerance(space) / 2:
            delta = _tolerance(space) / 2
        elif not rows_yield:
            mu *= tuning.PENALTY_FALL
        elif (delta := delta * tuning.BACK_OFF) > tuning.WIDEST_TEST * _tolerance(space):
            raise Breakdown("rounding hides the signs of the pivots")


def _tolerance(space: Workspace) -> float:
    return max(tuning.CURVATURE_TOLERANCE * space.model.hessian_size(), tuning.LEAST_CURVATURE)
