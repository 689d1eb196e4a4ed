"""The order in which a solve tries things, and the one loop that runs them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from .._kkt.scaling import other_starts
from . import attempts
from .iterative.attempt import iterate
from .run import Run
from .stages import SUSPICION, Steps
from .verdicts.convexity import CONVEX
from .verdicts.diagnosis import diagnose

Attempt = Callable[[Run], Iterable[str]]

FIRST: tuple[Attempt, ...] = (
    attempts.check_convexity,
    attempts.keep_start,
    attempts.recall_infeasibility,
)
ITERATIVE: tuple[Attempt, ...] = attempts.recall_infeasibility, iterate
COLD: tuple[Attempt, ...] = (
    attempts.grow_from_cold,
    attempts.solve_as_one_subproblem,
    attempts.swap_from_cold,
)
WARM: tuple[Attempt, ...] = attempts.solve_as_one_subproblem, attempts.continue_from_start
THEN: tuple[Attempt, ...] = (
    attempts.crash_without_big_costs,
    attempts.crash_after_presolve,
    attempts.crash_and_hand_over,
    attempts.iterate_without_crash,
    attempts.retry_from_zero,
    attempts.settle_for_best,
    attempts.suspect_no_solution,
)


def plan(run: Run) -> Iterator[Attempt]:
    """One round of attempts, and as last resorts the same under other scales and with pivoting."""
    space = run.space
    if space.last_measure and space.suits_quick_swaps():
        if space.convexity is not CONVEX:
            yield attempts.check_convexity
        yield attempts.swap_quickly
    if space.choice.decide(space.is_flat()):
        yield from ITERATIVE
        if not space.choice.may_factor:
            yield attempts.suspect_no_solution
            return
        run.turn_to_factors()
    yield from FIRST + (WARM if run.warm else COLD) + THEN
    if not run.last_resorts:
        return
    if others := other_starts(space.model, space.problem, space.settings.scaling):
        for start in others:
            run.restart_under_scales(start)
            yield from COLD + THEN
        run.restart_under_scales(space.settings.scaling)
    if space.start_pivoting():
        run.restart_from_best()
        yield from WARM + THEN


def steps(run: Run) -> Steps[None]:
    try:
        for attempt in plan(run):
            budget = run.budget
            for step in attempt(run):
                if step is SUSPICION:
                    yield from diagnose(run, steps)
                    if run.ended:
                        break
                elif budget and budget.spent():
                    break
                else:
                    yield step
            if run.ended:
                break
    except MemoryError:
        if not run.turn_to_iterating():
            raise
        yield from steps(run)
        if not run.ended:
            raise
    if attempts.has_cancellation(run) and not run.space.choice.iterating:
        for step in attempts.reduce_cancellation(run):
            yield from diagnose(run, steps) if step is SUSPICION else (step,)
            if run.verdict:
                break
