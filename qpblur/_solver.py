"""The public entry points: `Solver` for loops, and `solve` for one problem."""

from __future__ import annotations

import threading
from dataclasses import replace
from time import perf_counter
from typing import Any

from ._method.driver import run
from ._method.monitor import Monitor
from ._method.workspace import Workspace
from ._problem import Problem
from ._result import Result, Stats, Status, WarmStart
from ._settings import Settings, settings_from
from ._starts import Start, carried_over, checked_start

BUSY = "this Solver is in use, by another thread or by its own callback; give each thread its own"
WORTH_CONTINUING = Status.ITERATION_LIMIT, Status.TIME_LIMIT, Status.STOPPED, Status.INACCURATE


class Solver:
    """Solves a problem, and after each `update` solves it again from the last solution.

    Parameters
    ----------
    problem : Problem
    **settings
        The fields of `Settings`.
    """

    def __init__(self, problem: Problem, **settings: Any) -> None:
        began = perf_counter()
        if not isinstance(problem, Problem):
            raise TypeError(f"problem must be a qpblur.Problem, not {type(problem).__name__}")
        self._problem, self._settings = problem, settings_from(settings)
        self._lock = threading.Lock()
        self._start: Start | None = None
        self._work: Workspace | None = Workspace(problem._minimization(), self._settings)
        self._setup_time = perf_counter() - began

    @property
    def problem(self) -> Problem:
        """The problem, with all updates applied."""
        return self._problem

    @property
    def settings(self) -> Settings:
        """The settings."""
        return self._settings

    def solve(self, warm_start: Result | WarmStart | None = None) -> Result:
        """Solve the problem.

        Parameters
        ----------
        warm_start : Result or WarmStart, optional
            By default the solver continues from its last solve.

        Returns
        -------
        Result
        """
        if not self._lock.acquire(False):
            raise RuntimeError(BUSY)
        try:
            return self._solve(warm_start)
        finally:
            self._lock.release()

    def _workspace(self) -> Workspace:
        self._work = self._work or Workspace(self._problem._minimization(), self._settings)
        return self._work

    def _solve(self, warm_start: Result | WarmStart | None) -> Result:
        problem = self._problem
        monitor = Monitor(self._settings, problem)
        start = self._start if warm_start is None else checked_start(warm_start, problem)
        # An exception can leave the workspace half changed, so only a finished solve keeps it.
        work, self._work = self._workspace(), None
        result = run(work, start, monitor)
        if result.status is not Status.INACCURATE:  # whose last resorts would slow later solves
            self._work = work
        if result.status is Status.OPTIMAL or result.status in WORTH_CONTINUING:
            self._start = work.last
        else:
            self._start = None
        if problem.maximize:
            result = replace(result, objective=-result.objective, y=0 - result.y, z=0 - result.z)
        result.stats.setup_time, self._setup_time = self._setup_time, 0.0
        monitor.finish(result)
        return result

    def _refine(self, eps_abs: float, eps_rel: float, spent: Stats, boost: float = 1) -> Result:
        """Go on from the last solve under other tolerances, within what is left of the limits."""
        asked, work = self._settings, self._workspace()
        left: dict[str, Any] = {}
        if asked.time_limit is not None:
            left["time_limit"] = max(asked.time_limit - spent.solve_time, 0)
        if asked.max_iterations is not None:
            used = spent.crash_iterations + spent.active_set_iterations + spent.diagnosis_iterations
            left["max_iterations"] = max(asked.max_iterations - used, 0)
        if boost != 1:
            work.rescale(boost)
        work.set_tolerances(eps_abs, eps_rel)
        self._settings = replace(asked, **left)
        try:
            return self.solve()
        finally:
            self._settings = asked

    def update(self, **changes: Any) -> None:
        """Change any of `Problem`'s arguments, by their names.

        Only what the change requires is redone. After a refusal the solver is as it was.

        Raises
        ------
        ValueError, TypeError
            As `Problem` does.
        """
        if not self._lock.acquire(False):
            raise RuntimeError(BUSY)
        try:
            began = perf_counter()
            problem, start = self._problem._replace(changes), self._start
            if start is not None:
                start = carried_over(start, self._problem, problem)
            work, self._work = self._work, None
            if work is not None:
                work.change(problem._minimization())
            self._problem, self._start, self._work = problem, start, work
            self._setup_time += perf_counter() - began
        finally:
            self._lock.release()

    def reset(self) -> None:
        """Forget the last solve, so that the next starts as a new solver's would."""
        if not self._lock.acquire(False):
            raise RuntimeError(BUSY)
        self._start = self._work = None
        self._lock.release()

    def __getstate__(self) -> dict[str, Any]:
        start = None if self._start is None else tuple(self._start)
        return {"problem": self._problem, "settings": vars(self._settings), "start": start}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._problem, self._settings = state["problem"], settings_from(state["settings"])
        self._start = None if state["start"] is None else Start(*state["start"])
        self._lock, self._work, self._setup_time = threading.Lock(), None, 0.0

    def __repr__(self) -> str:
        return f"<Solver for {self._problem!r}>"


def solve(
    problem: Problem, warm_start: Result | WarmStart | None = None, **settings: Any
) -> Result:
    """Solve one problem.

    Parameters
    ----------
    problem : Problem
    warm_start : Result or WarmStart, optional
    **settings
        The fields of `Settings`.

    Returns
    -------
    Result
    """
    return Solver(problem, **settings).solve(warm_start)
