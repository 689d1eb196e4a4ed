"""Turn the workspace's point into a `Result`."""

from __future__ import annotations

from .._result import ActiveSet, Residuals, Result, Status
from .._starts import Start
from .monitor import Monitor
from .verdicts import Verdict
from .workspace import Workspace

MESSAGES = {
    Status.OPTIMAL: "The solution meets the tolerances.",
    Status.NONCONVEX: "H is not positive semidefinite; check its sign, or add to its diagonal.",
    Status.ITERATION_LIMIT: "The iteration limit was reached; raise max_iterations.",
    Status.TIME_LIMIT: "The time limit was reached; raise time_limit.",
    Status.STOPPED: "The callback stopped the solve; solve again to go on.",
    Status.INACCURATE: "Rounding keeps the residuals above the tolerances; loosen eps_abs or "
    "eps_rel, rescale the data, or try a pivoting backend.",
}


def counts(work: Workspace) -> tuple[int, int, int, int]:
    lu = work.lu
    return lu.factorizations, lu.updates, lu.solves, work.sub.changes


def result(
    work: Workspace,
    monitor: Monitor,
    status: Status,
    verdict: Verdict | None,
    before: tuple[int, int, int, int],
) -> Result:
    point, stats, lu, n = work.point, monitor.stats, work.lu, work.model.n
    if status is not Status.OPTIMAL:  # an optimal point has just been verified
        point.verify()
    x, y, z, sides = point.export()
    work.last, work.holds_last = Start(x.copy(), y.copy(), sides.copy()), status is Status.OPTIMAL
    stats.backend, stats.backend_detail = work.backend.name, work.backend.detail
    stats.factorizations += lu.factorizations - before[0]
    stats.block_updates += lu.updates - before[1]
    stats.solves += lu.solves - before[2]
    stats.active_set_changes += work.sub.changes - before[3]
    message = MESSAGES[status] if verdict is None else verdict.message
    if status is Status.INACCURATE and "backend raised" in monitor.trouble:
        message = f"The solve broke down, as {monitor.trouble}; try another backend."
    return Result(
        status,
        message,
        point.objective + work.problem.offset,
        x,
        y,
        z,
        ActiveSet(sides[:n], sides[n:]),
        Residuals(point.primal, point.dual, point.gap),
        None if verdict is None else verdict.certificate,
        stats,
    )
