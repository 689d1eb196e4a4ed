"""The ways to reach a solution. Each does nothing where it does not apply."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress

from .._input.starts import Start
from .._kkt.breakdown import Breakdown
from .._result import Status
from . import tuning
from .active_set.methods import grow
from .bcl.loop import Bcl, accept_or_leave
from .bcl.refinement import NO_BIAS, refine
from .crash.loop import Crash
from .kernels import Measure, Presolve, Schedule, has_big_costs
from .local.second_order import below_curvature
from .presolve.reduction import Reduction, can_presolve, repays
from .run import Run, Verdict
from .stages import ACTIVE_SET, SUSPICION, Steps
from .verdicts.certificates import hard_rows

CANCELLATION = tuning.CANCELLATION
NONCONVEX = (
    "H is not positive semidefinite; check its sign, add to its diagonal, or ask for a local "
    "minimizer with nonconvex='local'."
)


def swap_quickly(run: Run) -> Iterable[str]:
    """A small re-solve is mostly done after one solve and one check, or after a few swaps."""
    space = run.space
    if not (space.last_measure and space.schedule) or space.indefinite:
        return ()
    swapping = not (space.history.swaps_failed or space.is_flat())
    return _quick_steps(run, space.last_measure, space.schedule, swapping)


def _quick_steps(run: Run, last: Measure, schedule: Schedule, swapping: bool) -> Steps[None]:
    space, quick = run.space, run.space.quick_swaps
    quick.begin(last, schedule, run.bias_goal, swapping)
    run.count_subproblem()
    try:
        yield ACTIVE_SET
        while quick.step():
            yield ACTIVE_SET
    except Breakdown:
        quick.give_up()
    if quick.diverged:
        space.history.note_swaps(True)
    elif quick.has_solved() and quick.has_finished(now := space.measure()):
        space.keep_schedule(schedule)
        run.accept(now)


def check_convexity(run: Run) -> Iterable[str]:
    space = run.space
    space.expect_curvature(convex := space.is_convex())
    if (
        not convex
        and space.settings.nonconvex == "refuse"
        and not space.is_convex_but_for_rounding()
    ):
        run.conclude(Verdict(Status.NONCONVEX, NONCONVEX))
    return ()


def keep_start(run: Run) -> Iterable[str]:
    """A start that already meets the tolerances needs no iteration, unless it may be a saddle."""
    space = run.space
    if space.indefinite and not space.at_last_solution:
        return ()
    if run.warm and not space.last_measure and space.measure().error <= 1:
        now = space.measure()
        if not space.at_last_solution:
            now = refine(space, _warm_schedule(run), now, NO_BIAS, run.bias_goal)
        run.accept(now)
    return ()


def recall_infeasibility(run: Run) -> Iterable[str]:
    """Infeasible problems come in runs, so look first at the last proof, if its rows are hard."""
    farkas = run.space.history.farkas
    if farkas is not None and hard_rows(run.space.problem)[farkas != 0].all():
        return (SUSPICION,)
    return ()


def grow_from_cold(run: Run) -> Steps[None]:
    """With dense data, a path from the bounds often costs less than one factorization of it all."""
    space = run.space
    if not (space.model.storage.dense and _may_skip_crash(run)) or space.indefinite:
        return
    schedule = Schedule(*tuning.REGULARIZATION)
    try:
        grown = yield from grow(space, schedule)
    except Breakdown:
        grown = False
    if grown and space.suits_quick_swaps():
        yield from _quick_steps(run, space.measure(), schedule, False)
    if grown and not run.ended:
        work = tuning.HAND_OVER_BUDGET * space.iteration_work()
        yield from Bcl(run, schedule, work, brief=True).steps()
    if not run.ended:
        run.return_to_start()


def solve_as_one_subproblem(run: Run) -> Iterable[str]:
    """With curvature in every variable and row, the problem is its own regularization."""
    space = run.space
    if not space.model.l2_rows + space.model.l1_rows or space.settings.crash == "interior":
        return ()
    if (curvature := space.model.least_curvature()) <= tuning.SELF_REGULARIZED:
        return ()
    own = min(curvature, tuning.REGULARIZATION[0])  # at most each index's own, so none is added
    work = tuning.COLD_SOLVE * space.iteration_work()
    return Bcl(run, Schedule(own, own), work).steps()


def continue_from_start(run: Run) -> Iterable[str]:
    """Follow a warm start for part of what a cold solve would cost."""
    if not _crash_applies(run):
        return ()
    return Bcl(run, _warm_schedule(run), run.space.warm_work(), warm=True, brief=True).steps()


def swap_from_cold(run: Run) -> Iterable[str]:
    """Where enough variables have curvature, swaps often finish sooner than the crash."""
    space = run.space
    if not _may_skip_crash(run) or space.is_flat():
        return ()
    work = tuning.COLD_SWAP_BUDGET * space.iteration_work()
    return Bcl(run, Schedule(*tuning.REGULARIZATION), work, brief=True).steps()


def crash_without_big_costs(run: Run) -> Steps[None]:
    """Big-M variables are seldom needed, and the crash is far quicker without them."""
    if not (_crash_applies(run) and has_big_costs(run.space.model)):
        return
    crash = run.begin_crash(fix_big_costs=True)
    while not run.ended and (yield from _unless_suspicious(crash.improve_guess())):
        yield from _hand_over(run, crash, briefly=True)


def _unless_suspicious(steps: Steps[bool]) -> Steps[bool]:
    try:
        while (step := next(steps)) is not SUSPICION:
            yield step
    except StopIteration as end:
        return bool(end.value)
    return False


def crash_after_presolve(run: Run) -> Steps[None]:
    """A cold crash takes its steps on what the presolve leaves, if that is enough smaller."""
    space = run.space
    if run.warm or run.budget or not (_crash_applies(run) and can_presolve(space)):
        return
    presolve = Presolve(space.model)
    if (farkas := presolve.farkas()) is not None:
        if not run.diagnosed:
            space.history.note_farkas(farkas)
            yield SUSPICION
    elif not presolve.share_left():
        presolve.restore(None, space.point)
        space.point.settle(False)
        work = tuning.HAND_OVER_BUDGET * space.iteration_work()
        yield from Bcl(run, Schedule(*tuning.REGULARIZATION), work).steps()
    elif repays(space, presolve):
        reduction = Reduction(space, presolve)
        if reduction.model.bounded + reduction.model.inequalities:
            yield from _follow(run, run.begin_crash(reduction=reduction))


def crash_and_hand_over(run: Run) -> Iterable[str]:
    if not _crash_applies(run) or run.rounded_attempts >= tuning.MOST_ROUNDED_ATTEMPTS:
        return ()
    return _follow(run, run.begin_crash())


def _follow(run: Run, crash: Crash) -> Steps[None]:
    """Try each promising guess of the crash briefly, and its last one at length."""
    space = run.space
    improving = True
    while improving and not run.ended and run.rounded_attempts < tuning.MOST_ROUNDED_ATTEMPTS:
        improving = yield from crash.improve_guess()
        if not crash.point.started:
            return
        if crash.passed_horizon():
            space.note_ray(crash.point.x())
            yield SUSPICION
            return
        if not improving and crash.point.error > tuning.HAND_OVER:
            yield SUSPICION
        yield from _hand_over(run, crash, briefly=improving)


def iterate_without_crash(run: Run) -> Iterable[str]:
    space = run.space
    if run.crash and run.crash.passed_horizon():
        run.return_to_start()
    elif _crash_applies(run):
        return ()
    iterations = tuning.LAST_BUDGET + tuning.NO_CRASH_BUDGET * space.model.size
    cold = tuning.FAR_REGULARIZATION if _has_choices(run) else tuning.REGULARIZATION
    schedule = _warm_schedule(run) if run.warm else Schedule(*cold)
    return Bcl(run, schedule, iterations * space.iteration_work(), warm=run.warm).steps()


def retry_from_zero(run: Run) -> Steps[None]:
    """Big-M data can leave the crash with huge numbers that cancel, where small ones would do."""
    if max(run.keep_best().measure.cancellation, run.space.measure().cancellation) > CANCELLATION:
        yield SUSPICION  # far along a ray, every residual is rounding
        run.return_to_best()
        yield from _solve_from_zero(run)


def has_cancellation(run: Run) -> bool:
    """Near a warm start, terms that are only as large as the objective's own do not count."""
    found = run.solution
    if not found or found.cancellation <= CANCELLATION:
        return False
    if run.crash or not run.warm:
        return True
    return max(found.x_size, found.y_size / max(run.space.model.objective_size(), 1)) > CANCELLATION


