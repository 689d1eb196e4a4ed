"""Time one contestant on one case in a process of its own, and check each answer."""

from __future__ import annotations

import math
import multiprocessing
import sys
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

import qpblur

from .contestants import Answer, enter
from .dense import DENSE
from .families import FAMILIES
from .large import LARGE
from .loops import LOOPS
from .programs import PROGRAMS

ACCEPT = 1e-6  # of each residual, absolute plus relative
RE_SOLVES, NONLINEAR_RE_SOLVES = 10, 5


@dataclass(frozen=True)
class Case:
    """A file, or a family at a size."""

    source: Path | str
    size: int = 0

    @property
    def name(self) -> str:
        return self.source.name if isinstance(self.source, Path) else f"{self.source}-{self.size}"

    def problem(self, time: int) -> qpblur.Problem:
        if isinstance(self.source, str):
            return (FAMILIES | LARGE | LOOPS | DENSE)[self.source](self.size, time)
        problem = qpblur.read(self.source)._minimization()
        if problem._low_rank or problem.soft_l1 is not None or problem.soft_l2 is not None:
            raise ValueError("the benchmarks take neither low-rank terms nor soft rows")
        drift = 1 + 1e-3 * time * np.cos(np.arange(problem.n))
        return problem._replace({"c": problem.c * drift})


@dataclass(frozen=True)
class Task:
    """The suite, and what every contestant is asked for in it."""

    suite: str
    limit: float
    eps_abs: float
    eps_rel: float
    first_order: bool = False
    dense: bool = False
    loop: bool = False


@dataclass(frozen=True)
class Outcome:
    verdict: str  # solved, unsolved, wrong, timeout, crash or error
    seconds: float = math.inf
    megabytes: float = math.nan


def verdict(problem: qpblur.Problem, answer: Answer) -> str:
    if answer is None:
        return "unsolved"
    x, y, z = answer
    Ax, Hx = problem.A @ x, 0 * x if problem.H is None else problem.H @ x
    values, multipliers = np.r_[Ax, x], np.r_[y, z]
    low, high = np.r_[problem.row_lower, problem.lower], np.r_[problem.row_upper, problem.upper]
    bounds = np.where(multipliers > 0, low, high)
    multipliers[np.isinf(bounds)] = 0
    y, z = np.split(multipliers, [problem.m])
    supports = np.split(multipliers * np.where(np.isinf(bounds), 0, bounds), [problem.m])
    dual_terms = np.array([Hx, problem.c, -(problem.A.T @ y), -z])
    gap_terms = np.array([x @ Hx, problem.c @ x, *(-part.sum() for part in supports)])
    checks = (
        (values - values.clip(low, high), values),
        (dual_terms.sum(axis=0), dual_terms),
        (gap_terms.sum(), gap_terms),
    )
    sound = all(np.abs(error).max() <= ACCEPT * (1 + np.abs(size).max()) for error, size in checks)
    return "solved" if sound else "wrong"


def proof_verdict(problem: qpblur.Problem, y: Any) -> str:
    """With the best z for this y, A'y + z must be below 1e-8 of the bounds' support."""
    if y is None:
        return "unsolved"
    y = np.where(np.isfinite(np.where(y > 0, problem.row_lower, problem.row_upper)), y, 0)
    wanted = np.r_[y, -(problem.A.T @ y)]
    low, high = np.r_[problem.row_lower, problem.lower], np.r_[problem.row_upper, problem.upper]
    bounds = np.where(wanted > 0, low, high)
    usable = np.isfinite(bounds)
    support = wanted[usable] @ bounds[usable]
    sound = support > 0 and np.abs(wanted[~usable]).max(initial=0) <= 1e-8 * support
    return "solved" if sound else "wrong"


def measure(name: str, case: Case, task: Task, pipe: Any) -> None:
    """Send None before each solve, which restarts the time limit, and then the outcome."""
    warm, asked = task.suite == "warm", (task.eps_abs, task.eps_rel, task.dense)
    warm_up = enter(name, *asked)  # so that loading libraries is not timed
    warm_up.prepare(DENSE["steering"](200, 0) if task.dense else FAMILIES["pde"](800, 0))
    if name != "highs":
        warm_up.solve()
    times: list[float] = []
    contestant, first = enter(name, *asked), case.problem(0)
    while len(times) <= RE_SOLVES if warm else sum(times) < (1 if len(times) < 3 else 0.02):
        contestant = contestant if warm else enter(name, *asked)
        contestant.prepare(problem := case.problem(len(times)) if warm else first)
        pipe.send(None)
        began = perf_counter()
        contestant.solve()
        times.append(perf_counter() - began)
        if task.suite == "infeasible":
            found = proof_verdict(problem, contestant.farkas())
        else:
            found = verdict(problem, contestant.answer())
        if found != "solved":
            pipe.send(Outcome(found))
            return
    pipe.send(Outcome("solved", float(np.mean(times[1:])) if warm else min(times), peak_memory()))


def measure_nonlinear(name: str, case: Case, task: Task, pipe: Any) -> None:
    """The time is the solver's own. In a loop it is the mean of the re-solves."""
    from .nonlinear import METHODS, verdict  # scipy.optimize would add to the other suites' memory

    method, program = METHODS[name][1], PROGRAMS[str(case.source)](case.size)
    method(PROGRAMS["valley"](4), not task.first_order, None)  # so that no loading is timed
    times, start = [], None
    for time in range(1 + NONLINEAR_RE_SOLVES * task.loop):
        pipe.send(None)
        x, y, seconds, start = method(program.later(time), not task.first_order, start)
        if (found := verdict(program.later(time), x, y)) != "solved":
            pipe.send(Outcome(found))
            return
        times.append(seconds)
    pipe.send(Outcome("solved", float(np.mean(times[task.loop :])), peak_memory()))


def peak_memory() -> float:
    if sys.platform == "win32":
        return math.nan
    import resource

    unit = 1e6 if sys.platform == "darwin" else 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def _child(name: str, case: Case, task: Task, pipe: Any) -> None:
    try:
        (measure_nonlinear if task.suite == "nonlinear" else measure)(name, case, task, pipe)
    except Exception as error:
        print(f"{name} on {case.name}: {error}", file=sys.stderr)
        pipe.send(Outcome("error"))


def run(name: str, case: Case, task: Task) -> Outcome:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_child, args=(name, case, task, theirs))
    process.start()
    theirs.close()
    try:
        message: Outcome | None = ours.recv()  # reading the problem is not limited
        while message is None:
            message = ours.recv() if ours.poll(task.limit) else Outcome("timeout")
    except EOFError:
        message = Outcome("crash")
    finally:
        process.kill()
        process.join()
    return message
