"""Look for a proof that a problem has no solution."""

from __future__ import annotations

from ..run import Run
from ..stages import Steps
from .auxiliary import Auxiliary, Strategy
from .infeasibility import seek_feasible_point
from .unboundedness import seek_ray, try_ray


def diagnose(run: Run, strategy: Strategy) -> Steps[None]:
    """End the run with a verdict if there is a proof. `strategy` solves the auxiliary problems."""
    space, auxiliary = run.space, Auxiliary(run, strategy)
    if not run.diagnosed:
        run.mark_diagnosed()
        if (feasible := (yield from seek_feasible_point(auxiliary))) is None:
            return
        run.note_feasible(feasible)
        if space.model.can_recede():
            yield from seek_ray(auxiliary, feasible)
    ray = space.take_ray()
    if ray is not None and run.feasible is not None and space.model.can_recede() and not run.ended:
        yield from try_ray(auxiliary, ray, run.feasible)
