"""The live table of `verbose=True`."""

from __future__ import annotations

from .._input.problem import Problem
from .._result import Progress, Result
from .._version import VERSION
from .run import Run

COMMON = f"{'iter':>6} {'objective':>16} {'primal':>8} {'dual':>8} {'gap':>8}"
HEADINGS = {
    "crash": f"Interior crash\n{COMMON} {'barrier':>8} {'step':>5} {'time':>8}",
    "active_set": f"BCL and active-set loops\n{COMMON} {'bcl':>4} {'delta':>6} {'mu':>6} "
    f"{'changes':>7} {'border':>6} {'time':>8}",
    "diagnosis": "Looking for a proof that the problem is infeasible, unbounded or not convex",
}
EVERY_ROW = 50  # after this many rows of a stage, print one every QUIET seconds
QUIET = 0.5


class Table:
    def __init__(self, problem: Problem) -> None:
        self._stage, self._rows, self._printed = "", 0, 0.0
        name = f"{problem.name}: " if problem.name else ""
        print(
            f"qpblur {VERSION}\n{name}{problem.n} variables, {problem.m} rows, "
            f"{problem._base.entries} entries in H, {problem._rows.entries} in A",
            flush=True,
        )

    def row(self, now: Progress, run: Run) -> None:
        if now.stage != self._stage:
            self._stage, self._rows = now.stage, 0
            print(f"\n{HEADINGS[now.stage]}", flush=True)
        self._rows += 1
        crowded = self._rows > EVERY_ROW or now.stage == "diagnosis"
        if crowded and now.elapsed < self._printed + QUIET:
            return
        self._printed = now.elapsed
        line = f"{now.iteration:6}"
        if now.stage != "diagnosis":
            line += f" {now.objective:16.8e} " + " ".join(f"{r:8.1e}" for r in now.residuals)
        if now.stage == "active_set":
            changes, sub = run.space.counts.active_set_changes, run.space.sub
            line += f" {run.subproblems:4} {sub.delta:6.0e} {sub.mu:6.0e}"
            line += f" {changes:7} {run.space.lu.border:6}"
        elif now.stage == "crash" and run.crash is not None:
            line += f" {run.crash.point.barrier:8.1e} {run.crash.newton.reach:5.2f}"
        print(f"{line} {now.elapsed:7.3f}s", flush=True)

    def summary(self, result: Result) -> None:
        print(f"\n{summary(result)}", flush=True)


def summary(result: Result) -> str:
    stats, (primal, dual, gap) = result.stats, result.residuals
    return (
        f"status      {result.status}: {result.message}\n"
        f"objective   {result.objective:.12g}\n"
        f"residuals   primal {primal:.1e}, dual {dual:.1e}, gap {gap:.1e}\n"
        f"iterations  {stats.crash_iterations} crash, {stats.bcl_iterations} BCL, "
        f"{stats.active_set_iterations} active-set with {stats.active_set_changes} changes\n"
        f"algebra     {stats.factorizations} factorizations, "
        f"{stats.block_updates} block updates, {stats.solves} solves"
        f"{f', {stats.products} products' if stats.products else ''}\n"
        f"backend     {stats.backend}{stats.backend_detail and f' ({stats.backend_detail})'}\n"
        f"time        {stats.setup_time:.3g} s set-up, {stats.solve_time:.3g} s solve"
    )
