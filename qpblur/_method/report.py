"""Turn a run into a `Result`."""

from __future__ import annotations

import math
from collections.abc import Callable

from .._input.starts import Start
from .._result import ActiveSet, Residuals, Result, Stats, Status
from .kernels import Iterate, Measure, certify
from .run import Run
from .verdicts.convexity import TESTED

INACCURATE = Status.INACCURATE  # an enumeration is slow to give a member
record = tuple.__new__  # makes a named tuple in a third of the usual time
MESSAGES = {
    "optimal": "The solution meets the tolerances.",
    "iteration_limit": "The iteration limit was reached; raise max_iterations, or solve again.",
    "time_limit": "The time limit was reached; raise time_limit, or solve again.",
    "stopped": "The callback stopped the solve; solve again to go on.",
    "inaccurate": "Rounding keeps the residuals above the tolerances; loosen eps_abs or "
    "eps_rel, rescale the data, or try a pivoting backend.",
}
STALLED = (
    "The iterative solves stalled above the tolerances; loosen eps_abs or eps_rel, or choose a "
    "backend that factors."
)


def _answer(run: Run) -> tuple[Iterate, Measure, str]:
    """The point to report, its measure, and its source. The run can go on as if not asked."""
    space = run.space
    if run.solution:
        return space.point, space.measure(), "bcl"
    point, source = Iterate(space.model), "none"
    if run.verdict and run.verdict.point:
        point.load(*run.verdict.point)
        point.settle(False)
    elif (best := run.best_so_far(point)).measure.merit < math.inf:
        point.restore(best.snapshot)
        source = best.source
    else:
        point.load(None, None, None)
        point.settle(False)
    return point, space.measure_of(point), source


def result(run: Run, stop: Status | None, stats: Callable[[str], Stats]) -> Result:
    """`stats` is told the stage that produced an optimal point."""
    space, verdict = run.space, run.verdict
    point, measure, source = _answer(run)
    check, local = measure.check, space.indefinite and space.settings.nonconvex == "local"
    maybe_saddle = space.indefinite and not run.solution
    granted = certify(check, maybe_saddle)
    status = verdict.status if verdict else stop or granted or INACCURATE
    message = verdict.message if verdict else MESSAGES[status]
    if status is INACCURATE and space.failure:
        message = f"The solve broke down, as {space.failure}; try another backend."
    elif status is INACCURATE and space.choice.iterating:
        message = STALLED
    elif status is INACCURATE and maybe_saddle and measure.error <= 1:
        message = "The point is stationary, but could not be shown to be a local minimizer."
    elif status is granted and local:
        message = "A local minimizer meets the tolerances; a better point may exist elsewhere."
        if space.untried_faces:
            message += " Many bounds have no multiplier, and not every way off them was tried."
    elif status is granted and space.convexity is TESTED:
        message += " The convexity of H was only tested, by Lanczos steps, and not proved."
    x, y, z, sides = point.export()
    kept = x.copy(), y.copy(), sides.copy()  # the user may write to the result's
    space.keep_result(record(Start, kept), point is space.point)
    return Result(
        status,
        message,
        check.objective + space.problem.offset,
        x,
        y,
        z,
        record(ActiveSet, point.split(sides)),
        record(Residuals, (check.primal, check.dual, check.gap)),
        verdict.certificate if verdict else None,
        stats(source if status is granted else "none"),
        local=local,
    )
