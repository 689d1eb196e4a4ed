"""The public entry points: `Solver` for loops, and `solve` for one problem."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from time import perf_counter
from typing import Any

from ._input.problem import Problem, require_problem
from ._input.starts import Start, carried_over, checked_start, same_start
from ._kkt.kkt import Kkt
from ._method.driver import Solve
from ._method.monitor import Monitor
from ._method.sensitivity.formulas import Sensitivity
from ._method.workspace import Workspace
from ._result import Gradients, Rates, Result, Stats, Status, WarmStart
from ._settings import Settings, settings_from

BUSY = "this Solver is in use, by another thread or by its own callback; give each thread its own"
UNSOLVED = "there is no solution to differentiate; the last call must be a solve that ends optimal"
PAUSED = Status.ITERATION_LIMIT, Status.TIME_LIMIT, Status.STOPPED
OPTIMAL, INACCURATE, INFEASIBLE = Status.OPTIMAL, Status.INACCURATE, Status.INFEASIBLE
NO_START = Status.UNBOUNDED, Status.NONCONVEX


class Solver:
    """Solves a problem, and after each `update` solves it again from the last solution.

    Parameters
    ----------
    problem : Problem
    **settings
        The fields of `Settings`.
    """

    def __init__(self, problem: Problem, **settings: Any) -> None:
        self._begin(problem, settings, None)

    @classmethod
    def _on(cls, kkt: Kkt | None, problem: Problem, settings: dict[str, Any]) -> Solver:
        """One that takes over a K which may already have been analysed."""
        solver = cls.__new__(cls)
        solver._begin(problem, settings, kkt)
        return solver

    def _begin(self, problem: Problem, settings: dict[str, Any], kkt: Kkt | None) -> None:
        began = perf_counter()
        require_problem(problem)
        self._problem, self._settings = problem, settings_from(settings)
        self._lock = threading.Lock()
        self._start: Start | None = None
        self._paused: Solve | None = None
        self._solved = False  # whether the workspace is at the present problem's solution
        self._space: Workspace | None = Workspace(
            problem._minimization(), self._settings, None, kkt
        )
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
            By default the solver continues from its last solve. If that stopped at a limit, and
            the problem has not changed since, it goes on as if it had never stopped.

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
        self._space = self._space or Workspace(self._problem._minimization(), self._settings)
        return self._space

    def _solve(self, warm_start: Result | WarmStart | None) -> Result:
        problem = self._problem
        monitor = Monitor(self._settings, problem, self._setup_time)
        start = self._start if warm_start is None else checked_start(warm_start, problem)
        # An exception can leave the workspace half changed, so only a call that returns keeps it.
        space, solve = self._space or self._workspace(), self._paused
        self._space = self._paused = None
        self._solved = False
        if solve is None or not same_start(start, self._start):
            solve = Solve(space, start)
        result = solve.advance(monitor)
        paused = result.status in PAUSED
        self._paused, self._setup_time = solve if paused else None, 0.0
        # The last resorts of a failed solve leave scales and a backend that would slow the next.
        self._space = None if result.status is INACCURATE else space
        if result.status is INFEASIBLE:  # a relaxed problem is likely to follow
            self._start = solve.start or space.last
        else:
            self._start = None if result.status in NO_START else space.last
        self._solved = result.status is OPTIMAL
        if problem.maximize:
            result = replace(result, objective=-result.objective, y=0 - result.y, z=0 - result.z)
        monitor.finish(result)
        return result

    def _refine(self, eps_abs: float, eps_rel: float, spent: Stats, boost: float = 1) -> Result:
        """Go on from the last solve under other tolerances, within what is left of the limits."""
        asked, space = self._settings, self._workspace()
        left: dict[str, Any] = {}
        if asked.time_limit is not None:
            left["time_limit"] = max(asked.time_limit - spent.solve_time, 0)
        if asked.max_iterations is not None:
            used = spent.crash_iterations + spent.active_set_iterations + spent.diagnosis_iterations
            left["max_iterations"] = max(asked.max_iterations - used, 0)
        if boost != 1:
            space.rescale(asked.scaling, boost)
        self._paused = None
        space.set_tolerances(eps_abs, eps_rel)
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
        self._take(changes)

    def _take(self, new: Problem | dict[str, Any]) -> None:
        """Go on with another problem, or with these changes to the present one."""
        if not self._lock.acquire(False):
            raise RuntimeError(BUSY)
        try:
            began, old, start = perf_counter(), self._problem, self._start
            problem = old._replace(new) if isinstance(new, dict) else new
            if self._paused and problem._same_as(old):
                return
            if start is not None and (problem.n != old.n or problem.m != old.m):
                start = carried_over(start, old, problem)
            space, self._space, self._paused, self._solved = self._space, None, None, False
            if space is not None:
                space.change(problem._minimization())
            self._problem, self._start, self._space = problem, start, space
            self._setup_time += perf_counter() - began
        finally:
            self._lock.release()

    def derivative(self, **changes: Any) -> Rates:
        """The rates at which the last solution moves, as the data move along `changes`.

        Where no derivative exists, it is the finite one of the present active set.

        Parameters
        ----------
        **changes
            The rates of any of ``H``, ``c``, ``A``, ``row_lower``, ``row_upper``, ``lower`` and
            ``upper``. An equality moves by the mean of its two bounds' rates.

        Returns
        -------
        tuple
            The arrays ``x``, ``y`` and ``z``, which are its attributes too.

        Raises
        ------
        RuntimeError
            Unless the present problem's last solve was ``optimal``.
        """
        with self._at_solution() as solution:
            return solution.rates(changes)

    def adjoint(self, x: Any, y: Any = None) -> Gradients:
        """The gradients of a loss in the problem's data, through the last solution.

        Parameters
        ----------
        x : array_like, shape (n,)
        y : array_like, shape (m,), optional
            The loss's gradients in the solution and in the rows' multipliers.

        Returns
        -------
        Gradients

        Raises
        ------
        RuntimeError
            Unless the present problem's last solve was ``optimal``.
        """
        with self._at_solution() as solution:
            return solution.gradients(x, y)

    @contextmanager
    def _at_solution(self) -> Iterator[Sensitivity]:
        if not self._lock.acquire(False):
            raise RuntimeError(BUSY)
        try:
            if not self._solved:
                raise RuntimeError(UNSOLVED)
            yield Sensitivity(self._workspace(), self._problem.maximize)
        finally:
            self._lock.release()

    def _solve_within(self, seconds: float | None) -> Result:
        """In place of its own time limit."""
        if seconds is not None:
            self._settings = replace(self._settings, time_limit=max(seconds, 0))
        return self.solve()

    def reset(self) -> None:
        """Forget the last solve, so that the next starts as a new solver's would."""
        if not self._lock.acquire(False):
            raise RuntimeError(BUSY)
        self._start = self._space = self._paused = None
        self._solved = False
        self._lock.release()

    def __getstate__(self) -> dict[str, Any]:
        start = None if self._start is None else tuple(self._start)
        return {"problem": self._problem, "settings": vars(self._settings), "start": start}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._problem, self._settings = state["problem"], settings_from(state["settings"])
        self._start = None if state["start"] is None else Start(*state["start"])
        self._lock, self._setup_time, self._solved = threading.Lock(), 0.0, False
        self._space = self._paused = None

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