def reduce_cancellation(run: Run) -> Steps[None]:
    """A solution whose terms cancel has few digits. If it is not unique, another may have all."""
    space, first = run.space, run.space.measure()
    if first.cancellation > CANCELLATION * max(space.history.cancellation, 1):
        kept, schedule = space.point.snapshot(), space.schedule
        run.reopen()
        if first.x_size > CANCELLATION:  # rounding in H can end a ray
            yield SUSPICION
        yield from _solve_from_zero(run)
        if not (run.solution and run.solution.cancellation < first.cancellation):
            space.point.restore(kept)
            space.keep_schedule(schedule)
            run.accept(space.measure())
        space.history.note_cancellation(space.measure().cancellation)


def _solve_from_zero(run: Run) -> Steps[None]:
    """Go on from the least x and y that solve the equations of the iterate's active set."""
    space, schedule = run.space, Schedule(*tuning.REGULARIZATION)
    space.load(Start(None, None, space.point.export()[3]))
    space.sub.set_tolerances(space.measure(), 1)
    space.sub.regularize(schedule.delta, schedule.mu)
    with suppress(Breakdown):
        for _ in range(tuning.STEPS_FROM_ZERO):
            space.sub.recentre(True)
            space.sub.find_direction()
            space.sub.step_past_bounds()
    space.point.settle(False)
    yield from Bcl(run, schedule, run.last_resort_work()).steps()


