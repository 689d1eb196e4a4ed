"""Solve without factors, and then make sure of the convexity that the answer rests on."""

from __future__ import annotations

from ..._result import Status
from .. import tuning
from ..attempts import NONCONVEX as NONCONVEX_MESSAGE
from ..run import Run, Verdict
from ..stages import Steps
from ..verdicts.convexity import NONCONVEX, TOLERANCES, UNKNOWN
from ..verdicts.lanczos import finds_negative_curvature
from ..verdicts.zero_rows import without_rounding_rows
from .loop import IterativeBcl


def iterate(run: Run) -> Steps[None]:
    """The dearer tests of H wait, since a solve that turns to factors has a better one."""
    space, began = run.space, run.space.lu.work
    if space.choice.has_paid_for_factors():
        return
    space.test_convexity_within(0)
    if space.convexity is NONCONVEX and (yield from _refuses(run)):
        return
    if run.warm and space.measure().error <= 1:
        run.accept(space.measure())
    else:
        if not run.warm:
            space.point.fix_at_bounds()
        bcl = IterativeBcl(run)
        for step in bcl.steps():
            if bcl.bent and space.convexity is UNKNOWN and (yield from _refuses(run)):
                return
            yield step
    if space.convexity is UNKNOWN and (run.solution or not space.choice.may_factor):
        yield from _refuses(run)
    if run.warm:
        space.choice.note_re_solve(space.lu.work - began, space.new_matrices)


def _refuses(run: Run) -> Steps[bool]:
    """End the run if H is not convex, even without the rows that hold only rounding."""
    space = run.space
    space.test_convexity_within(tuning.CONVEXITY_STEPS * space.model.step_work())
    test = TOLERANCES["refuse"], space.counts, space.settings.threads
    if space.convexity is UNKNOWN:
        space.note_curvature((yield from finds_negative_curvature(space.problem, *test)))
    if space.convexity is not NONCONVEX:
        return False
    cleaned = without_rounding_rows(space.problem)
    if cleaned is not None and not (yield from finds_negative_curvature(cleaned, *test)):
        space.note_curvature(False)
        return False
    if run.solution:
        run.reopen()
    run.conclude(Verdict(Status.NONCONVEX, NONCONVEX_MESSAGE))
    return True
