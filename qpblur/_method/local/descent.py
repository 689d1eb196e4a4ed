"""The active-set search where K shows negative curvature.

On a set that has no minimizer, directions come from K + σI. They descend, and the search follows
them until bounds are met. If none is, a direction of negative curvature leads to one. So the set
grows until it has a minimizer, and the usual steps take over.
"""

from __future__ import annotations

import math
from functools import partial

from qpblur_backends import Floats

from ..._kkt.breakdown import Breakdown, NegativeCurvature
from .. import tuning
from ..kernels import Budget, Schedule
from ..stages import ACTIVE_SET, SUSPICION, Steps
from ..workspace import Workspace


def descend_to_minimizer(space: Workspace, schedule: Schedule, budget: Budget) -> Steps[None]:
    """Descend until the active set has a minimizer. It has just been found to have none."""
    sub, block = space.sub, space.settings.pivoting == "block"
    while not budget.spent():
        _convexify(space, sub.sigma or space.convexifier.guess())
        sub.find_direction()
        if space.search.advance(block):
            yield ACTIVE_SET
            continue
        if has_minimizer(space, schedule.delta, schedule.mu):
            return
        find_negative_curvature(space, None)
        if leaves_rows(space) and schedule.lower(1, tuning.PENALTY_FALL):
            sub.regularize(sub.delta, schedule.mu, sub.sigma)
        else:
            yield from follow_curvature(space)
        yield ACTIVE_SET
    sub.regularize(schedule.delta, schedule.mu)


def stiffen_rows(space: Workspace, schedule: Schedule) -> bool:
    """Lower μ, if that alone gives the active set a minimizer. Returns whether it does.

    Long chains of rows yield so much under the usual μ that H seems to curve down along them.
    """
    mu = schedule.mu / tuning.STIFFENING
    if stiffened := has_minimizer(space, schedule.delta, mu):
        schedule.move_to(schedule.delta, mu)
    space.sub.regularize(schedule.delta, schedule.mu)
    return stiffened


def has_minimizer(space: Workspace, delta: float, mu: float, sigma: float = 0.0) -> bool:
    try:
        _factor(space, delta, mu, sigma)
    except NegativeCurvature:
        return False
    return True


def _factor(space: Workspace, delta: float, mu: float, sigma: float) -> None:
    space.sub.regularize(delta, mu, sigma)
    space.sub.select()


def _convexify(space: Workspace, first: float) -> None:
    space.convexifier.factor(partial(_factor, space, space.sub.delta, space.sub.mu), first)


def leaves_rows(space: Workspace) -> bool:
    """Whether the direction's curvature is negative only because μ lets the active rows yield."""
    return space.curvature.penalty > -tuning.PENALTY_SHARE * space.curvature.curvature


def follow_curvature(space: Workspace) -> Steps[bool]:
    """Follow the direction of negative curvature to a bound. Returns whether x has moved."""
    curvature = space.curvature
    if curvature.plan():
        space.note_ray(curvature.ray())
        yield SUSPICION
        if curvature.is_endless():
            raise Breakdown("the subproblem is unbounded, though the problem could not be shown so")
    return curvature.step()


def find_negative_curvature(space: Workspace, start: Floats | None) -> None:
    """Inverse iteration is fastest when σ is just enough, so bisect σ while it is slow."""
    sub, curvature = space.sub, space.curvature
    _convexify(space, space.convexifier.guess())
    curvature.begin(start)
    too_low = sub.delta
    for _ in range(tuning.SHIFT_BISECTIONS):
        if any(curvature.turn() for _ in range(tuning.TURNS)):
            curvature.turn()  # this one damps the rest, and so lengthens the step
            return
        middle, enough = math.sqrt(too_low * sub.sigma), sub.sigma
        if not has_minimizer(space, sub.delta, sub.mu, middle):
            too_low = middle
            _convexify(space, math.sqrt(middle * enough))
    raise Breakdown("the pivots show negative curvature that the solves do not")