def settle_for_best(run: Run) -> Steps[None]:
    """Stop if the best point passes, or if only rounding keeps it from passing."""
    passes = run.keep_best().measure.error <= 1
    if passes and run.space.indefinite:
        run.return_to_best()
        schedule = Schedule(*tuning.REGULARIZATION)
        run.space.sub.recentre(True)
        run.space.sub.set_tolerances(run.space.measure(), 1)
        run.space.sub.regularize(schedule.delta, schedule.mu)
        if (yield from accept_or_leave(run, schedule)):
            yield from Bcl(run, schedule, run.last_resort_work()).steps()
    elif passes or run.rounded_attempts:
        run.end()


def suspect_no_solution(run: Run) -> Iterable[str]:
    return (SUSPICION,)


def _hand_over(run: Run, crash: Crash, *, briefly: bool) -> Steps[None]:
    space = run.space
    crash.guess(space.point, False)
    space.point.settle(False)
    schedule = below_curvature(space, Schedule(*tuning.REGULARIZATION, crash.schedule.balance))
    iterations = tuning.HAND_OVER_BUDGET if briefly else tuning.LAST_BUDGET
    bcl = Bcl(run, schedule, iterations * crash.iteration_work(), brief=briefly)
    if crash.sigma:  # its point is no minimizer yet, and swaps would throw it away
        bcl.only_descend()
    return bcl.steps()


def _has_choices(run: Run) -> bool:
    """Whether there is more than one active set."""
    model = run.space.model
    return bool(model.bounded or model.inequalities or model.l1_rows)


def _may_skip_crash(run: Run) -> bool:
    settings = run.space.settings
    automatic = settings.crash == "auto" and settings.pivoting == "block"
    return automatic and _has_choices(run)


def _crash_applies(run: Run) -> bool:
    return run.space.settings.crash != "none" and _has_choices(run)


def _warm_schedule(run: Run) -> Schedule:
    space = run.space
    if space.schedule is None:
        now, schedule = space.measure(), Schedule(*tuning.REGULARIZATION)
        schedule.rebalance(now.x_size, now.y_size)
    else:
        schedule = space.schedule.copy()
    return below_curvature(space, schedule)
